"""Put a problem's samples on the scale that the patch methods work on: float32 in 0..255."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.problem import Problem
from qlr_cli.problem.regions import Window

_SAMPLES_FOR_RANGE = 200_000
_SPARE_SPANS = 2  # of the picture's bulk, on either side of it, that its range may take up
FURTHEST = 1e6  # levels; float32 must hold the squares of outliers
_ROWS_AT_ONCE = 64  # bounds the memory


@dataclass(frozen=True)
class WorkingScale:
    """A linear map from samples to levels: a level is (sample - low) / step."""

    low: float
    step: float

    @classmethod
    def between(cls, low: float, high: float) -> Self:
        """Return the scale on which `low` is 0 and `high` is 255. The two must differ."""
        return cls(low, (high - low) / 255)

    @classmethod
    def robust(cls, problem: Problem) -> Self:
        """Return the scale of the observed range, less what lies far outside most samples."""
        low, high = problem.limits
        samples, missing = excerpt(problem, _SAMPLES_FOR_RANGE)
        if not missing.all():
            # Outliers may be many, but they are scattered, and so a median leaves next to none.
            medians = local_median(samples.astype(np.float64), missing, 7)[~missing]
            darkest, brightest = np.quantile(medians, [0.02, 0.98], method="nearest")
            if spare := _SPARE_SPANS * float(brightest - darkest):
                low, high = max(low, float(darkest) - spare), min(high, float(brightest) + spare)
        # Stretched further, the rounding of whole numbers would pass for detail.
        least = 1.0 if problem.samples.dtype.kind in "ui" else 0.0
        return cls(low, max((high - low) / 255, least) or 1.0)

    def to_levels(self, samples: Samples) -> Samples:
        """Return the samples as levels, in a new float32 array.

        They are rounded once, at the end, so that a picture gives the same levels in any type.
        """
        levels = np.empty(samples.shape, np.float32)
        for top in range(0, len(samples), _ROWS_AT_ONCE):
            rows = slice(top, top + _ROWS_AT_ONCE)
            exact = (samples[rows].astype(np.float64) - self.low) / self.step
            levels[rows] = np.clip(exact, -FURTHEST, FURTHEST)
        return levels

    def from_levels(self, levels: Array, dtype: DTypeLike = np.float64) -> Array:
        """Return levels as samples again, in a new array of this float type."""
        return levels.astype(dtype) * self.step + self.low


def as_clip(problem: Problem) -> Problem:
    """Return the problem with an axis of frames. A still gets one frame, and is not copied."""
    if problem.is_clip:
        return problem
    return replace(problem, samples=problem.samples[..., None], missing=problem.missing[..., None])


def observed_estimate(problem: Problem) -> Samples:
    """Return the samples with white at 1 and 0 where missing, in a float type that holds them."""
    return problem.unit(np.float32 if problem.samples.itemsize <= 4 else np.float64)


def observed_levels(problem: Problem, window: Window) -> Samples:
    """Return a window of the samples, with their observed range as 0..255 and 0 where missing."""
    levels = WorkingScale.between(*problem.limits).to_levels(problem.samples[window])
    levels *= ~problem.missing[window]
    return levels


def is_grey(problem: Problem) -> bool:
    """Whether all bands are copies of the first, and so share its noise and its outliers."""
    samples = problem.samples
    others = range(1, samples.shape[2])
    return problem.whole_pixels and all(
        np.array_equal(samples[:, :, band], samples[:, :, 0]) for band in others
    )


def excerpt(problem: Problem, count: int, run: int = 32) -> tuple[Samples, Mask]:
    """Return one frame of about `count` samples, in their own type, and a mask of its shape.

    It is a mosaic of squares, `run` pixels a side, from all over the picture and from some frames.
    """
    samples, missing = problem.samples, problem.missing
    bands = 1 if is_grey(problem) else samples.shape[2]
    seen = np.flatnonzero(~missing.all(axis=(0, 1, 2)))
    frames = seen[:: -(-len(seen) // 4)]
    pixels = count / (bands * len(frames))
    rows = _spread_runs(len(samples), max(pixels**0.5, pixels / samples.shape[1]), run)
    columns = _spread_runs(samples.shape[1], pixels / len(rows), run)
    index = np.ix_(rows, columns, np.arange(bands), frames)
    parts = samples[index], np.broadcast_to(missing, samples.shape)[index]
    stacked, hidden = (np.concatenate(np.moveaxis(part, 3, 0))[..., None] for part in parts)
    return stacked, hidden


def _spread_runs(size: int, wanted: float, run: int) -> Array:
    """About `wanted` of the indices up to `size`, in evenly spread runs."""
    count = max(round(wanted / run), 1)
    if count * run >= size:
        return np.arange(size)
    starts = ((np.arange(count) + 0.5) * size / count).astype(int) - run // 2
    return (starts[:, None] + np.arange(run)).ravel()


def local_median(values: Samples, missing: Mask, side: int) -> Samples:
    """The median of the observed values in a square around each sample of a clip, or else NaN."""
    margins = [(side // 2, side // 2)] * 2 + [(0, 0)] * 2
    padded = np.pad(np.where(missing, np.nan, values), margins, constant_values=np.nan)
    medians = np.empty_like(values)
    for row, squares in enumerate(sliding_window_view(padded, (side, side), axis=(0, 1))):
        ordered = np.sort(squares.reshape(*squares.shape[:3], -1))  # NaN comes last
        count = np.count_nonzero(~np.isnan(ordered), axis=-1, keepdims=True)
        middle = np.concatenate([np.maximum(count - 1, 0) // 2, count // 2], axis=-1)
        medians[row] = np.take_along_axis(ordered, middle, axis=-1).mean(axis=-1)
    return medians
