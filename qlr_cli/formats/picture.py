"""A decoded picture with its metadata, and the conversions of its depth and its palette."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any, Literal

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.problem import Bands, bands_by_count, scale_of
from qlr_cli.problem.regions import strips
from qlr_cli.problem.scale import Scale, has_own_white

LUMA = np.array([0.299, 0.587, 0.114], np.float32)
NO_DATA_TAG = 42113  # GDAL's, in a TIFF
Layout = Literal["contig", "separate", "pages"]


@dataclass(frozen=True)
class Metadata:
    """What a file says about its picture, to be carried into the output."""

    exif: bytes = b""  # a TIFF header and its directories
    xmp: bytes = b""
    orientation: int = 1  # as EXIF numbers them; `read_picture` applies it, and leaves 1
    png_text: tuple[tuple[bytes, bytes], ...] = ()  # chunks as (kind, body)
    geo: tuple[tuple[int, int, int, Any], ...] = ()  # TIFF tags as (code, type, count, value)
    no_data: float | None = None  # the value that GDAL's tag names
    has_mask: bool = False  # whether a TIFF's void is told by a mask, as GDAL writes one
    # A TIFF's own resolution across and down, each as a fraction, and the code of its unit.
    resolution: tuple[tuple[int, int], tuple[int, int], int] | None = None
    imagej: bytes = b""  # ImageJ's description, with its unit and the spacing of its pages
    unkept: tuple[str, ...] = ()  # names of what no output can hold

    def without_no_data(self) -> "Metadata":
        """Return the metadata without GDAL's no-data value."""
        geo = tuple(tag for tag in self.geo if tag[0] != NO_DATA_TAG)
        return replace(self, geo=geo, no_data=None)


@dataclass(frozen=True)
class Storage:
    """How the file held the samples."""

    native_suffix: str = ""  # ".npy" or ".mat" for an array, and ".mkv" for frames with times
    lossy: bool = False
    layout: Layout = "contig"  # of a TIFF's bands
    variable: str = "X"  # of a .mat file
    hdf5: bool = False  # whether that is of version 7.3
    axes: str = ""  # of an array, or of a TIFF's stack
    bits: int = 0  # of a sample, where its type has more
    had_palette: bool = False  # which the reader expanded, and whose indices it did not keep
    frame_rate: Fraction = Fraction(25)
    frame_durations: tuple[Fraction, ...] = ()  # in seconds, where the file times each frame
    pixel_aspect: Fraction | None = None

    @property
    def is_array(self) -> bool:
        """Whether the file was NumPy's or MATLAB's."""
        return self.native_suffix in (".npy", ".mat")


@dataclass
class Picture:
    """A still, a cube or a clip in its file's own type, upright and in qlr's order of axes."""

    colour: Samples  # as a viewer shows it
    alpha: Array | None = None  # of the same type, without the axis of the bands
    stated_bands: Bands | None = None  # where their number does not tell
    icc: bytes | None = None
    dpi: tuple[float, float] | None = None
    premultiplied: bool = False
    png_colour_chunks: dict[bytes, bytes] = field(default_factory=dict)
    metadata: Metadata = field(default_factory=Metadata)
    storage: Storage = field(default_factory=Storage)
    scale: Scale | None = None  # once a problem has settled it
    assumed: tuple[str, ...] = ()  # what the reader had to assume, for the user to be told
    void: Mask | None = None  # the samples that the file calls invalid
    stored: Samples | None = None  # the file's own values, where a palette or a depth was converted
    palette: Array | None = None  # (entries, 3, or 4 with alpha), whose indices are `stored`

    @property
    def white(self) -> float | None:
        """The value of white, if the file states a depth that is not its type's."""
        return 2.0**self.storage.bits - 1 if self.storage.bits else None

    def mapped(self, change: Callable[[Array], Array]) -> "Picture":
        """Return the picture with `change` applied to each array. Alpha is given a band axis."""
        arrays = {name: getattr(self, name) for name in ("colour", "void", "stored")}
        changed: Any = {name: change(a) for name, a in arrays.items() if a is not None}
        if self.alpha is not None:
            changed["alpha"] = change(self.alpha[:, :, None])[:, :, 0]
        return replace(self, **changed)

    @property
    def bands(self) -> Bands:
        """What its bands are, as the file says or else as their number suggests."""
        return self.stated_bands or bands_by_count(self.colour.shape[2])

    @property
    def stored_values(self) -> Samples:
        """The values as the file has them, such as a palette's indices."""
        return self.colour if self.stored is None else self.stored

    def display_scale(self) -> Scale:
        """Return the problem's scale, or else the file's, or else a guess from the samples."""
        return self.scale or (Scale(self.white) if self.white else scale_for(self.colour))

    def unit(self) -> Samples:
        """Return the colour as a new float64 array, with white at 1."""
        return self.display_scale().to_unit(self.colour)

    def colour_and_alpha(self) -> Samples:
        """Return the colour, with any alpha as a last band."""
        if self.alpha is None:
            return self.colour
        return np.concatenate([self.colour, self.alpha[:, :, None]], axis=2)


