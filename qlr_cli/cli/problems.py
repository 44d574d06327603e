"""`qlr problems`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from qlr_cli.cli import common


@click.command()
@common.problem_options
@click.option("--output", "--out", "-o", required=True, type=common.PATH, metavar="DIR")
@click.option(
    "--format", "form", type=common.choice("mat", "npz"), default="mat", show_default=True
)
def problems(config: str | None, output: Path, form: str, **overrides: Any) -> int:
    """Write the problems of a benchmark, without their truth, to be solved elsewhere.

    Save each result under its problem's name in another folder, and give that folder to
    `qlr bench --methods` with the same options as here.
    """
    from qlr_cli.bench.elsewhere.handout import write_problems
    from qlr_cli.bench.plan import make_plan
    from qlr_cli.report.tables import write_csv
    from qlr_cli.system.files import prepare_folder

    experiment = replace(
        common.experiment_from(config, overrides), methods=(), params={}, scores=()
    )
    plan = make_plan(experiment, [], common.say)
    for reason in plan.skipped:
        common.say(f"left out {reason}")
    prepare_folder(output)
    rows = list(write_problems(plan, output, form))
    write_csv(output / "problems.csv", [rows[0].keys(), *(row.values() for row in rows)])
    common.say(f"wrote {len(rows)} problems, which problems.csv lists")
    click.echo(output)
    return 1 if plan.skipped else 0
