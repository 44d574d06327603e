"""Write a picture in the format that its suffix names, and say beforehand what that would lose."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageCms

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats import arrays, png, tiff, video
from qlr_cli.formats.metadata import EXIF_PREFIX
from qlr_cli.formats.picture import (
    Picture,
    opaque_level,
    quantised,
    scale_for,
    size_text,
    without_palette,
)
from qlr_cli.formats.png import indexed_image
from qlr_cli.formats.video.encoding import CONTAINERS, plan_encoding
from qlr_cli.problem.regions import strips
from qlr_cli.problem.scale import Scale
from qlr_cli.system.files import write_whole

_JPEG_SEGMENT = 65_500  # bytes


@dataclass(frozen=True)
class _Format:
    name: str
    # What it keeps beside the samples. "text" includes PNG's colour chunks, "times" the pixel
    # aspect, "geo" GDAL's mask and a TIFF's own calibration, "bits" is a depth such as 12, and
    # "indices" are those of a palette, which may be kept without it.
    holds: str = ""
    depths: tuple[type, ...] = (np.uint8,)  # empty for any, with any number of bands
    max_side: int = 2**31 - 1

    def keeps(self, what: str) -> bool:
        """Whether `holds` names it."""
        return what in self.holds.split()


_JPEG = _Format("JPEG", "cmyk icc dpi exif", max_side=65500)
_TIFF = _Format(
    "TIFF", "alpha premultiplied cmyk icc dpi exif geo frames bits indices palette", depths=()
)
_FORMATS = {
    ".png": _Format(
        "PNG", "alpha icc dpi exif text indices palette", (np.uint8, np.uint16), max_side=1_000_000
    ),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".webp": _Format("WEBP", "alpha icc exif", max_side=16383),
    ".bmp": _Format("BMP", "dpi indices palette"),
    ".npy": _Format("NPY", "cmyk frames bits indices", depths=()),
    ".mat": _Format("MAT", "cmyk frames bits indices", depths=()),
    ".mkv": _Format("MKV", "alpha frames times", (np.uint8, np.uint16), max_side=16384),
    ".mp4": _Format("MP4", "frames times", max_side=16384),
    ".mov": _Format("MOV", "frames times", max_side=16384),
    ".webm": _Format("WebM", "alpha frames times", max_side=16384),
}


def is_picture_name(path: Path) -> bool:
    """Whether its suffix names a format that can be written."""
    return path.suffix.lower() in _FORMATS


def is_video_name(path: Path) -> bool:
    """Whether its suffix names a video that can be written."""
    return path.suffix.lower() in CONTAINERS


def holds_clips(path: Path) -> bool:
    """Whether the format that its suffix names can hold more than one frame."""
    return _format_of(path).keeps("frames")


def check_holds_clips(path: Path) -> None:
    """Refuse a name whose format holds one frame only."""
    if not holds_clips(path):
        name = _format_of(path).name
        raise InputError(f"{path}: {name} cannot hold a clip; use .mp4, .mkv, .tif, .npy or .mat")


def _format_of(path: Path) -> _Format:
    if not is_picture_name(path):
        raise InputError(f"{path}: unknown output format; end the name in {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def best_suffix(picture: Picture) -> str:
    """Of the format that keeps the most: an array's own, PNG if that will do, or else TIFF."""
    storage, metadata = picture.storage, picture.metadata
    if storage.form == ".mkv" and (picture.alpha is not None or not video.is_installed()):
        return ".tif"
    if storage.form in _FORMATS:
        return storage.form
    fits_png = picture.colour.dtype in (np.uint8, np.uint16) and picture.bands in ("grey", "rgb")
    if picture.palette is not None:
        fits_png = _keeps_indices(picture, _FORMATS[".png"])
    needs_tiff = picture.premultiplied or metadata.geo or metadata.has_mask or storage.bits
    return ".png" if fits_png and picture.colour.ndim == 3 and not needs_tiff else ".tif"


def losses(picture: Picture, path: Path, crf: int | None = None) -> list[str]:
    """What writing the picture to `path` would lose. Raises if it cannot be written at all."""
    form = _format_of(path)
    _check_shape(picture, path, form)
    checks = _lost_of_samples(picture, form) | _lost_of_metadata(picture, form)
    lost = [what for what, is_lost in checks.items() if is_lost]
    if is_video_name(path):
        depth = np.dtype(_depth_in(form, picture))
        shape, has_alpha = picture.colour.shape, picture.alpha is not None and form.keeps("alpha")
        description = video.describe_samples(shape, depth, picture.storage.frame_rate, has_alpha)
        lost += plan_encoding(path, description, crf).losses
    return [*lost, *picture.metadata.unkept]


