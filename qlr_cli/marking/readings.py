"""The readings of a mask file: the ways in which it can mark pixels, as `--mask-reads` names them.

Each takes a still, returns (rows, columns) with True where it is marked, and guesses nothing. The
file's no-data samples take no part: `without_no_data` replaces them first.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy

from qlr_cli._arrays import Array, PixelMask, Samples
from qlr_cli.formats.picture import Picture, opaque_level, scale_for
from qlr_cli.marking.pixels import is_flat
from qlr_cli.problem import each_band, strongest

_CODEC_NOISE = 1 / 8  # of a lossy mask's range
_EDGE_WIDTH = 5  # pixels, of a smoothed edge and of a codec's halo
_HALO_RATIO = 3  # A mark is at least this many times as bright as its halo.
_WIDE_RANGE = 0.8  # of the widest range of any plane
_ON_EDGES = 0.9  # of the pixels on which two channels of smoothed text differ


def is_drawn_in_one_colour(marks: Samples) -> bool:
    """Return whether an RGB mask, still or moving, is a drawing such as red on black.

    A drawing stands for whole pixels. A mask of 0 and 1 is none: it marks a dead channel.
    """
    if marks.dtype == bool or marks.shape[2] != 3 or not marks.max() > 1:
        return False
    is_marked = marks.any(axis=2)
    used = [band for band in each_band(marks) if band.any()]
    return len(used) < 3 and all(np.array_equal(band != 0, is_marked) for band in used)


def bright(mask: Picture) -> PixelMask:
    """Mark the pixels above the middle of the mask's own range."""
    return _where_visible(mask, _above_middle(mask.colour))


def nonzero(mask: Picture) -> PixelMask:
    """Mark the pixels that are not 0. In a lossy file, they must stand above the codec's noise."""
    if not mask.storage.lossy:
        return _where_visible(mask, strongest(mask.colour != 0))
    level = strongest(mask.colour)
    nearby = scipy.ndimage.maximum_filter(level, _EDGE_WIDTH)
    is_no_halo = level > np.divide(nearby, _HALO_RATIO, dtype=np.float32)
    return _where_visible(mask, is_no_halo & (level > _CODEC_NOISE * level.max()))


def strokes(mask: Picture) -> PixelMask:
    """Mark the parts of a layer that are more opaque than the rest."""
    assert mask.alpha is not None
    if mask.alpha.min() == mask.alpha.max():
        return np.full(mask.alpha.shape, mask.alpha.max() > opaque_level(mask.alpha) / 2)
    return _above_middle(mask.alpha[:, :, None])


def clear(mask: Picture) -> PixelMask:
    """Mark the parts of a layer that are more transparent than the rest."""
    return ~strokes(mask)


def of_values(mask: Picture, values: Iterable[float]) -> PixelMask:
    """Mark the pixels that store one of these values. For a palette, these are its indices."""
    stored = mask.stored_values
    listed = np.array(list(values), stored.dtype if stored.dtype.kind == "f" else np.float64)
    first, *others = each_band(stored)
    marked = np.isin(first, listed)
    for band in others:
        marked &= band == first
    return marked


def _where_visible(mask: Picture, marked: PixelMask) -> PixelMask:
    return marked if mask.alpha is None else marked & (mask.alpha > 0)


class _Plane(NamedTuple):
    """One level for each pixel, and the range of those levels."""

    level: Array
    low: float
    high: float

    @classmethod
    def of(cls, level: Array) -> "_Plane":
        return cls(level, float(level.min()), float(level.max()))

    @property
    def span(self) -> float:
        return self.high - self.low

    def above_middle(self) -> PixelMask:
        return self.level > (self.low + self.high) / 2


def _above_middle(values: Samples) -> PixelMask:
    """Mark the pixels above the middle of the range. A flat mask is judged against white."""
    if values.dtype == bool:
        return strongest(values)
    finite = values
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        finite = np.nan_to_num(values, nan=scale_for(values).white)
    bands = [_Plane.of(band) for band in each_band(finite)]
    if not any(band.span for band in bands):
        is_white = max(band.high for band in bands) > scale_for(values).white / 2
        return np.full(values.shape[:2], is_white)
    return bands[0].above_middle() if len(bands) == 1 else _colours_above_middle(bands)


def _colours_above_middle(bands: list[_Plane]) -> PixelMask:
    """Mark the pixels of an RGB mask above the middle, in a plane with a wide range.

    Colours on black show in a pixel's lightest band, and white on a colour in its darkest.
    """
    lightest = _Plane.of(reduce(np.maximum, (band.level for band in bands)))
    darkest = _Plane.of(reduce(np.minimum, (band.level for band in bands)))
    planes = [lightest, darkest, *bands]
    widest = max(plane.span for plane in planes)
    marked = next(plane for plane in planes if plane.span >= _WIDE_RANGE * widest).above_middle()

    # A screen smooths each channel of white text apart. One channel gives its true outline.
    channel = max(bands, key=lambda band: band.span)
    has_white = darkest.span > widest / 2
    has_shades = ((channel.level > channel.low) & (channel.level < channel.high)).any()
    if has_white and has_shades and _differ_at_edges_only(channel.above_middle(), marked):
        return channel.above_middle()
    return marked


def _differ_at_edges_only(first: PixelMask, second: PixelMask) -> bool:
    """Return whether two masks differ only at edges, as the channels of smoothed text do."""
    differing = first != second
    if not differing.any():
        return True
    outer = scipy.ndimage.maximum_filter(first, _EDGE_WIDTH)
    inner = scipy.ndimage.minimum_filter(first, _EDGE_WIDTH)
    return bool((outer & ~inner)[differing].mean() > _ON_EDGES)


def no_data_is_background(mask: Picture) -> bool:
    """Return whether the file holds marks alone, and calls all around them no data.

    GIS programs rasterise shapes so: one value on no data, or labels on a no-data value of 0.
    """
    if mask.void is None or not mask.void.any():
        return False
    valid = _valid_samples(mask)
    if (valid == 0).any():
        return False
    is_mostly_zero = 2 * np.count_nonzero(mask.colour) < mask.colour.size
    return bool(is_mostly_zero or is_flat(valid))


def without_no_data(mask: Picture) -> Picture:
    """Return the mask with its no-data samples set to the level of its background."""
    if mask.void is None or not mask.void.any():
        return mask
    background = 0 if no_data_is_background(mask) else np.nanmin(_valid_samples(mask))
    return replace(mask, colour=np.where(mask.void, background, mask.colour), void=None)


def _valid_samples(mask: Picture) -> Array:
    assert mask.void is not None
    return mask.colour[np.broadcast_to(~mask.void, mask.colour.shape)]
