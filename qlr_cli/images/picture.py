"""A decoded picture, with what must survive a round trip."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._problem import Bands, as_mask, bands_by_count, scale_of
from qlr_cli._scale import Scale, has_own_white


@dataclass(frozen=True)
class Metadata:
    exif: bytes = b""  # a TIFF header and its directories
    xmp: bytes = b""
    png_text: tuple[tuple[bytes, bytes], ...] = ()  # chunks as (kind, body)
    geo: tuple[tuple[int, int, int, Any], ...] = ()  # TIFF tags as (code, type, count, value)
    no_data: float | None = None  # the value that GDAL's tag names
    unkept: tuple[str, ...] = ()  # names of what no output can hold


@dataclass(frozen=True)
class Storage:
    """How the file held the samples."""

    form: str = "picture"  # or the suffix of an array file
    lossy: bool = False
    layout: Literal["contig", "separate", "pages"] = "contig"  # of a TIFF's bands
    variable: str = "X"  # of a .mat file
    hdf5: bool = False  # whether that is of version 7.3
    flat: bool = True  # whether an array of one band has two axes


@dataclass
class Picture:
    colour: Samples  # as a viewer shows it
    alpha: Array | None = None  # (rows, columns), of the same type
    stated_bands: Bands | None = None  # where their number does not tell
    icc: bytes | None = None
    dpi: tuple[float, float] | None = None
    premultiplied: bool = False
    png_colour_chunks: dict[bytes, bytes] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)
    storage: Storage = field(default_factory=Storage)
    scale: Scale | None = None  # once a problem has settled it
    assumed: tuple[str, ...] = ()  # what the reader had to assume, for the user to be told

    @property
    def bands(self) -> Bands:
        return self.stated_bands or bands_by_count(self.colour.shape[2])

    def unit(self) -> Samples:
        """The colour with white at 1."""
        return (self.scale or scale_for(self.colour)).to_unit(self.colour)


def scale_for(samples: Samples) -> Scale:
    """For showing samples, or reading a mask: the type's own range, or else a guess."""
    if has_own_white(samples.dtype):
        return Scale(float(np.iinfo(samples.dtype).max))
    finite = np.isfinite(samples)
    return scale_of(samples, ~finite) if finite.any() else Scale(1.0)


def size_text(pixels: Array) -> str:
    return f"{pixels.shape[1]}x{pixels.shape[0]}"


def opaque_level(alpha: Array) -> float:
    return 1.0 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max


def quantised(levels: Array, dtype: type) -> Array:
    """Levels in 0..1 over the range of an unsigned type."""
    return np.rint(np.clip(np.nan_to_num(levels), 0, 1) * np.iinfo(dtype).max).astype(dtype)


def widened(samples: Array, white: int) -> Array:
    """Samples whose file states an unusual white, over the whole of 8 or 16 bits."""
    dtype = np.uint8 if white <= 255 else np.uint16
    return samples.astype(dtype) if white in (255, 65535) else quantised(samples / white, dtype)


def where_value(samples: Samples, value: float) -> Mask:
    """Where a no-data value stands. A level that a picture may well hold must be in every band."""
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore"):
            found = samples == samples.dtype.type(value)
    else:
        found = samples == value
    is_a_level = 0 <= value <= 255 and samples.shape[2] <= 4
    return found.all(axis=2, keepdims=True) if is_a_level else as_mask(found)


def no_data_mask(picture: Picture) -> Mask:
    if picture.metadata.no_data is None:
        return np.zeros((*picture.colour.shape[:2], 1), bool)
    return where_value(picture.colour, picture.metadata.no_data)
