"""`qlr complete`"""

from pathlib import Path

import click

from qlr_cli._cores import available_cores
from qlr_cli._errors import InputError
from qlr_cli.cli import common


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=common.PATH)
@click.option("--mask", type=common.PATH, help="A mask, or a folder of masks matched by name.")
@common.mask_marks_option
@click.option("--missing-color", metavar="COLOUR", help="Fill the pixels of this colour.")
@click.option(
    "--output", "-o", metavar="OUT", help="A file or a folder.  [default: IN_filled.png beside IN]"
)
@click.option("--method", default="nonlocal", show_default=True, metavar="NAME")
@common.method_options
@click.option("--truth", type=common.PATH, help="The undamaged picture, to print scores against.")
def complete(
    inputs: tuple[Path, ...],
    mask: Path | None,
    mask_marks: str | None,
    missing_color: str | None,
    output: str | None,
    method: str,
    settings: tuple[str, ...],
    preset: str | None,
    backend: str | None,
    jobs: int | None,
    truth: Path | None,
) -> int:
    """Fill the missing pixels of pictures, or of all pictures in folders.

    With neither --mask nor --missing-color, the transparent or NaN pixels are the missing ones.
    """
    from qlr_cli import plugins
    from qlr_cli.bench.cells import parameter_grids
    from qlr_cli.bench.config import Experiment, parse_setting
    from qlr_cli.cli.filling import Filling
    from qlr_cli.images.writing import is_picture_name
    from qlr_cli.methods.base import Context
    from qlr_cli.repair.batch import gather, output_stems

    source = plugins.locate(method)
    chosen = plugins.load(source)[0]
    grid = parameter_grids([source], Experiment(), list(map(parse_setting, settings)))[source]
    if any(len(values) > 1 for values in grid.values()):
        raise InputError("--set takes one value here; `qlr bench` compares several")
    parameters = chosen.configure({k: v[0] for k, v in grid.items()}, preset or "default")
    pictures = gather(inputs, mask)
    several = len(pictures) > 1 or inputs[0].is_dir()
    target = Path(output) if output else None
    to_folder = target is not None and (target.is_dir() or str(output).endswith(("/", "\\")))
    if target and several and not to_folder and is_picture_name(target):
        raise InputError(f"{target}: several pictures need a folder as the output; name one")
    folder, file = (target, None) if several or to_folder else (None, target)
    context = Context(backend or "fast", threads=jobs or available_cores())
    filling = Filling(chosen, parameters, context, mask, mask_marks, missing_color, truth, pictures)
    codes = []
    with common.announcing_compilation():
        for picture, stem in output_stems(pictures, folder).items():
            try:
                filling.run(picture, file, stem)
            except (InputError, click.ClickException) as error:
                common.say(f"error: {error}")
                codes.append(2 if isinstance(error, InputError) else 1)
    if codes and len(pictures) > 1:
        common.say(f"{len(codes)} of {len(pictures)} pictures were not filled")
    return max(codes, default=0)
