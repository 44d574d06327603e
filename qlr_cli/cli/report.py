"""`qlr report`"""

from pathlib import Path

import click

from qlr_cli.cli import common


@click.command()
@click.argument("folder", metavar="DIR", type=common.PATH)
@click.option("--output", "-o", type=common.PATH, help="[default: DIR/report.html]")
def report(folder: Path, output: Path | None) -> None:
    """Write one self-contained HTML page for the run in DIR."""
    from qlr_cli.report.frame import read_run
    from qlr_cli.report.webpage import render_page
    from qlr_cli.system.files import prepare_file, write_whole

    run = read_run(folder)
    output = output or folder / "report.html"
    prepare_file(output)
    write_whole(output, render_page(run))
    click.echo(output)
