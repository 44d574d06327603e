"""`qlr complete`"""

from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qlr_cli._errors import InputError, MethodError
from qlr_cli.cli import common
from qlr_cli.system.machine import available_cores

if TYPE_CHECKING:
    from qlr_cli.marking.marker import Marker
    from qlr_cli.repair.job import Options

_SLOWEST, _FASTEST = Fraction(1, 1000), 1000  # frames a second


def _frame_rate(context: Any, option: Any, text: str | None) -> Fraction | None:
    try:
        if text is None or _SLOWEST <= Fraction(text) <= _FASTEST:
            return None if text is None else Fraction(text)
    except (ValueError, ZeroDivisionError):
        pass
    raise click.BadParameter(f"'{text}' is no frame rate, such as 24, 29.97 or 30000/1001.")


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=common.PATH)
@click.option(
    "--mask", type=common.PATH, help="A mask, or a folder of them: by name, or one for each frame."
)
@common.mask_options
@click.option(
    "--mask-above",
    type=float,
    metavar="N",
    help="The marks are the values over N: of the mask, or without one, of IN.",
)
@click.option("--missing-color", metavar="COLOUR", help="Fill this colour, or this no-data value.")
@click.option(
    "--box",
    multiple=True,
    metavar="X,Y,W,H[@A-B]",
    help="Fill this box of stored pixels, in frames A to B or in all; with a mask or a colour, "
    "only what they mark in it. Repeatable.",
)
@click.option(
    "--frames", multiple=True, metavar="A-B", help="Change only these frames, counted from 0."
)
@click.option("--inner", is_flag=True, help="Leave the marked areas that touch the border.")
@click.option("--outer", is_flag=True, help="Fill only the marked areas that touch the border.")
@click.option(
    "--grow", type=click.IntRange(0), default=0, metavar="N", help="Also fill N pixels around it."
)
@click.option("--noise", metavar="SIGMA|auto", help="Remove Gaussian noise, in levels of 255.")
@click.option("--outliers", metavar="SHARE|auto", help="Find and mend this share of wrong samples.")
@click.option("--save-mask", metavar="FILE", help="Write what was taken as missing, in white.")
@common.data_options
@click.option("--clip", is_flag=True, help="Take the pictures of a folder as the frames of a clip.")
@click.option(
    "--output",
    "-o",
    metavar="OUT",
    help="A file or a folder.  [default: IN_filled.png, or .mkv for a video, beside IN]",
)
@click.option(
    "--crf",
    type=click.IntRange(0, 63),
    metavar="N",
    help="The loss of .mp4, .mov or .webm; lower is better and larger.  [default: 18 for H.264]",
)
@click.option(
    "--fps",
    metavar="RATE",
    callback=_frame_rate,
    help="Of a video that is made from pictures or an array.  [default: 25]",
)
@click.option("--method", metavar="NAME", help="[default: textured for photographs, else nonlocal]")
@common.method_options
@click.option("--truth", type=common.PATH, help="The undamaged picture, to print scores against.")
def complete(
    inputs: tuple[Path, ...],
    clip: bool,
    output: str | None,
    save_mask: str | None,
    truth: Path | None,
    **options: Any,
) -> int:
    """Fill what is missing from pictures, cubes, clips or videos, or from all those in folders.

    Unless an option says what is damaged, that is the transparent, NaN and no-data pixels.
    """
    from qlr_cli.repair.batch import Batch
    from qlr_cli.repair.job import repair
    from qlr_cli.repair.truth import in_words, means_of

    settled = _options(options)
    batch = Batch(inputs, options["mask"], truth, output, save_mask, as_clip=clip)
    if batch.looks_like_frames():
        common.say("these pictures are numbered; if they are frames, --clip fills them far better")
    codes, all_scores = [], []
    with common.announcing_compilation():
        for picture in batch.pictures:
            try:
                path, scores = repair(batch.files(picture), settled, common.say)
            except (InputError, MethodError) as error:
                common.say(f"error: {error}")
                codes.append(2 if isinstance(error, InputError) else 1)
                continue
            click.echo(f"{path}  {in_words(scores)}" if scores else path)
            all_scores += [scores] if scores else []
    if len(all_scores) > 1:
        click.echo(f"mean of {len(all_scores)}  {in_words(means_of(all_scores))}")
    if codes and len(batch.pictures) > 1:
        common.say(f"{len(codes)} of {len(batch.pictures)} pictures were not filled")
    return max(codes, default=0)


def _options(options: dict[str, Any]) -> "Options":
    from qlr_cli.linalg import usable_backend
    from qlr_cli.methods.base import Context
    from qlr_cli.repair.choice import choose
    from qlr_cli.repair.cleaning import Cleaning
    from qlr_cli.repair.job import Options
    from qlr_cli.repair.request import Request

    preset, backend = options["preset"] or "default", options["backend"] or "fast"
    for_photographs, for_other_data = choose(options["method"], options["settings"], preset)
    cleaning = Cleaning.of(options["noise"], options["outliers"])
    for choice in for_photographs, for_other_data:
        cleaning.check(choice.method)
    if cleaning.sigma_warning:
        common.say(cleaning.sigma_warning)
    # A level of 0 too says that no mask is to be expected.
    marker = _marker(options, options["noise"] is not None or options["outliers"] is not None)
    if for_photographs.method.uses_backend:
        backend = usable_backend(backend, common.say)
    request = Request(
        for_photographs,
        for_other_data,
        Context(backend, threads=options["jobs"] or available_cores()),
        cleaning,
        marker.selection,
        white=options["white"],
        black=options["black"],
    )
    return Options(request, marker, options["axes"], options["crf"], options["fps"])


def _marker(options: dict[str, Any], is_cleaning: bool) -> "Marker":
    from qlr_cli.marking.marker import Marker
    from qlr_cli.marking.masks import MaskReader
    from qlr_cli.marking.selection import Selection

    if (options["mask_reads"] or options["mask_values"]) and not options["mask"]:
        raise InputError("--mask-reads and --mask-values say how to read a --mask; give one")
    reader = MaskReader(
        marks=options["mask_marks"],
        per_channel=bool(options["mask_per_channel"]),
        reads=options["mask_reads"] or "auto",
        values=options["mask_values"],
        above=options["mask_above"],
    )
    return Marker(
        reader,
        options["missing_color"],
        options["grow"],
        Selection.parse(options["box"], options["frames"]),
        options["inner"],
        options["outer"],
        is_cleaning,
    )
