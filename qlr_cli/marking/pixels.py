"""Small operations on the pixels of a still, which the ways of marking share."""

from functools import reduce

import numpy as np
import scipy

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.problem import selector
from qlr_cli.problem.regions import strips


def each_band(values: Samples) -> list[Array]:
    """A view of each band. A reduction over these is far quicker than one over their axis."""
    return list(np.moveaxis(values, 2, 0))


def strongest(values: Samples) -> Array:
    """(rows, columns): the largest of each pixel's bands."""
    first, *others = each_band(values)
    return reduce(np.maximum, others, first)


def is_grey(values: Samples) -> bool:
    """Whether all bands are alike."""
    first, *others = each_band(values)
    return all((band == first).all() for band in others)


def is_flat(values: Array) -> bool:
    """Whether all entries along the first axis are alike. NaN is like NaN."""
    first = values[:1]
    return bool(((values == first) | ((values != values) & (first != first))).all())


def two_colours_within(samples: Samples, region: Mask) -> set[bytes]:
    """Two of the colours in a region of pixels, or of the values in a region of single samples.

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


def distinct_values(values: Array) -> Array:
    """The values that occur, in rising order. No copy of the whole array is made."""
    return np.unique(np.concatenate([np.unique(values[rows]) for rows in strips(values.shape)]))


def touching_the_border(marked: PixelMask) -> PixelMask:
    """The connected marked areas that reach the edge."""
    border = np.ones(marked.shape, bool)
    border[1:-1, 1:-1] = False
    return joined(marked, border)


def joined(weak: PixelMask, strong: PixelMask) -> PixelMask:
    """The connected parts of `weak` that hold some of `strong`, as in hysteresis thresholding."""
    parts, count = scipy.ndimage.label(weak, np.ones((3, 3)))
    is_kept = np.zeros(count + 1, bool)
    for rows in strips(weak.shape):
        is_kept[parts[rows][strong[rows] & weak[rows]]] = True
    return is_kept[parts]
