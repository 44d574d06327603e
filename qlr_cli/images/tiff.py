"""TIFF through tifffile, which keeps every depth."""

import io
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, RESUNIT

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.images.picture import Picture, opaque_level

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CHANNELS = {
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.PALETTE: 3,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_UNITS_PER_INCH = {RESUNIT.INCH: 1.0, RESUNIT.CENTIMETER: 2.54}

logging.getLogger("tifffile").setLevel(logging.CRITICAL)  # faults reach the user as one line


def decode(path: Path, check_header: Callable[[int, int, int], None]) -> tuple[Picture, int]:
    """The picture as stored, and its orientation tag."""
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise ValueError("the file ends early")
        pages: list[Any] = [p for p in map(_as_page, file.pages) if not (p.is_reduced or p.is_mask)]
        page: Any = pages[0] if pages else file.pages.first
        check_header(page.imagewidth, page.imagelength, len(pages) * page.imagedepth)
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))
        if max(ends) > file.filehandle.size:
            raise ValueError("the file ends early")
        decoded_to_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression in (
            COMPRESSION.JPEG,
            COMPRESSION.OJPEG,
        )
        channels = 3 if decoded_to_rgb else _CHANNELS.get(page.photometric)
        samples = _samples(page)
        if channels is None or samples.shape[2] - channels not in (0, 1) or page.dtype.kind == "c":
            raise InputError(
                f"{path}: this TIFF is not grey, RGB or CMYK with at most one alpha channel; "
                "save it as RGB"
            )
        factor = _UNITS_PER_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
        picture = Picture(
            colour=samples[..., :channels],
            alpha=samples[..., channels] if samples.shape[2] > channels else None,
            icc=page.tags.valueof("InterColorProfile"),
            dpi=(page.resolution[0] * factor, page.resolution[1] * factor) if factor else None,
            premultiplied=EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        )
        return picture, int(page.tags.valueof("Orientation", 1))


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
        dtype = np.uint8 if page.bitspersample < 8 else np.uint16
        samples = np.rint(samples * (np.iinfo(dtype).max / (2**page.bitspersample - 1)))
        samples = samples.astype(dtype)
    if page.photometric == PHOTOMETRIC.MINISWHITE:
        samples[..., 0] = opaque_level(samples) - samples[..., 0]
    return samples


def encode(samples: Array, picture: Picture) -> bytes:
    out = io.BytesIO()
    alpha = "assocalpha" if picture.premultiplied else "unassalpha"
    tifffile.imwrite(
        out,
        samples,
        photometric={1: "minisblack", 3: "rgb", 4: "separated"}[picture.colour.shape[2]],
        planarconfig="contig" if samples.ndim == 3 else None,
        extrasamples=None if picture.alpha is None else [alpha],
        compression="zlib",
        iccprofile=picture.icc,
        resolution=picture.dpi,
        resolutionunit="inch" if picture.dpi else None,
        metadata=None,
    )
    return out.getvalue()
