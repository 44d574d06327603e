"""Small operations on the pixels of a still, which the ways of marking share."""

import numpy as np
import scipy

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.problem import each_band, selector, with_frames
from qlr_cli.problem.regions import strips


def is_grey(values: Samples) -> bool:
    """Return whether all bands are equal."""
    first, *others = each_band(values)
    return all((band == first).all() for band in others)


def is_flat(values: Array) -> bool:
    """Return whether all entries along the first axis are equal. NaN equals NaN here."""
    first = values[:1]
    return bool(((values == first) | ((values != values) & (first != first))).all())


def two_colours_within(samples: Samples, region: Mask) -> set[bytes]:
    """Return two of the colours in a region of pixels, or of the values in one of samples.

    There are fewer only if the region is flat or empty. A region of pixels has one band.
    """
    found: set[bytes] = set()
    index = selector(region, samples)
    for rows in strips(samples.shape):
        values = np.ascontiguousarray(samples[rows][index[rows]])
        if not len(values):
            continue
        as_bytes = values.view(np.uint8).reshape(len(values), -1)  # so that NaN is like NaN
        first_unlike = (as_bytes != as_bytes[0]).any(axis=1).argmax()
        found |= {as_bytes[0].tobytes(), as_bytes[first_unlike].tobytes()}
        if len(found) > 1:
            break
    return found


def touching_the_border(marked: PixelMask) -> PixelMask:
    """Return the connected marked areas that reach the edge."""
    border = np.ones(marked.shape, bool)
    border[1:-1, 1:-1] = False
    return hysteresis(marked, border)


def hysteresis(weak: PixelMask, strong: PixelMask) -> PixelMask:
    """Return the connected parts of `weak` that hold some of `strong`."""
    parts, count = scipy.ndimage.label(weak, np.ones((3, 3)))
    is_kept = np.zeros(count + 1, bool)
    for rows in strips(weak.shape):
        is_kept[parts[rows][strong[rows] & weak[rows]]] = True
    return is_kept[parts]


def as_sheet(samples: Samples) -> Samples:
    """Return a clip as one tall still, its sheet, with each frame under the one before."""
    return np.moveaxis(with_frames(samples), 3, 0).reshape(-1, *samples.shape[1:3])


def sheet_rows(samples: Samples, rows: slice) -> Samples:
    """Return `as_sheet(samples)[rows]`, without a copy of the whole clip."""
    if samples.ndim == 3:  # a view will do
        return samples[rows]
    frames, own_rows = np.divmod(np.arange(len(samples) * samples.shape[3])[rows], len(samples))
    return samples[own_rows, :, :, frames]
