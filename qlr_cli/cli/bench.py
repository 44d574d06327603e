"""`qlr bench`"""

from pathlib import Path
from typing import Any

import click

from qlr_cli.cli import common
from qlr_cli.cli.common import say


@click.command()
@click.option("--config", metavar="FILE", help="A TOML experiment. Options override it.")
@click.option("--dataset", metavar="NAME|DIR|FILE", multiple=True, help="[default: demo]")
@click.option("--images", metavar="A,B", help="Only the images with these names.")
@click.option("--limit", type=int, metavar="N", help="Only the first N images of each data set.")
@click.option("--size", type=int, metavar="N", help="Resize every image to N x N.")
@click.option(
    "--methods",
    metavar="A,B|paper|all",
    multiple=True,
    help="Names, or FILE.py:FUNCTION.  [default: tnnr,qlnf,tqlna,biharmonic]",
)
@click.option("--sr", metavar="0.1,15%", multiple=True, help="Shares observed.  [default: 0.25]")
@click.option(
    "--masks",
    metavar="A,B",
    multiple=True,
    help="random (default), blocks, lines, a FILE or a DIR.",
)
@common.mask_marks_option
@click.option("--seed", type=int, metavar="N", help="Seed of the first mask.  [default: 0]")
@click.option("--repeats", type=int, metavar="N", help="Masks per image and rate.  [default: 1]")
@common.method_options
@common.scheduler_option
@click.option("--timeout", type=float, metavar="SECONDS", help="Give up on a cell after this long.")
@click.option("--save/--no-save", default=None, help="Keep originals, masks and recovered images.")
@click.option("--out", type=common.PATH, default="qlr-results", show_default=True, metavar="DIR")
def bench(
    config: str | None,
    settings: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    out: Path,
    **overrides: Any,
) -> int:
    """Score methods on images x rates. A rerun computes only what is missing or changed."""
    from qlr_cli.bench.cells import make_plan
    from qlr_cli.bench.config import Experiment, parse_setting, read_config
    from qlr_cli.cli.running import run_plan

    given = {key: value for key, value in overrides.items() if value not in (None, ())}
    experiment = (read_config(config) if config else Experiment()).updated(given)
    plan = make_plan(experiment, [parse_setting(text) for text in settings], say)
    return 1 if run_plan(plan, out, jobs, scheduler) or plan.skipped else 0
