"""Write a picture in the format that its suffix names, and say beforehand what that would lose."""

import io
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image, ImageCms

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats import video
from qlr_cli.formats.picture import Picture, opaque_level, quantised, size_text, without_palette
from qlr_cli.formats.table import WRITABLE, Format
from qlr_cli.formats.video.encoding import VIDEO_FORMATS, plan_encoding
from qlr_cli.problem.regions import strips
from qlr_cli.system.files import write_whole


def is_picture_name(path: Path) -> bool:
    """Return whether the suffix names a format that can be written."""
    return path.suffix.lower() in WRITABLE


def is_video_name(path: Path) -> bool:
    """Return whether the suffix names a video format that can be written."""
    return path.suffix.lower() in VIDEO_FORMATS


def holds_clips(path: Path) -> bool:
    """Return whether the format that the suffix names can hold more than one frame."""
    return _format_of(path).keeps("frames")


def check_holds_clips(path: Path) -> None:
    """Refuse a name whose format holds one frame only."""
    if not holds_clips(path):
        name = _format_of(path).name
        raise InputError(f"{path}: {name} cannot hold a clip; use .mp4, .mkv, .tif, .npy or .mat")


def _format_of(path: Path) -> Format:
    if not is_picture_name(path):
        raise InputError(f"{path}: unknown output format; end the name in {', '.join(WRITABLE)}")
    return WRITABLE[path.suffix.lower()]


def best_suffix(picture: Picture) -> str:
    """Return the suffix that loses least: an array's own, PNG if that will do, or else TIFF."""
    storage, metadata = picture.storage, picture.metadata
    if storage.native_suffix == ".mkv" and (picture.alpha is not None or not video.is_installed()):
        return ".tif"
    if storage.native_suffix:
        return storage.native_suffix
    fits_png = picture.colour.dtype in (np.uint8, np.uint16) and picture.bands in ("grey", "rgb")
    if picture.palette is not None:
        fits_png = _keeps_indices(picture, WRITABLE[".png"])
    needs_tiff = picture.premultiplied or metadata.geo or metadata.has_mask or storage.bits
    return ".png" if fits_png and picture.colour.ndim == 3 and not needs_tiff else ".tif"


def losses(picture: Picture, path: Path, crf: int | None = None) -> list[str]:
    """List what writing the picture to `path` would lose. Raises if it cannot be written at all."""
    form = _format_of(path)
    _check_shape(picture, path, form)
    checks = _sample_losses(picture, form) | _metadata_losses(picture, form)
    lost = [what for what, is_lost in checks.items() if is_lost]
    if form.is_video:
        depth = np.dtype(_depth_in(form, picture))
        shape, has_alpha = picture.colour.shape, picture.alpha is not None and form.keeps("alpha")
        description = video.describe_samples(shape, depth, picture.storage.frame_rate, has_alpha)
        lost += plan_encoding(path, description, crf).losses
    return [*lost, *picture.metadata.unkept]


def _check_shape(picture: Picture, path: Path, form: Format) -> None:
    samples = picture.colour
    if max(samples.shape[:2]) > form.max_side:
        raise InputError(f"{path}: {form.name} cannot hold {size_text(samples)}; use .tif")
    if samples.ndim == 4:
        check_holds_clips(path)
    if form.is_video and samples.ndim == 3:
        raise InputError(f"{path}: this is a still picture; use .png or .tif, or set --axes")
    becomes_rgb = picture.bands == "cmyk" and samples.ndim == 3
    if form.depths and samples.shape[2] not in (1, 3) and not becomes_rgb:
        raise InputError(
            f"{path}: {form.name} cannot hold {samples.shape[2]} bands; use .tif, .npy or .mat"
        )


