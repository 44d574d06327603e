"""`qlr bench`, `qlr tune`, `qlr problems` and `qlr mask`: a benchmark, and its parts."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qlr_cli._errors import InputError
from qlr_cli.cli import common
from qlr_cli.cli.common import PATH, choice, flags, read, say
from qlr_cli.options import ExperimentOptions, ProblemOptions, RunOptions, ScaleOptions, readers

if TYPE_CHECKING:
    from qlr_cli.bench.config import Experiment

_PROBLEM_COLUMNS = (
    *("file", "dataset", "image", "mask", "sr", "seed", "white", "bands"),
    *("noise", "outliers", "outlier_kind"),
)
_config = click.option("--config", metavar="FILE", help="A TOML experiment. Options override it.")


def _experiment(config: str | None, given: dict[str, Any]) -> "Experiment":
    from qlr_cli.bench.config import Experiment, read_config

    return read(read_config(config) if config else Experiment(), given)


@click.command()
@_config
@flags(ExperimentOptions)
@flags(RunOptions)
@click.option("--out", type=PATH, default="qlr-results", show_default=True, metavar="DIR")
def bench(config: str | None, out: Path, **given: Any) -> int:
    """Score methods on images x rates. A rerun computes only what is missing or changed."""
    from qlr_cli.bench.plan import make_plan
    from qlr_cli.running import Runner

    options = read(RunOptions(), given)
    plan = make_plan(_experiment(config, given), say, options)
    failed = Runner(options, say, say, click.echo).run(plan, out)
    return 1 if failed or plan.skipped else 0


@click.command()
@_config
@flags(ExperimentOptions, without=["timeout", "save", "trace"])
@click.option(
    "--budget", type=click.IntRange(1), default=12, show_default=True, help="Trials per method."
)
@flags(RunOptions, without=["label", "reuse"])
@click.option("--out", type=PATH, default="qlr-tuning", show_default=True, metavar="DIR")
def tune(config: str | None, budget: int, out: Path, **given: Any) -> None:
    """Pick each method's parameters from listed values, on an equal budget.

    The best mean of the first of --scores wins, or else the best mean PSNR.
    """
    import tomli_w

    from qlr_cli.bench.runner import methods_named, own_folder
    from qlr_cli.bench.storage.saved import Logs
    from qlr_cli.bench.tuning import prepare, trials_table, tune_methods
    from qlr_cli.bench.workers.sites import open_site
    from qlr_cli.report.tables import write_csv
    from qlr_cli.system.files import write_whole
    from qlr_cli.system.progress import announcing_compilation

    experiment, options = _experiment(config, given), read(RunOptions(), given)
    plan, grids = prepare(experiment, options, say)
    if not any(grids.values()):
        raise InputError(
            f"{config}: it lists no values to try; add some under [params.METHOD]"
            if config
            else "no values to try; list some with --set METHOD.PARAM=1,2,3, or in a --config"
        )
    plan.logs = Logs(out, options.verbose)
    stale = methods_named(plan, options.recompute)
    with (
        own_folder(out, say) as store,
        open_site(plan, options, say) as site,
        announcing_compilation(say),
    ):
        for method in stale:
            store.forget_method(method)
        best, trials = tune_methods(plan, grids, budget, store, site, say, options.trust_stored)
    write_csv(out / "trials.csv", trials_table(plan, trials))
    (out / "best.toml").unlink(missing_ok=True)
    if best:
        context = {"methods": plan.experiment.methods, "preset": experiment.preset}
        chosen = tomli_w.dumps({**context, "params": best})
        write_whole(out / "best.toml", chosen)
        click.echo(chosen, nl=False)
    if failed := sorted({trial.method for trial in trials} - best.keys()):
        raise click.ClickException(
            f"every trial of {', '.join(failed)} failed, so nothing is chosen; mend that first"
        )


@click.command()
@_config
@flags(ProblemOptions)
@click.option("--output", "--out", "-o", required=True, type=PATH, metavar="DIR")
@click.option("--format", "form", type=choice("mat", "npz"), default="mat", show_default=True)
def problems(config: str | None, output: Path, form: str, **given: Any) -> int:
    """Write the problems of a benchmark, without their truth, to be solved elsewhere.

    Save each result under its problem's name in another folder, and give that folder to
    `qlr bench --methods` with the same options as here.
    """
    from qlr_cli.bench.elsewhere import write_problem
    from qlr_cli.bench.plan import ProblemMaker, make_plan
    from qlr_cli.bench.storage.saved import problem_name
    from qlr_cli.report.tables import write_csv
    from qlr_cli.system.files import prepare_folder

    experiment = replace(_experiment(config, given), methods=(), params={}, scores=())
    plan = make_plan(experiment, say)
    for reason in plan.skipped:
        say(f"left out {reason}")
    prepare_folder(output)
    make_problem, rows = ProblemMaker(), []
    for case in plan.cases():
        (problem, _), row = make_problem(case), case.row()
        file = f"{problem_name(row)}.{form}"
        write_problem(output / file, problem, case.seed, bool(experiment.corruptions()))
        row |= {"file": file, "white": problem.scale.white}  # the scores' would give a peak away
        rows.append([row[column] for column in _PROBLEM_COLUMNS])
    write_csv(output / "problems.csv", [_PROBLEM_COLUMNS, *rows])
    say(f"wrote {len(rows)} problems, which problems.csv lists")
    click.echo(output)
    return 1 if plan.skipped else 0


@click.command()
@click.argument("source", metavar="IN", type=common.PATH)
@click.option("--sr", required=True, metavar="RATE", help="The share observed, as 0.2 or 20%.")
@click.option("--output", "-o", required=True, type=common.PATH, metavar="MASK")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option(
    "--pattern",
    type=common.choice(
        "random", "samples", "blocks", "lines", "frames", "logo", "text", "scratches"
    ),
    default="random",
    show_default=True,
)
@common.flags(ScaleOptions, only=["axes"])
def mask(source: Path, sr: str, output: Path, seed: int, pattern: str, **given: Any) -> None:
    """Draw the mask that `qlr bench` would use for a picture. White marks what is missing."""
    from qlr_cli.data.sampling import draw_mask
    from qlr_cli.formats.folders import same_file
    from qlr_cli.formats.reading import read_picture
    from qlr_cli.formats.writing import as_rgb, write_picture
    from qlr_cli.problem.axes import AxesRule
    from qlr_cli.repair.outputs import checked_mask_picture
    from qlr_cli.system.files import prepare_file

    axes = common.read(ScaleOptions(), given).axes
    rate, *others = readers.rates("sr", sr)
    if others:
        raise InputError(f"--sr '{sr}': a mask has one rate; give just one")
    if same_file(source, output):
        raise InputError(f"{output}: that is the picture itself; choose another output")
    missing = draw_mask(
        as_rgb(read_picture(source, rule=AxesRule(axes))).colour, rate, seed, pattern
    )
    picture = checked_mask_picture(missing, output)
    prepare_file(output)
    write_picture(picture, output)
    unit = "pixels" if missing.shape[2] == 1 else "samples"
    common.say(f"{(~missing).sum()} of {missing.size} {unit} are observed")
    click.echo(output)
