"""Checks that refuse a file from its header, before anything is decoded.

The limits keep a repair within 16 GiB. It holds the samples up to three times: as they were read,
as they are filled, and as they are encoded.
"""

from math import prod
from pathlib import Path

from qlr_cli._errors import InputError, naming
from qlr_cli.problem import MAX_PIXELS, MAX_SAMPLES
from qlr_cli.problem.axes import AxesRule, Shape, arranged_shape

# Only samples of 64 bits reach these before they reach MAX_SAMPLES.
MAX_BYTES = 5_500_000_000
MAX_COMPANION_BYTES = 4_300_000_000  # of a mask or a ground truth, which is held beside its picture


def check_header(path: Path, rows: int, columns: int, bands: int = 1, frames: int = 1) -> None:
    """Refuse a file that has too many pixels or samples, counted as they are once decoded."""
    if rows * columns > MAX_PIXELS:
        raise InputError(
            f"{path}: {columns}x{rows} is over the limit of {MAX_PIXELS // 10**6} megapixels; "
            "crop it or scale it down"
        )
    if rows * columns * bands * frames > MAX_SAMPLES:
        size = f"{columns}x{rows}x{bands}x{frames}" if frames > 1 else f"{columns}x{rows}x{bands}"
        raise InputError(
            f"{path}: {size} is over the limit of {MAX_SAMPLES // 10**6} million samples; "
            "crop it, or keep fewer bands or frames"
        )


def check_bytes(path: Path, rule: AxesRule, shape: Shape, itemsize: int) -> None:
    """Refuse an array that takes too much memory. The limit is lower if `rule` is for a mask."""
    size, limit = prod(shape) * itemsize, MAX_COMPANION_BYTES if rule.like else MAX_BYTES
    if size > limit:
        raise InputError(
            f"{path}: its {8 * itemsize}-bit samples take {size / 1e9:.1f} GB, which is over the "
            f"limit of {limit / 1e9:g} GB; save them in a narrower type, or crop it"
        )


def check_still(path: Path, frames: int) -> None:
    """Refuse a file of several frames, in a format that qlr does not read as a clip."""
    if frames > 1:
        raise InputError(
            f"{path}: it holds {frames} frames; save one as its own file, or all as a video, "
            "or as TIFF pages of one size"
        )


def settled_axes(
    path: Path, rule: AxesRule, shape: Shape, in_file: str = "", guess: str = ""
) -> tuple[str, tuple[str, ...]]:
    """Return the axes of a file's array, and any warning that they are a guess.

    `in_file` is the order that the file states, and `guess` one that it suggests. An array that is
    empty or too large is refused.
    """
    with naming(path):
        if not all(shape):
            raise InputError(f"its shape is {shape}; save an array that is not empty")
        axes, warning = rule.settle(shape, in_file, guess)
    check_header(path, *arranged_shape(shape, axes))
    return axes, (warning,) if warning else ()
