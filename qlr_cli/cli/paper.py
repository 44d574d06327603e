"""`qlr paper`"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qlr_cli._errors import InputError
from qlr_cli.cli import common
from qlr_cli.options import RunOptions
from qlr_cli.system.shell import command_line

if TYPE_CHECKING:
    from qlr_cli.bench.config import Experiment
    from qlr_cli.bench.plan import Plan
    from qlr_cli.report.frame import Run

# Their times are printed, and times from another machine cannot be reused.
_TIMED = "tables", "bsd60", "speed", "speed-printed"


@click.command()
@click.option("--only", type=common.choice("tables", "figures"), help="Leave out the rest.")
@click.option("--dataset", metavar="NAME|DIR", help="Run every experiment on these images instead.")
@click.option(
    "--out", type=common.PATH, default="runs/paper", show_default=True, help="Stored runs."
)
@click.option("--results", type=common.PATH, default="results", show_default=True)
@click.option("--page", type=common.PATH, help="[default: RESULTS/reproduction.md]")
@common.flags(RunOptions, only=["reuse", "jobs", "scheduler"])
def paper(
    only: str | None,
    dataset: str | None,
    out: Path,
    results: Path,
    page: Path | None,
    **given: Any,
) -> None:
    """Run the paper's experiments, resumably, and write its tables, figures and verdicts.

    If the images cannot be downloaded and --reuse names the --results folder, nothing is solved,
    and they are set from the scores stored there.
    """
    from qlr_cli.report.frame import read_exported_run
    from qlr_cli.report.paper import outputs

    options = common.read(RunOptions(), given)
    needed = {"tables": outputs.TABLE_EXPERIMENTS, "figures": outputs.FIGURE_EXPERIMENTS}
    names = needed[only] if only else outputs.EXPERIMENTS
    experiments = {name: _experiment(name, dataset) for name in names}
    page = page or results / "reproduction.md"
    # Only the folder's own scores may stand in, so that its tables never part from its scores.
    may_stand_in = not dataset and results.resolve() in map(Path.resolve, options.reuse)
    failure = _failed_download(experiments.values()) if may_stand_in else None
    if failure:
        try:
            runs = {n: read_exported_run(results / outputs.folder_of(n)) for n in experiments}
        except InputError as error:
            raise InputError(f"{failure}; no stored scores can stand in ({error})") from None
        _prepare(results, page)
    else:
        plans = {name: _plan(name, experiment) for name, experiment in experiments.items()}
        _prepare(results, page)
        runs = _run(plans, out, options)
        outputs.write_tables({outputs.folder_of(name): runs[name] for name in runs}, results)
    _write(runs, results, page, only, with_pictures=not failure)
    common.say(f"wrote {results}" if only else f"wrote {results} and {page}")
    document = results / outputs.FOLDER / outputs.DOCUMENT
    command = command_line(["latexmk", "-pdf", "-cd", document])
    common.say(f"to set the tables and figures, run: {command}")
    if failure:
        _say_nothing_was_solved(failure, results / outputs.FOLDER, only)


def _write(
    runs: dict[str, "Run"], results: Path, page: Path, only: str | None, with_pictures: bool
) -> None:
    from qlr_cli.report.paper import outputs

    if only != "figures":
        outputs.write_numbered_tables(runs, results)
    if only != "tables":
        outputs.write_figures(runs, results, with_pictures)
    outputs.write_document(outputs.with_stored_runs(runs, results), results)
    if not only:
        outputs.write_verdicts(runs, results, page)


def _failed_download(experiments: Iterable["Experiment"]) -> InputError | None:
    """Download the data sets that are absent, and return the error of the first that stays so."""
    from qlr_cli.data.datasets import manifests

    known = manifests()
    for name in dict.fromkeys(name for e in experiments for name in e.dataset if name in known):
        try:
            known[name].fetch(common.say)
        except InputError as error:
            if not known[name].absent():  # a file is there, and is the wrong one
                raise
            return error
    return None


def _say_nothing_was_solved(failure: InputError, folder: Path, only: str | None) -> None:
    common.say(
        f"warning: nothing was solved, because the images could not be downloaded: the "
        f"{only or 'tables, figures and verdicts'} were set from the scores and times stored in "
        f"{folder}, and show no later change to a method or a config"
    )
    if only != "tables":
        common.say("Figures 2 to 4 show the images, so they were not drawn")
    common.say(f"to compute, run this again with a network, or fetch the images by hand: {failure}")
    common.say(
        f"to compute without a download, on other images: make {only or 'paper'} DATASET=demo"
    )


def _prepare(results: Path, page: Path) -> None:
    from qlr_cli.system.files import prepare_file, prepare_folder

    prepare_folder(results)
    prepare_file(page)


def _plan(name: str, experiment: "Experiment") -> "Plan":
    from qlr_cli.bench.plan import make_plan
    from qlr_cli.report.paper.outputs import GRID_RATE

    plan = make_plan(experiment, common.say)
    # A stored cell that lacks one of these scores is computed again.
    plan.needed = ("ssim_observed_kept", "seconds") if name in _TIMED else ("ssim_observed_kept",)
    plan.pictured_rate = GRID_RATE
    return plan


def _run(plans: dict[str, "Plan"], out: Path, options: RunOptions) -> dict[str, "Run"]:
    """Run or resume each plan in a folder of its name under `out`, and return the runs."""
    from qlr_cli.report.frame import read_run
    from qlr_cli.running import Runner

    runner = Runner(options, common.say, common.say, click.echo)
    for name, plan in plans.items():
        common.say(f"experiment {name}")
        if runner.run(plan, out / name):
            raise click.ClickException(f"cells of {name} failed; the same command tries them again")
    return {name: read_run(out / name) for name in plans}


def _experiment(name: str, dataset: str | None) -> "Experiment":
    """On another data set, an experiment about one named image takes the first."""
    from qlr_cli.bench.config import read_config

    experiment = read_config(f"paper/{name}")
    if not dataset:
        return experiment
    if experiment.images:
        experiment = replace(experiment, images=(), limit=1)
    return experiment.updated({"dataset": dataset})
