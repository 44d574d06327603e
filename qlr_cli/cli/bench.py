"""`qlr bench`"""

from pathlib import Path
from typing import Any

import click

from qlr_cli.cli import common
from qlr_cli.cli.common import say


@click.command()
@common.problem_options
@click.option(
    "--methods",
    metavar="A,B",
    multiple=True,
    help="Names, the sets paper, tensor and all, FILE.py:FUNCTION, FILE.m, or a DIR/ of results.  "
    "[default: tnnr,qlnf,tqlna,biharmonic]",
)
@click.option("--label", metavar="METHOD=TEXT", multiple=True, help="Its heading in tables.")
@common.scores_option
@common.stored_options
@common.reuse_option
@common.method_options
@common.scheduler_option
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up on a cell after this long.")
@click.option("--save/--no-save", default=None, help="Keep originals, masks and recovered images.")
@click.option(
    "--trace/--no-trace", default=None, help="Score every step of the methods, for trace.csv."
)
@common.verbose_option
@click.option("--out", type=common.PATH, default="qlr-results", show_default=True, metavar="DIR")
def bench(
    config: str | None,
    settings: tuple[str, ...],
    label: tuple[str, ...],
    recompute: tuple[str, ...],
    trust_stored: bool,
    reuse: tuple[Path, ...],
    jobs: int | None,
    scheduler: str | None,
    verbose: bool,
    out: Path,
    **overrides: Any,
) -> int:
    """Score methods on images x rates. A rerun computes only what is missing or changed."""
    from qlr_cli.bench.plan import make_plan
    from qlr_cli.bench.storage.reuse import read_offers
    from qlr_cli.cli.running import Stored, methods_named, run_plan
    from qlr_cli.plugins.settings import parse_setting

    experiment = common.experiment_from(config, overrides)
    plan = make_plan(experiment, [parse_setting(text) for text in settings], say, label)
    stored = Stored(methods_named(plan, recompute), read_offers(list(reuse)), trust_stored)
    plan.logs = common.logs_in(out, verbose)
    failed = run_plan(plan, out, jobs, scheduler, stored)
    return 1 if failed or plan.skipped else 0
