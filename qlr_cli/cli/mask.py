"""`qlr mask`"""

from pathlib import Path
from typing import Any

import click

from qlr_cli._errors import InputError
from qlr_cli.cli import common
from qlr_cli.options import ScaleOptions, readers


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