def _check_shape(picture: Picture, path: Path, form: _Format) -> None:
    samples = picture.colour
    if max(samples.shape[:2]) > form.max_side:
        raise InputError(f"{path}: {form.name} cannot hold {size_text(samples)}; use .tif")
    if samples.ndim == 4:
        check_holds_clips(path)
    if is_video_name(path) and samples.ndim == 3:
        raise InputError(f"{path}: this is a still picture; use .png or .tif, or set --axes")
    becomes_rgb = picture.bands == "cmyk" and samples.ndim == 3
    if form.depths and samples.shape[2] not in (1, 3) and not becomes_rgb:
        raise InputError(
            f"{path}: {form.name} cannot hold {samples.shape[2]} bands; use .tif, .npy or .mat"
        )


def _lost_of_samples(picture: Picture, form: _Format) -> dict[str, object]:
    """By the name of each thing, whether it is lost."""
    dtype, storage = picture.colour.dtype, picture.storage
    depth = f"{dtype.itemsize * 8}-bit float" if dtype.kind == "f" else f"{dtype.itemsize * 8}-bit"
    loses_times = not form.keeps("times")
    return {
        f"depth ({depth} samples)": form.depths and dtype not in form.depths,
        f"its {storage.bits}-bit values (rescaled)": picture.white and not form.keeps("bits"),
        "the mask of valid pixels": picture.metadata.has_mask and not form.keeps("geo"),
        "the frame rate": storage.form == ".mkv" and loses_times,
        "its uneven frame times": len(set(storage.frame_durations)) > 1 and loses_times,
        "the palette": picture.palette is not None
        and not (_keeps_indices(picture, form) and form.keeps("palette")),
        "alpha": picture.alpha is not None and not form.keeps("alpha"),
        "premultiplied alpha": picture.premultiplied and not form.keeps("premultiplied"),
        "CMYK (converted to RGB)": picture.bands == "cmyk" and not form.keeps("cmyk"),
        "exact pixels (JPEG is lossy)": form is _JPEG,
    }


def _lost_of_metadata(picture: Picture, form: _Format) -> dict[str, object]:
    """By the name of each thing, whether it is lost."""
    metadata, aspect = picture.metadata, picture.storage.pixel_aspect
    loses_tags = not form.keeps("geo")
    return {
        "the ICC profile": picture.icc and not form.keeps("icc"),
        "the colour description": picture.png_colour_chunks and not form.keeps("text"),
        "the resolution": not form.keeps("dpi")
        if picture.dpi
        else loses_tags and metadata.resolution,
        "ImageJ's unit and description": metadata.imagej and loses_tags,
        "the pixel aspect": aspect not in (None, 1) and not form.keeps("times"),
        "EXIF": metadata.exif and not _fits(metadata.exif, form),
        "XMP": metadata.xmp and not _fits(metadata.xmp, form),
        "text and comments": metadata.png_text and not form.keeps("text"),
        "the georeferencing": metadata.geo and loses_tags,
    }


def _keeps_indices(picture: Picture, form: _Format) -> bool:
    """Only PNG has a palette with alpha, and only formats of any depth have wide indices."""
    if picture.palette is None or picture.stored is None or not form.keeps("indices"):
        return False
    if form.depths and {picture.stored.dtype.name, picture.colour.dtype.name} != {"uint8"}:
        return False
    return picture.alpha is None or form.name == "PNG" or not form.keeps("palette")


def _fits(block: bytes, form: _Format) -> bool:
    return form.keeps("exif") and (form is not _JPEG or len(block) <= _JPEG_SEGMENT)


