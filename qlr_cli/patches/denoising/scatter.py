"""Tell outliers from fine detail, by the fact that outliers fall anywhere.

Whether a sample is an outlier has nothing to do with its neighbours. So the samples are put in
classes by the contrast of their neighbours alone, and every class must hold the same share of
outliers as the quiet parts of the picture do. A class that holds far more shows the picture's own
detail: the strokes of letters, or the peaks of stars.

A sample's excess is how far it lies outside the values of its neighbours, in spans of those. The
peak of a star has 1 if the star is 2 pixels wide at half its height, and 2.4 if it is 1.5.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.ndimage import binary_dilation

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches.regimes import FEW_OUTLIERS

_NEAR, _WIDE = 1, 3  # pixels to either side, in which neighbours are looked at
_CLEAR = 2.5  # an excess that no lens makes
_CLEAR_IN_CHROMA = 0.6  # subsampling and compression spread a pixel's colour to its neighbours
_RANKS = 0.0, 0.5, 1.0, _CLEAR  # of the excess over the near neighbours
_LEAST_SPAN, _CALM_SPAN, _FAINTEST_STUCK = 1.0, 32.0, 5.0  # levels
_QUIET_SHARE, _FEWEST_QUIET = 0.02, 200  # samples
_TOLERANCE = 3.0  # a class may hold so many times its share of outliers
_CLASSES = 32


@dataclass(frozen=True)
class Surroundings:
    """Each sample of a clip compared with its neighbours. The arrays broadcast to its shape."""

    contrast: Array  # the class: the span of the wide neighbours, in octaves
    class_sizes: Array  # (_CLASSES,): how many observed samples each has
    rank: Array  # how many of the _RANKS the sample passes
    is_clear: Mask  # its excess leaves no doubt
    is_quiet: Mask  # in the lowest classes
    is_inked: Mask  # beside blank paper, and no different from some wide neighbour
    is_calm: Mask  # the near neighbours differ a little, as in most of a photograph

    @classmethod
    def of(cls, samples: Samples, missing: Mask) -> Self:
        """Compare the samples of a clip in levels, which has a mask of its own shape."""
        values, observed = np.where(missing, np.nan, samples), ~missing
        near_span, near_excess = _span_and_excess(values, _NEAR)
        span, excess = _span_and_excess(values, _WIDE)
        contrast = np.log2(1 + np.nan_to_num(span) / _LEAST_SPAN).astype(np.uint8)
        sizes = np.bincount(contrast[observed], minlength=_CLASSES)
        last_quiet = np.searchsorted(sizes.cumsum(), max(_QUIET_SHARE * sizes.sum(), _FEWEST_QUIET))
        # A dot on blank paper may be a full stop, unless no other ink is near.
        is_by_blank = binary_dilation(
            np.all(near_span == 0, axis=2, keepdims=True), iterations=_WIDE, axes=(0, 1)
        )
        return cls(
            contrast,
            sizes,
            rank=np.searchsorted(_RANKS, near_excess).astype(np.uint8),
            is_clear=observed & ((excess > _CLEAR) | (near_excess > _CLEAR) & ~is_by_blank),
            is_quiet=observed & (contrast <= last_quiet),
            is_inked=is_by_blank & (excess <= 0),
            is_calm=observed & (near_span > 0) & (near_span < _CALM_SPAN),
        )

    def detail(self, found: Mask) -> Mask:
        """The samples at which the outliers that were `found` are too many to be believed.

        Those of the highest ranks are believed for as long as their class has room for them.
        """
        expected = self._scattered_share(found) * self.class_sizes
        ranks = np.broadcast_to(self.rank, found.shape)
        counts = np.zeros((_CLASSES, len(_RANKS) + 1))
        np.add.at(counts, (self.contrast[found], ranks[found]), 1)
        from_rank_up = counts[:, ::-1].cumsum(axis=1)[:, ::-1]
        too_many = from_rank_up > _TOLERANCE * expected[:, None]
        # Chance may put a few more in a small class, but only the highest rank gets that benefit.
        too_many[:, -1] = counts[:, -1] > _TOLERANCE * (expected + np.sqrt(expected))
        return np.asarray(too_many[self.contrast, ranks] & ~self.is_clear)

    def _scattered_share(self, found: Mask) -> float:
        """Estimate the share of outliers from those that cannot be detail."""
        # Outliers are as common away from others as beside them, and the samples of a stroke not.
        is_apart = ~_of_neighbours(np.logical_or, found, _NEAR, False)
        quiet, calm = self.is_quiet & is_apart, found[self.is_calm & is_apart]
        count = np.sum(found & quiet & ~self.is_inked)
        shares = [(count - 2 * np.sqrt(count)) / max(quiet.sum(), 1)]  # a few may be chance
        # Amid strong contrast none can stand clear, so up to half of the samples are not counted.
        could_be_clear = max(self.class_sizes[0] + self.is_calm.sum(), self.class_sizes.sum() / 2)
        shares.append(np.sum(found & self.is_clear) / max(could_be_clear, 1))
        # A blank margin has no outliers to show, though the photograph inside it may have many.
        if calm.sum() > FEW_OUTLIERS / 2 * self.class_sizes[1:].sum():
            shares.append(calm.mean())
        return float(max(shares))


def stuck_pixels(samples: Samples, missing: Mask) -> Mask:
    """(rows, columns, bands, 1): the samples that stand clear in the median of a clip's frames.

    A stuck pixel may be too faint to be found in one frame, and the other frames vouch for it. Two
    bands are the chroma of a video.
    """
    median = np.median(np.where(missing, np.nan, samples), axis=3, keepdims=True)
    is_strong = _span_and_distance(median, _NEAR)[1] > _FAINTEST_STUCK
    if samples.shape[2] != 2:
        return is_strong & (_span_and_excess(median, _WIDE)[1] > _CLEAR)
    stuck = is_strong & (_span_and_excess(median, _NEAR)[1] > _CLEAR_IN_CHROMA)
    return np.asarray(binary_dilation(stuck, axes=(0, 1)))


def _span_and_excess(values: Samples, reach: int) -> tuple[Samples, Samples]:
    """The span of each sample's neighbours, and each pixel's largest excess, in one band.

    Differences of bands count too, in which a red dot stands clear amid black text.
    """
    span, distance = _span_and_distance(values, reach)
    excess = np.fmax.reduce(distance / (span + _LEAST_SPAN), axis=2, initial=-1)
    for one, other in combinations(range(values.shape[2]), 2):
        in_colour, distance = _span_and_distance(values[:, :, one] - values[:, :, other], reach)
        excess = np.fmax(excess, distance / (in_colour + _LEAST_SPAN))
    return span, excess[:, :, None]


def _span_and_distance(values: Samples, reach: int) -> tuple[Samples, Samples]:
    """The span of each sample's neighbours, and how far outside it the sample lies."""
    low, high = (_of_neighbours(extreme, values, reach, np.nan) for extreme in (np.fmin, np.fmax))
    return high - low, np.maximum(values - high, low - values)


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