def scale_for(samples: Samples) -> Scale:
    """Return the scale for showing samples or reading a mask: their type's, or else a guess."""
    if has_own_white(samples.dtype):
        return Scale(float(np.iinfo(samples.dtype).max))
    finite = np.isfinite(samples)
    return scale_of(samples, ~finite) if finite.any() else Scale(1.0)


def luma(levels: Samples) -> Array:
    """Return the brightness of grey or RGB as codecs take it, without the axis of the bands."""
    weights = LUMA if levels.shape[2] == 3 else np.ones(1, np.float32)
    return np.asarray(np.moveaxis(levels, 2, -1) @ weights)


def size_text(pixels: Array) -> str:
    """Return the width and the height for a message, as in 640x480."""
    return f"{pixels.shape[1]}x{pixels.shape[0]}"


def opaque_level(alpha: Array) -> float:
    """Return the value that stands for fully opaque in an array of this type."""
    return 1.0 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max


def quantised(levels: Array, dtype: type) -> Array:
    """Round levels from 0 to 1 to the whole range of an unsigned type."""
    result: Array = np.empty(levels.shape, dtype)
    for rows in strips(levels.shape):
        result[rows] = np.rint(np.clip(np.nan_to_num(levels[rows]), 0, 1) * np.iinfo(dtype).max)
    return result


def widened(samples: Array, white: int) -> Array:
    """Stretch samples whose file states an unusual white over the whole range of 8 or 16 bits."""
    dtype = np.uint8 if white <= 255 else np.uint16
    if white in (255, 65535):
        return samples.astype(dtype)
    result = np.empty(samples.shape, dtype)
    for rows in strips(samples.shape):
        result[rows] = quantised(samples[rows] / white, dtype)
    return result


def widening_notice(white: int) -> str:
    """Return the notice that samples of this white were `widened`."""
    return f"its white of {white} is scaled to {8 if white <= 255 else 16} bits"


def where_value(samples: Samples, value: float) -> Mask:
    """Return which samples hold a value. It is first rounded to their type, and may be NaN."""
    if samples.dtype.kind != "f":
        return np.asarray(samples == value)
    with np.errstate(over="ignore"):
        return np.isnan(samples) if np.isnan(value) else samples == samples.dtype.type(value)


def in_depth(palette: Array, dtype: np.dtype) -> Array:
    """Convert a palette between uint8 and uint16."""
    if palette.dtype == dtype:
        return palette
    return palette.astype(dtype) * 257 if dtype == np.uint16 else (palette >> 8).astype(dtype)


def colours_of(indices: Samples, palette: Array, dtype: np.dtype) -> Samples:
    """Look up the colours of a still or a clip of one band of indices."""
    return np.moveaxis(in_depth(palette, dtype)[indices[:, :, 0]], -1, 2)


def without_palette(picture: Picture) -> Picture:
    """Return the picture as colours alone. A no-data index becomes a mask of valid pixels."""
    if picture.palette is None:
        return picture
    metadata = picture.metadata
    if picture.void is not None:
        metadata = replace(metadata.without_no_data(), has_mask=True)
    return replace(picture, stored=None, palette=None, metadata=metadata)
