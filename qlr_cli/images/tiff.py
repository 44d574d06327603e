"""TIFF through tifffile, which keeps every depth."""

import io
import logging
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, PLANARCONFIG, RESUNIT

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli._problem import Bands
from qlr_cli.images import tiff_tags
from qlr_cli.images.limits import check_header
from qlr_cli.images.picture import Picture, Storage, opaque_level, widened

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CHANNELS = {
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.PALETTE: 3,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
# By the photometric's channels: what the bands are without further samples, and with them.
_BANDS: dict[int, tuple[Bands, Bands]] = {
    1: ("grey", "other"),
    3: ("rgb", "rgb and more"),
    4: ("cmyk", "other"),
}
_PHOTOMETRIC = {
    "grey": ("minisblack", 1),
    "other": ("minisblack", 1),
    "rgb": ("rgb", 3),
    "rgb and more": ("rgb", 3),
    "cmyk": ("separated", 4),
}
_UNITS_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # faults reach the user as one line


def decode(path: Path) -> tuple[Picture, int]:
    """The picture as stored, and its orientation tag."""
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise ValueError("the file ends early")
        pages: list[Any] = [p for p in map(_as_page, file.pages) if not (p.is_reduced or p.is_mask)]
        page, *others = pages = pages or [file.pages.first]
        is_stack = bool(others) and all(
            (p.shape, p.dtype, p.photometric)
            == (page.shape[:2], page.dtype, PHOTOMETRIC.MINISBLACK)
            for p in pages
        )
        frames = page.imagedepth * (1 if is_stack else len(pages))
        bands = page.samplesperpixel * len(pages)
        check_header(path, page.imagelength, page.imagewidth, bands, frames)
        for each in pages:
            if max(np.add(each.dataoffsets, each.databytecounts)) > file.filehandle.size:
                raise ValueError("the file ends early")
        if page.compression not in tifffile.TIFF.DECOMPRESSORS:
            kind = getattr(page.compression, "name", page.compression)
            raise InputError(
                f"{path}: its compression, {kind}, is unknown; save it with LZW or ZIP"
            )
        if page.dtype.kind == "c":
            raise InputError(f"{path}: it holds complex samples; save real ones")
        picture = _stacked(path, file, pages) if is_stack else _single(path, page)
        factor = _UNITS_PER_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
        picture.dpi = (page.resolution[0] * factor, page.resolution[1] * factor) if factor else None
        picture.icc = page.tags.valueof("InterColorProfile")
        picture.metadata = tiff_tags.read(path, file, page)
        # Georeferencing is of the stored grid, and its readers pay the orientation no heed.
        return picture, 1 if picture.metadata.geo else int(page.tags.valueof("Orientation", 1))


def _single(path: Path, page: Any) -> Picture:
    jpeg = page.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG)
    decoded_to_rgb = jpeg and page.photometric == PHOTOMETRIC.YCBCR
    if (channels := 3 if decoded_to_rgb else _CHANNELS.get(page.photometric)) is None:
        raise InputError(f"{path}: this TIFF is not grey, RGB, CMYK or plain bands; save it as RGB")
    samples, alpha = _samples(page), None
    extras = list(page.extrasamples)
    if not extras and channels > 1 and samples.shape[2] == channels + 1:
        extras = [EXTRASAMPLE.UNASSALPHA]  # writers that leave the tag out mean alpha
    alphas = [channels + i for i, kind in enumerate(extras) if kind != EXTRASAMPLE.UNSPECIFIED]
    if alphas and alphas[0] < samples.shape[2]:
        alpha, samples = samples[..., alphas[0]], np.delete(samples, alphas[0], axis=2)
    plain, more = _BANDS[channels]
    bands = plain if samples.shape[2] == channels else more
    in_planes = page.planarconfig == PLANARCONFIG.SEPARATE and bands == more
    storage = Storage(lossy=jpeg, layout="separate" if in_planes else "contig")
    premultiplied = EXTRASAMPLE.ASSOCALPHA in extras
    return Picture(samples, alpha, bands, premultiplied=premultiplied, storage=storage)


def _stacked(path: Path, file: tifffile.TiffFile, pages: list[Any]) -> Picture:
    """Grey pages of one size are the bands of a cube, or the frames of a clip."""
    shape = file.series[0].shape
    if len(shape) > 3:
        raise InputError(f"{path}: its shape is {shape}; save one stack of bands as its own file")
    samples = np.concatenate([_samples(page) for page in pages], axis=-1)
    # tifffile, given (rows, columns, bands) and no further word, writes a page for each row.
    if file.is_shaped and len(shape) == 3 and shape[2] < min(shape[:2]):
        said = f"its array {shape} is taken as (rows, columns, bands)"
        return Picture(samples.transpose(2, 0, 1), stated_bands="other", assumed=(said,))
    said = f"its {len(pages)} pages are taken as the bands of one picture"
    return Picture(samples, stated_bands="other", storage=Storage(layout="pages"), assumed=(said,))


def _as_page(page: Any) -> Any:
    return page.aspage()


def _samples(page: Any) -> Array:
    planes = page.asarray(squeeze=False)[:, 0]  # (separate samples, rows, columns, packed samples)
    samples = np.concatenate(list(planes), axis=-1)
    if page.photometric == PHOTOMETRIC.PALETTE:
        palette = page.colormap.T
        high, low = np.divmod(palette, 256)
        if ((low == high) | (low == 0)).all():  # an 8-bit palette, widened as the format requires
            palette = high.astype(np.uint8)
        return palette[samples[..., 0].astype(np.intp)]
    if samples.dtype.kind in "bu" and page.bitspersample not in (8, 16, 32, 64):
        samples = widened(samples, 2**page.bitspersample - 1)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples[..., 0] = opaque_level(samples) - samples[..., 0]
    return samples


def encode(samples: Array, picture: Picture) -> bytes:
    photometric, channels = _PHOTOMETRIC[picture.bands]
    extras = ["unspecified"] * (picture.colour.shape[2] - channels)
    extras += ["assocalpha" if picture.premultiplied else "unassalpha"] * (
        picture.alpha is not None
    )
    layout = picture.storage.layout if samples.ndim == 3 else "pages"
    out = io.BytesIO()
    tifffile.imwrite(
        out,
        np.moveaxis(samples, -1, 0) if samples.ndim == 3 and layout != "contig" else samples,
        byteorder="<",
        photometric=photometric,
        planarconfig=None if layout == "pages" else layout,
        extrasamples=None if layout == "pages" else extras or None,
        compression="zlib",
        iccprofile=picture.icc,
        resolution=picture.dpi,
        resolutionunit="inch" if picture.dpi else None,
        metadata=None,
        **tiff_tags.write_options(picture.metadata),
    )
    tiff_tags.append_directories(out, picture.metadata)
    return out.getvalue()
