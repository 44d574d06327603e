"""`qlr tune`"""

from pathlib import Path
from typing import Any

import click

from qlr_cli._errors import InputError
from qlr_cli.cli import common


@click.command()
@common.problem_options
@click.option("--methods", metavar="A,B", help="Only these methods.")
@click.option(
    "--budget", type=click.IntRange(1), default=12, show_default=True, help="Trials per method."
)
@common.scores_option
@common.stored_options
@common.method_options
@common.scheduler_option
@common.verbose_option
@click.option("--out", type=common.PATH, default="qlr-tuning", show_default=True, metavar="DIR")
def tune(
    config: str | None,
    budget: int,
    settings: tuple[str, ...],
    recompute: tuple[str, ...],
    trust_stored: bool,
    jobs: int | None,
    scheduler: str | None,
    verbose: bool,
    out: Path,
    **overrides: Any,
) -> None:
    """Pick each method's parameters from listed values, on an equal budget.

    The best mean of the first of --scores wins, or else the best mean PSNR.
    """
    import tomli_w

    from qlr_cli.bench.runner import own_folder
    from qlr_cli.bench.tuning import prepare, trials_table, tune_methods
    from qlr_cli.cli.running import methods_named
    from qlr_cli.plugins.settings import parse_setting
    from qlr_cli.report.tables import write_csv
    from qlr_cli.system.files import write_whole

    experiment = common.experiment_from(config, overrides)
    plan, grids = prepare(experiment, [parse_setting(text) for text in settings], common.say)
    if not any(grids.values()):
        raise InputError(
            f"{config}: it lists no values to try; add some under [params.METHOD]"
            if config
            else "no values to try; list some with --set METHOD.PARAM=1,2,3, or in a --config"
        )
    plan.logs = common.logs_in(out, verbose)
    stale = methods_named(plan, recompute)
    with (
        own_folder(out, common.say) as store,
        common.open_site(plan, jobs, scheduler) as site,
        common.announcing_compilation(),
    ):
        for method in stale:
            store.forget_method(method)
        best, trials = tune_methods(plan, grids, budget, store, site, common.say, trust_stored)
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
