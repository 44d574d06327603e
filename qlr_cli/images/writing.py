"""Write a picture in the format that its suffix names, and say beforehand what that would lose."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageCms

from qlr_cli._errors import InputError
from qlr_cli._files import write_whole
from qlr_cli.images import png, tiff
from qlr_cli.images.picture import Picture, from_unit, opaque_level, size_text, to_unit


@dataclass(frozen=True)
class _Format:
    name: str
    depths: tuple[type, ...] = (np.uint8,)  # empty for any
    alpha: bool = False
    cmyk: bool = False
    max_side: int = 2**31 - 1


_JPEG = _Format("JPEG", cmyk=True, max_side=65500)
_TIFF = _Format("TIFF", depths=(), alpha=True, cmyk=True)
_FORMATS = {
    ".png": _Format("PNG", (np.uint8, np.uint16), alpha=True, max_side=1_000_000),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": _Format("WEBP", alpha=True, max_side=16383),
    ".bmp": _Format("BMP"),
}


def is_picture_name(path: Path) -> bool:
    return path.suffix.lower() in _FORMATS


def _format_of(path: Path) -> _Format:
    if not is_picture_name(path):
        raise InputError(f"{path}: unknown output format; end the name in {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def lossless_suffix(picture: Picture) -> str:
    fits_png = picture.colour.dtype in (np.uint8, np.uint16)
    return ".png" if fits_png and not (picture.is_cmyk or picture.premultiplied) else ".tif"


def losses(picture: Picture, path: Path) -> list[str]:
    """What writing the picture to `path` would lose. Raises if it cannot be written at all."""
    form = _format_of(path)
    if max(picture.colour.shape[:2]) > form.max_side:
        raise InputError(f"{path}: {form.name} cannot hold {size_text(picture.colour)}; use .tif")
    depth = picture.colour.dtype
    checks = {
        f"depth ({depth.itemsize * 8}-bit{' float' * (depth.kind == 'f')} samples)": form.depths
        and depth not in form.depths,
        "alpha": picture.alpha is not None and not form.alpha,
        "premultiplied alpha": picture.premultiplied and form is not _TIFF,
        "CMYK (converted to RGB)": picture.is_cmyk and not form.cmyk,
        "exact pixels (JPEG is lossy)": form is _JPEG,
        "the ICC profile": picture.icc and form.name == "BMP",
        "the resolution": picture.dpi and form.name == "WEBP",
    }
    return [what for what, lost in checks.items() if lost]


def as_rgb(picture: Picture) -> Picture:
    """CMYK as sRGB, through its profile if it has a usable one. Other pictures pass unchanged."""
    if not picture.is_cmyk:
        return picture
    inks = Image.frombytes(
        "CMYK", picture.colour.shape[1::-1], from_unit(to_unit(picture.colour), np.uint8).tobytes()
    )
    rgb = None
    if picture.icc:
        with suppress(ImageCms.PyCMSError):
            target = ImageCms.createProfile("sRGB")
            rgb = ImageCms.profileToProfile(inks, io.BytesIO(picture.icc), target, outputMode="RGB")
    alpha = None if picture.alpha is None else from_unit(to_unit(picture.alpha), np.uint8)
    return replace(picture, colour=np.array(rgb or inks.convert("RGB")), alpha=alpha, icc=None)


def _fitted(picture: Picture, form: _Format) -> Picture:
    picture = picture if form.cmyk else as_rgb(picture)
    colour, alpha = picture.colour, picture.alpha
    if form.depths and (colour.dtype not in form.depths or picture.premultiplied):
        depth = form.depths[0 if colour.dtype == np.uint8 else -1]
        colour = to_unit(colour)
        if alpha is not None:
            alpha = alpha / opaque_level(alpha)
            if picture.premultiplied:
                colour /= np.maximum(alpha, 1e-9)[..., None]
            alpha = from_unit(alpha, depth)
        colour = from_unit(colour, depth)
    return replace(picture, colour=colour, alpha=alpha if form.alpha else None)


def encode_picture(picture: Picture, path: Path) -> bytes:
    form = _format_of(path)
    picture = _fitted(picture, form)
    samples = picture.colour
    if picture.alpha is not None:
        samples = np.dstack([samples, picture.alpha])
    if samples.shape[2] == 1:
        samples = samples[..., 0]
    if form.name == "PNG":
        return png.encode(samples, picture)
    if form.name == "TIFF":
        return tiff.encode(samples, picture)
    if picture.is_cmyk:
        image = Image.frombytes("CMYK", samples.shape[1::-1], samples.tobytes())
    else:
        image = Image.fromarray(samples)
    options: dict[str, Any] = {"icc_profile": picture.icc, "dpi": picture.dpi}
    if form is _JPEG:
        options |= {"quality": 95, "subsampling": 0}
    elif form.name == "WEBP":
        options |= {"lossless": True, "exact": True}
    out = io.BytesIO()
    image.save(
        out, form.name, **{key: value for key, value in options.items() if value is not None}
    )
    return out.getvalue()


def write_picture(picture: Picture, path: Path) -> None:
    write_whole(path, encode_picture(picture, path))
