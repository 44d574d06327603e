"""Read a picture whatever its format."""

import re
import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import UnidentifiedImageError

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, one_line
from qlr_cli.formats import arrays, video
from qlr_cli.formats.metadata import updated_metadata
from qlr_cli.formats.picture import Picture
from qlr_cli.formats.table import FORMATS, RAW_SUFFIXES, READABLE
from qlr_cli.problem.axes import AxesRule

# The EXIF orientations that need each of the three steps, in their order.
_TRANSPOSED, _MIRRORED, _UPSIDE_DOWN = (5, 6, 7, 8), (2, 3, 6, 7), (3, 4, 7, 8)
_MOST_DPI = 1e7  # A larger resolution is a fault of the file.


def read_picture(
    path: Path,
    boolean: bool = False,
    rule: AxesRule | None = None,
    frames: tuple[int, int] | None = None,
) -> Picture:
    """Read the picture in a file of any format, upright and in its own type.

    `boolean` lets an array of True and False through, as for a mask. `rule` settles the axes of an
    array or of a TIFF's pages. `frames` are the start and the stop of a video's part to be read.
    """
    file, _ = arrays.split_variable(path)
    try:
        with file.open("rb") as stream:
            start = stream.read(32)
    except OSError as error:
        raise InputError(f"{file}: cannot read it ({one_line(error)}); check the path") from None
    if not start:
        raise InputError(f"{file}: the file is empty; copy or export it again")
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd metadata, which does no harm
            picture = _upright(_decode(path, start, rule or AxesRule(), frames))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each decoder has its own kinds
        raise InputError(
            f"{path}: the file is damaged or truncated ({one_line(error)}); copy or export it again"
        ) from None
    if picture.colour.dtype == bool and not boolean:
        raise InputError(f"{path}: it holds True and False, as a mask does; give it as the mask")
    return picture


def _decode(path: Path, start: bytes, rule: AxesRule, frames: tuple[int, int] | None) -> Picture:
    """Try each format whose signature matches `start`, and then one that is known by its suffix."""
    suffix = path.suffix.lower()
    if suffix in RAW_SUFFIXES:  # most are TIFFs whose first picture is only a preview
        raise InputError(f"{path}: this is a camera's raw file; develop it, and save it as TIFF")
    forms = [f for f in FORMATS if f.signature and re.match(f.signature, start, re.DOTALL)]
    if suffix in READABLE and not READABLE[suffix].signature:
        forms.append(READABLE[suffix])
    for form in forms:
        with suppress(UnidentifiedImageError):
            return form.decode(path, rule) if form.decode else video.decode(path, frames)
    raise InputError(
        f"{path}: not a picture that qlr can read; save it as PNG, JPEG, TIFF, .npy or .mat"
    )


def _upright(picture: Picture) -> Picture:
    orientation = picture.metadata.orientation
    turned = orientation in _TRANSPOSED

    def shown(pixels: Array) -> Array:
        pixels = pixels.swapaxes(0, 1) if turned else pixels
        pixels = pixels[:, ::-1] if orientation in _MIRRORED else pixels
        return np.ascontiguousarray(pixels[::-1] if orientation in _UPSIDE_DOWN else pixels)

    dpi = picture.dpi if picture.dpi and all(0 < dots < _MOST_DPI for dots in picture.dpi) else None
    return replace(
        picture.mapped(shown),
        dpi=(dpi[1], dpi[0]) if dpi and turned else dpi,
        metadata=updated_metadata(picture.metadata, turned),
    )
