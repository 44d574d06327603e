"""Read a picture whatever its format, and find the pictures in a folder."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import UnidentifiedImageError

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, one_line
from qlr_cli.formats import arrays, decoders, tiff, video
from qlr_cli.formats.metadata import refreshed
from qlr_cli.formats.picture import Decoded, Picture
from qlr_cli.problem.axes import AxesRule

# The suffixes by which a folder's pictures are listed. A file that is named is read by its content.
_READ = ".png .jpg .jpeg .jpe .jfif .tif .tiff .bmp .webp .gif .avif .heic .heif .hif .npy .mat"
_READ += " .npz .ppm .pgm .pbm .pnm .pam"
# Pictures too, which are listed so that they are refused by name rather than passed over.
_RAW = ".dng .cr2 .cr3 .nef .arw .orf .rw2 .raf"
_UNREAD = ".jp2 .j2k .jxl .exr .hdr .pfm .psd .xcf .h5 .hdf5 .fits .dcm .nii"
_READABLE = frozenset([*_READ.split(), *decoders.IMAGEIO_SUFFIXES])
SUFFIXES = _READABLE | {*_RAW.split(), *_UNREAD.split()}
# The EXIF orientations that need each of the three steps, in their order.
_TRANSPOSED, _MIRRORED, _UPSIDE_DOWN = (5, 6, 7, 8), (2, 3, 6, 7), (3, 4, 7, 8)
_MOST_DPI = 1e7  # A larger resolution is a fault of the file.


def read_picture(
    path: Path,
    boolean: bool = False,
    rule: AxesRule | None = None,
    frames: tuple[int, int] | None = None,
) -> Picture:
    """The picture in a file of any format, upright and in its own type.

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
            picture = _upright(*_decode(path, start, rule or AxesRule(), frames))
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError:
        raise InputError(
            f"{path}: not a picture that qlr can read; save it as PNG, JPEG, TIFF, .npy or .mat"
        ) from None
    except Exception as error:  # each decoder has its own kinds
        raise InputError(
            f"{path}: the file is damaged or truncated ({one_line(error)}); copy or export it again"
        ) from None
    if picture.colour.dtype == bool and not boolean:
        raise InputError(f"{path}: it holds True and False, as a mask does; give it as the mask")
    return picture


def _decode(path: Path, start: bytes, rule: AxesRule, frames: tuple[int, int] | None) -> Decoded:
    """The file's first bytes choose its decoder. Only video and a few rare formats go by suffix."""
    suffix = path.suffix.lower()
    if suffix in _RAW.split():  # most are TIFFs whose first picture is only a preview
        raise InputError(f"{path}: this is a camera's raw file; develop it, and save it as TIFF")
    if start.startswith(tiff.SIGNATURES):
        return tiff.decode(path, rule)
    if start.startswith(arrays.NPY_SIGNATURE):
        return Decoded(arrays.decode_npy(path, rule))
    is_npz = start.startswith(arrays.NPZ_SIGNATURE) and ".npz" in path.name.lower()
    if is_npz or start.startswith(arrays.MAT_SIGNATURES):
        return Decoded(arrays.decode_variable(path, rule))
    if re.match(rb"P[1-7]\s", start):
        return decoders.netpbm(path)
    if start[4:8] == b"ftyp" and any(brand in start[8:] for brand in decoders.HEIC_BRANDS):
        return decoders.heic(path)
    try:
        return decoders.with_pillow(path)
    except UnidentifiedImageError:
        if suffix in video.SUFFIXES:
            return Decoded(video.decode(path, frames))
        if suffix not in decoders.IMAGEIO_SUFFIXES:
            raise
    return decoders.with_imageio(path)


def _upright(picture: Picture, orientation: int) -> Picture:
    turned = orientation in _TRANSPOSED

    def shown(pixels: Array) -> Array:
        pixels = pixels.swapaxes(0, 1) if turned else pixels
        pixels = pixels[:, ::-1] if orientation in _MIRRORED else pixels
        return np.ascontiguousarray(pixels[::-1] if orientation in _UPSIDE_DOWN else pixels)

    dpi = picture.dpi if picture.dpi and all(0 < dots < _MOST_DPI for dots in picture.dpi) else None
    return replace(
        picture.mapped(shown),
        dpi=(dpi[1], dpi[0]) if dpi and turned else dpi,
        metadata=refreshed(picture.metadata, turned),
    )