def as_rgb(picture: Picture) -> Picture:
    """CMYK as sRGB, through its profile if it has a usable one. Other pictures pass unchanged."""
    if picture.bands != "cmyk" or picture.colour.ndim == 4:
        return picture
    in_bytes = _requantised(replace(picture, premultiplied=False), np.uint8)
    inks = Image.frombytes("CMYK", picture.colour.shape[1::-1], in_bytes.colour.tobytes())
    rgb = None
    if picture.icc:
        with suppress(ImageCms.PyCMSError):
            target = ImageCms.createProfile("sRGB")
            rgb = ImageCms.profileToProfile(inks, io.BytesIO(picture.icc), target, outputMode="RGB")
    return replace(
        picture,
        colour=np.array(rgb or inks.convert("RGB")),
        alpha=in_bytes.alpha,
        stated_bands=None,
        icc=None,
        scale=None,
    )


def _depth_in(form: _Format, picture: Picture) -> type:
    """The type in which a format with few depths stores the picture."""
    return form.depths[0 if picture.colour.dtype == np.uint8 else -1]


def _fitted(picture: Picture, form: _Format) -> Picture:
    """With the bands, the depth and the alpha that the format can hold."""
    if picture.stored is not None and _keeps_indices(picture, form):
        return replace(picture, colour=picture.stored, alpha=None, stated_bands=None)
    picture = without_palette(picture)
    picture = picture if form.keeps("cmyk") else as_rgb(picture)
    is_unusual = picture.colour.dtype not in form.depths or picture.premultiplied or picture.white
    if form.depths and is_unusual:
        picture = _requantised(picture, _depth_in(form, picture))
    return picture if form.keeps("alpha") else replace(picture, alpha=None)


def _requantised(picture: Picture, depth: type) -> Picture:
    """Over the whole range of an unsigned type, and with straight alpha."""
    own_scale = Scale(picture.white) if picture.white else None
    scale = picture.scale or own_scale or scale_for(picture.colour)
    colour: Array = np.empty(picture.colour.shape, depth)
    alpha: Array | None = None if picture.alpha is None else np.empty(picture.alpha.shape, depth)
    for rows in strips(colour.shape):
        levels = scale.to_unit(picture.colour[rows])
        if picture.alpha is not None and alpha is not None:
            opacity = picture.alpha[rows] / opaque_level(picture.alpha)
            if picture.premultiplied:
                levels /= np.maximum(opacity, 1e-9)[:, :, None]
            alpha[rows] = quantised(opacity, depth)
        colour[rows] = quantised(levels, depth)
    return replace(picture, colour=colour, alpha=alpha)


def _encoded(picture: Picture, form: _Format) -> bytes:
    samples = picture.colour
    if picture.alpha is not None:
        samples = np.concatenate([samples, picture.alpha[:, :, None]], axis=2)
    if form.name == "TIFF":
        return tiff.encode(samples, picture)
    if form.name == "NPY":
        return arrays.encode_npy(arrays.as_stored(picture))
    if form.name == "MAT":
        variables = {picture.storage.variable: arrays.as_stored(picture)}
        return arrays.encode_mat(variables, picture.storage.hdf5)
    samples = samples[..., 0] if samples.shape[2] == 1 else samples
    if form.name == "PNG":
        return png.encode(samples, picture)
    return _encode_with_pillow(samples, picture, form)


def _encode_with_pillow(samples: Array, picture: Picture, form: _Format) -> bytes:
    if picture.palette is not None:
        image = indexed_image(samples, picture.palette)
    elif picture.bands == "cmyk":
        image = Image.frombytes("CMYK", samples.shape[1::-1], samples.tobytes())
    else:
        image = Image.fromarray(samples)
    options: dict[str, Any] = {"icc_profile": picture.icc, "dpi": picture.dpi}
    if (exif := picture.metadata.exif) and _fits(exif, form):
        options["exif"] = EXIF_PREFIX + exif
    if (xmp := picture.metadata.xmp) and _fits(xmp, form):
        options["xmp"] = xmp
    if form is _JPEG:
        options |= {"quality": 95, "subsampling": 0}
    elif form.name == "WEBP":
        options |= {"lossless": True, "exact": True}
    out = io.BytesIO()
    image.save(
        out, form.name, **{key: value for key, value in options.items() if value is not None}
    )
    return out.getvalue()


def write_picture(picture: Picture, path: Path, crf: int | None = None) -> None:
    """Write it whole or not at all, in the format that the suffix names. `crf` is for a video."""
    form = _format_of(path)
    picture = _fitted(picture, form)
    if is_video_name(path):
        video.write(picture, path, crf)
    else:
        write_whole(path, _encoded(picture, form))
