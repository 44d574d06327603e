"""Read a picture whatever its format, and find the pictures in a folder."""

import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, one_line
from qlr_cli.images import png, tiff
from qlr_cli.images.picture import Picture

MAX_PIXELS = 250_000_000
SUFFIXES = frozenset(
    [".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".bmp", ".webp", ".gif", ".avif"]
)
_PILLOW_FORMATS = ("PNG", "JPEG", "BMP", "WEBP", "GIF", "AVIF")

Image.MAX_IMAGE_PIXELS = None  # Pillow's own limit is below what cameras make; ours replaces it


def list_pictures(folder: Path, suffixes: frozenset[str] = SUFFIXES) -> list[Path]:
    """The pictures directly in a folder, by name. Hidden files and other kinds are passed over."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot list it ({one_line(error)}); check the path") from None
    return [
        path
        for path in entries
        if path.suffix.lower() in suffixes and not path.name.startswith(".") and not path.is_dir()
    ]


def read_picture(path: Path) -> Picture:
    try:
        with path.open("rb") as file:
            signature = file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({one_line(error)}); check the path") from None
    if not signature:
        raise InputError(f"{path}: the file is empty; copy or export it again")
    try:
        with warnings.catch_warnings(action="ignore"):  # of odd metadata, which does no harm
            if signature in tiff.SIGNATURES:
                return _upright(*tiff.decode(path, partial(check_header, path)))
            return _upright(*_decode_with_pillow(path))
    except (InputError, MemoryError):
        raise
    except UnidentifiedImageError:
        raise InputError(
            f"{path}: not a picture that qlr can read; save it as PNG, JPEG, TIFF, BMP or WebP"
        ) from None
    except Exception as error:  # each decoder has its own kinds
        raise InputError(
            f"{path}: the file is damaged or truncated ({one_line(error)}); copy or export it again"
        ) from None


def check_header(path: Path, width: int, height: int, frames: int = 1) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(
            f"{path}: {width}x{height} is over the limit of {MAX_PIXELS // 10**6} megapixels; "
            "crop it or scale it down"
        )
    if frames > 1:
        raise InputError(f"{path}: it holds {frames} frames; save the one you want as its own file")


def _decode_with_pillow(path: Path) -> tuple[Picture, int]:
    Image.init()
    with Image.open(path, formats=[name for name in _PILLOW_FORMATS if name in Image.OPEN]) as file:
        # The further frames of a camera's JPEG are previews and gain maps, not pictures.
        check_header(path, *file.size, 1 if file.format == "MPO" else getattr(file, "n_frames", 1))
        chunks: dict[bytes, bytes] = {}
        if file.format == "PNG":
            samples, chunks = png.decode(path.read_bytes())
        else:
            mode = {"1": "L", "L": "L", "CMYK": "CMYK"}.get(file.mode, "RGB")
            if (
                file.mode == "P"
                and not np.ptp(np.reshape(file.getpalette() or [], (-1, 3)), axis=1).any()
            ):
                mode = "L"
            samples = np.array(file.convert(mode + "A" if file.has_transparency_data else mode))
        samples = np.atleast_3d(samples)
        has_alpha = samples.shape[2] in (2, 4) and file.mode != "CMYK"
        dpi = file.info.get("dpi")
        picture = Picture(
            colour=samples[..., :-1] if has_alpha else samples,
            alpha=samples[..., -1] if has_alpha else None,
            icc=file.info.get("icc_profile"),
            dpi=(float(dpi[0]), float(dpi[1])) if dpi else None,
            png_colour_chunks=chunks,
        )
        try:
            return picture, int(file.getexif().get(ExifTags.Base.Orientation, 1))
        except Exception:  # a viewer shows a picture with broken EXIF as it is stored
            return picture, 1


def _upright(picture: Picture, orientation: int) -> Picture:
    turned = orientation in (5, 6, 7, 8)

    def shown(pixels: Array) -> Array:
        pixels = pixels.swapaxes(0, 1) if turned else pixels
        pixels = pixels[:, ::-1] if orientation in (2, 3, 6, 7) else pixels
        return np.ascontiguousarray(pixels[::-1] if orientation in (3, 4, 7, 8) else pixels)

    dpi = picture.dpi if picture.dpi and all(0 < dots < 1e7 for dots in picture.dpi) else None
    return replace(
        picture,
        colour=shown(picture.colour),
        alpha=None if picture.alpha is None else shown(picture.alpha),
        dpi=(dpi[1], dpi[0]) if dpi and turned else dpi,
    )
