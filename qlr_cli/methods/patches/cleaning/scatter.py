"""Hold the outliers that were found against their model, which says that they fall anywhere.

Whether a sample is an outlier has nothing to do with its neighbours. So the samples are put in
classes by the contrast of their neighbours alone, and every class must hold the same share of
outliers as the quiet parts of the picture do. A class that holds far more shows the picture's own
detail: the strokes of letters, or the peaks of stars.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.methods.patches.regimes import FEW_OUTLIERS

_NEAR, _WIDE = 1, 3  # pixels to either side, in which neighbours are looked at
_ALONE = 1.0  # a sample is alone if it lies so many spans of its near neighbours outside them
_CLEAR = 2.5  # the same for the wide ones; the peak of a star 1.5 pixels wide stays under it
_LEAST_SPAN, _CALM_SPAN = 1.0, 32.0  # levels
_EXCESS = 2.0  # a class may hold so many times its share, and so many deviations more


@dataclass(frozen=True)
class Surroundings:
    """What its neighbours say of each sample of a clip. All arrays have the clip's shape."""

    observed: Mask
    contrast: Array  # the class: the span of the wide neighbours, in octaves
    is_alone: Mask
    is_clear: Mask  # so far from all neighbours that no lens or pen would have made it
    quiet: tuple[Mask, Mask]  # the quarter of least contrast, by near and by wide neighbours
    is_shaded: Mask  # the near neighbours differ a little, as in the calm parts of a photograph

    @classmethod
    def of(cls, samples: Samples, missing: Mask) -> Self:
        """From a clip in levels, and a mask of its shape."""
        values, observed = np.where(missing, np.nan, samples), ~missing
        near_span, is_alone = _span_and_standing_out(values, _NEAR, _ALONE)
        span, is_clear = _span_and_standing_out(values, _WIDE, _CLEAR)
        quiet = _quietest(near_span, observed), _quietest(span, observed)
        is_shaded = observed & (near_span > 0) & (near_span < _CALM_SPAN)
        return cls(observed, _octaves(span), is_alone, is_clear, quiet, is_shaded)

    def detail(self, found: Mask) -> Mask:
        """The samples at which the outliers that were `found` are too many to be believed."""
        # True outliers are as common away from others as beside them, and the dots of a line not.
        is_apart = ~_of_neighbours(np.logical_or, found, _NEAR, False)
        share = min(_share(found, is_quiet & is_apart) for is_quiet in self.quiet)
        # A blank margin has no outliers to show, though the photograph inside it may have many.
        if (where_shaded := _share(found, self.is_shaded & is_apart)) > FEW_OUTLIERS / 2:
            share = max(share, where_shaded)
        expected = share * np.bincount(self.contrast[self.observed], minlength=256)
        most = _EXCESS * (expected + np.sqrt(expected))

        def too_many(suspects: Mask) -> Mask:
            counts = np.bincount(self.contrast[suspects], minlength=256)
            return np.asarray((counts > most)[self.contrast])

        # Samples that stand alone are tested by themselves, and so are mended amid detail too.
        fails = np.where(
            self.is_alone, too_many(found & self.is_alone & ~self.is_clear), too_many(found)
        )
        return fails & ~self.is_clear


def _share(found: Mask, among: Mask) -> float:
    return int(np.count_nonzero(found & among)) / max(int(np.count_nonzero(among)), 1)


def _octaves(spans: Samples) -> Array:
    return np.log2(1 + np.nan_to_num(spans) / _LEAST_SPAN).astype(np.uint8)


def _quietest(spans: Samples, observed: Mask) -> Mask:
    """The lowest octaves of the spans that make up a quarter of the observed samples."""
    octaves = _octaves(spans)
    counts = np.cumsum(np.bincount(octaves[observed], minlength=1))
    return observed & (octaves <= np.searchsorted(counts, counts[-1] / 4))


def _span_and_standing_out(values: Samples, reach: int, spans: float) -> tuple[Samples, Mask]:
    """The span of each sample's neighbours, and whether it lies so many `spans` outside them.

    A whole pixel does so: in a band, or in the difference of two, as a red dot amid black text.
    """

    def measure(planes: Samples) -> tuple[Samples, Mask]:
        low, high = (_of_neighbours(f, planes, reach, np.nan) for f in (np.fmin, np.fmax))
        outside = np.maximum(planes - high, low - planes)
        return high - low, outside > spans * (high - low + _LEAST_SPAN)

    span, stands_out = measure(values)
    for one, other in combinations(range(values.shape[2]), 2):
        stands_out[:, :, one] |= measure(values[:, :, one] - values[:, :, other])[1]
    return span, np.broadcast_to(stands_out.any(axis=2, keepdims=True), values.shape)


def _of_neighbours(extreme: np.ufunc, values: Array, reach: int, if_none: float) -> Array:
    """The least or the largest value in a square around each sample, less the sample itself."""

    def to_either_side(array: Array) -> Array:
        result = np.full_like(array, if_none)
        for step in range(1, reach + 1):
            extreme(result[step:], array[:-step], out=result[step:])
            extreme(result[:-step], array[step:], out=result[:-step])
        return result

    in_row = to_either_side(values.swapaxes(0, 1)).swapaxes(0, 1)
    return np.asarray(extreme(in_row, to_either_side(extreme(in_row, values))))
