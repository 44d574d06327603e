"""Observed samples far outside all others, such as a hot pixel or a stray -9999."""

from math import ceil

import numpy as np
import scipy

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.problem import Problem, some_observed
from qlr_cli.problem.regions import overlapping_strips, strips
from qlr_cli.problem.scale import could_hold_strays, usual_range

_MOST_SORTED = 50_000_000  # samples; this bounds the memory
_NO_LIGHT = 1e9  # a larger value stands for no data
_AROUND = 5  # pixels a side, of the square in which a bright sample is judged
_HIGHLIGHT_SHARE = 0.6  # of the observed samples there, if it is part of a highlight
_HIGHLIGHT_COUNT = 2.5  # and more than so many of them


def find_strays(problem: Problem, white_is_stated: bool = False) -> Mask | None:
    """The strays, as a mask of the samples' shape, or None if there are none.

    A bright region is a highlight, and no stray. Nor is anything within a stated range.
    """
    samples, scale = problem.samples, problem.scale
    if not could_hold_strays(usual_range(some_observed(samples, problem.missing)), *problem.limits):
        return None
    low, high = usual_range(_observed_values(problem))
    if white_is_stated:
        low, high = min(low, scale.black), max(high, scale.black + scale.white)
    strays = np.zeros(samples.shape, bool)
    for strip in overlapping_strips(samples.shape, margin=_AROUND):
        found = _outside(samples[strip.rows], problem.missing[strip.rows], low, high)
        strays[strip.own] = found[strip.kept]
    return strays if strays.any() else None


def _observed_values(problem: Problem) -> Array:
    """All of them, flat. Of very large data, those on a grid and those beyond the grid's range."""
    samples, missing = problem.samples, problem.missing
    step = ceil((samples.size / _MOST_SORTED) ** 0.5)
    grid = samples[::step, ::step]
    values = grid[~np.broadcast_to(missing[::step, ::step], grid.shape)]
    low, high = (values.min(), values.max()) if len(values) else (np.inf, -np.inf)
    beyond = [
        samples[rows][((samples[rows] < low) | (samples[rows] > high)) & ~missing[rows]]
        for rows in strips(samples.shape)
    ]
    return np.concatenate([values, *beyond])


def _outside(samples: Samples, missing: Mask, low: float, high: float) -> Mask:
    """The observed samples outside the range, but for those that belong to a highlight."""
    observed = np.broadcast_to(~missing, samples.shape)
    far = ((samples < low) | (samples > high)) & observed
    light = far & (samples >= 0) & (samples < np.float64(_NO_LIGHT))
    size = (_AROUND, _AROUND, 1, 1)[: samples.ndim]
    light_share = scipy.ndimage.uniform_filter(light.astype(np.float32), size)
    observed_share = scipy.ndimage.uniform_filter(observed.astype(np.float32), size)
    highlights = light & (light_share > _HIGHLIGHT_SHARE * observed_share)
    highlights &= light_share * _AROUND**2 > _HIGHLIGHT_COUNT
    return np.asarray(far & ~(light & scipy.ndimage.maximum_filter(highlights, size)))
