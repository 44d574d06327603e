"""`qlr paper`"""

import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from qlr_cli.cli import common

if TYPE_CHECKING:
    from qlr_cli.bench.config import Experiment

_EXPERIMENTS = (
    *("tables", "baboon", "truncation", "bsd60", "beyond", "beyond-bsd60"),
    *("tuned", "printed", "speed", "speed-printed"),
)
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
@common.reuse_option
@common.jobs_option
@common.scheduler_option
def paper(
    only: str | None,
    dataset: str | None,
    out: Path,
    results: Path,
    page: Path | None,
    reuse: tuple[Path, ...],
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Run the paper's experiments, resumably, and write its tables, figures and verdicts."""
    from qlr_cli.bench.plan import make_plan
    from qlr_cli.bench.storage.reuse import read_offers
    from qlr_cli.cli.running import Stored, run_plan
    from qlr_cli.report.frame import read_run
    from qlr_cli.report.paper import claims, outputs, reproduction
    from qlr_cli.system.files import prepare_file, prepare_folder, write_whole

    needed = {"tables": outputs.TABLE_EXPERIMENTS, "figures": outputs.FIGURE_EXPERIMENTS}
    plans = {}
    for name in needed[only] if only else _EXPERIMENTS:
        plans[name] = make_plan(_experiment(name, dataset), [], common.say)
        plans[name].needed = _needed_scores(name)
        plans[name].pictured_rate = outputs.GRID_RATE
    stored = Stored(frozenset(), read_offers(list(reuse)))
    page = page or results / "reproduction.md"
    prepare_folder(results)
    prepare_file(page)
    for name, plan in plans.items():
        common.say(f"experiment {name}")
        if run_plan(plan, out / name, jobs, scheduler, stored):
            raise click.ClickException(f"cells of {name} failed; the same command tries them again")
    runs = {name: read_run(out / name) for name in plans}
    if only != "figures":
        outputs.write_tables({outputs.folder_of(name): runs[name] for name in runs}, results)
        outputs.write_numbered_tables(runs, results)
    if only != "tables":
        outputs.write_figures(runs, results)
    outputs.write_document(runs, results)
    if not only:
        link = Path(os.path.relpath(results, page.parent)).as_posix()
        quality, speed = claims.judge_quality(runs), claims.judge_speed(runs)
        outputs.write_claims([*quality, *speed], results)
        in_manual = (page.parent / "speed.md").is_file()
        write_whole(page, reproduction.render(runs, quality, speed, link, in_manual))
        write_whole(results / outputs.FOLDER / "comparison.md", reproduction.comparison(runs))
    common.say(f"wrote {results}" if only else f"wrote {results} and {page}")
    document = results / outputs.FOLDER / outputs.DOCUMENT
    common.say(f"to set the tables and figures, run: latexmk -pdf -cd {shlex.quote(str(document))}")


def _experiment(name: str, dataset: str | None) -> "Experiment":
    """On another data set, an experiment about one named image takes the first."""
    from qlr_cli.bench.config import read_config

    experiment = read_config(f"paper/{name}")
    if not dataset:
        return experiment
    if experiment.images:
        experiment = replace(experiment, images=(), limit=1)
    return experiment.updated({"dataset": dataset})


def _needed_scores(name: str) -> tuple[str, ...]:
    """A stored cell that lacks one of these is computed again."""
    return ("ssim_observed_kept", "seconds") if name in _TIMED else ("ssim_observed_kept",)