def _sample_losses(picture: Picture, form: Format) -> dict[str, object]:
    """Return, for each property of the samples, whether the format loses it."""
    dtype, storage = picture.colour.dtype, picture.storage
    depth = f"{dtype.itemsize * 8}-bit float" if dtype.kind == "f" else f"{dtype.itemsize * 8}-bit"
    loses_times = not form.keeps("times")
    return {
        f"depth ({depth} samples)": form.depths and dtype not in form.depths,
        f"its {storage.bits}-bit values (rescaled)": picture.white and not form.keeps("bits"),
        "the mask of valid pixels": picture.metadata.has_mask and not form.keeps("geo"),
        "the frame rate": storage.native_suffix == ".mkv" and loses_times,
        "its uneven frame times": len(set(storage.frame_durations)) > 1 and loses_times,
        "the palette": picture.palette is not None
        and not (_keeps_indices(picture, form) and form.keeps("palette")),
        "alpha": picture.alpha is not None and not form.keeps("alpha"),
        "premultiplied alpha": picture.premultiplied and not form.keeps("premultiplied"),
        "CMYK (converted to RGB)": picture.bands == "cmyk" and not form.keeps("cmyk"),
        f"exact pixels ({form.name} is lossy)": form.is_lossy,
    }


def _metadata_losses(picture: Picture, form: Format) -> dict[str, object]:
    """Return, for each kind of metadata, whether the format loses it."""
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
        "EXIF": metadata.exif and not _fits_exif_block(metadata.exif, form),
        "XMP": metadata.xmp and not _fits_exif_block(metadata.xmp, form),
        "text and comments": metadata.png_text and not form.keeps("text"),
        "the georeferencing": metadata.geo and loses_tags,
    }


def _keeps_indices(picture: Picture, form: Format) -> bool:
    """Return whether the format stores the palette's indices. Those over 8 bits need any depth."""
    if picture.palette is None or picture.stored is None or not form.keeps("indices"):
        return False
    if form.depths and {picture.stored.dtype.name, picture.colour.dtype.name} != {"uint8"}:
        return False
    return picture.alpha is None or form.keeps("palette-alpha") or not form.keeps("palette")


def _fits_exif_block(block: bytes, form: Format) -> bool:
    return form.keeps("exif") and len(block) <= form.max_exif


def as_rgb(picture: Picture) -> Picture:
    """Convert CMYK to sRGB, through its profile if that is usable. Others pass unchanged."""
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


def _depth_in(form: Format, picture: Picture) -> type:
    """Return the type in which a format with few depths stores the picture."""
    return form.depths[0 if picture.colour.dtype == np.uint8 else -1]


def _converted_for(picture: Picture, form: Format) -> Picture:
    """Convert a picture to the bands, the depth, the alpha and the EXIF that the format holds."""
    metadata = picture.metadata
    exif, xmp = (
        block if _fits_exif_block(block, form) else b"" for block in (metadata.exif, metadata.xmp)
    )
    picture = replace(picture, metadata=replace(metadata, exif=exif, xmp=xmp))
    if picture.stored is not None and _keeps_indices(picture, form):
        return replace(picture, colour=picture.stored, alpha=None, stated_bands=None)
    picture = without_palette(picture)
    picture = picture if form.keeps("cmyk") else as_rgb(picture)
    is_unusual = picture.colour.dtype not in form.depths or picture.premultiplied or picture.white
    if form.depths and is_unusual:
        picture = _requantised(picture, _depth_in(form, picture))
    return picture if form.keeps("alpha") else replace(picture, alpha=None)


def _requantised(picture: Picture, depth: type) -> Picture:
    """Convert a picture to the whole range of an unsigned type, with straight alpha."""
    scale = picture.display_scale()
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


def write_picture(picture: Picture, path: Path, crf: int | None = None) -> None:
    """Write a picture atomically, in the format that the suffix names. `crf` is for a video."""
    form = _format_of(path)
    picture = _converted_for(picture, form)
    if form.encode:
        write_whole(path, form.encode(picture))
    else:
        video.write(picture, path, crf)
