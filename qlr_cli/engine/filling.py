"""Run a method on one window, and put the observed samples back around its estimate."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import repeat
from math import ceil
from typing import NamedTuple

import numpy as np
import scipy

from qlr_cli import registry
from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, MethodError, one_line
from qlr_cli.methods.base import Context, Method, Notice, Result
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem, each_frame, selector, some_observed
from qlr_cli.problem.regions import overlapping_strips, strips
from qlr_cli.problem.scale import could_hold_strays, usual_range

_SAMPLES_AT_ONCE = 2**20  # bounds the memory
_MOST_SORTED = 50_000_000  # samples; this bounds the memory
_NO_LIGHT = 1e9  # a larger value stands for no data
_AROUND = 5  # pixels a side, of the square in which a bright sample is judged
_HIGHLIGHT_SHARE = 0.6  # of the observed samples there, if it is part of a highlight
_HIGHLIGHT_COUNT = 2.5  # and more than so many of them


class Choice(NamedTuple):
    """A method, with the parameters that it is to run with."""

    method: Method
    parameters: Parameters


class Filled(NamedTuple):
    """The frames that were wanted of a clip, or a still. All arrays have one shape."""

    samples: Samples  # in the problem's own type
    changed: Mask | None = None  # the observed samples that now differ, unless the problem is exact
    outliers: Mask | None = None  # those among them that were outliers, if the problem has some

    def frames(self) -> Iterator["Filled"]:
        """Yield views of each frame."""
        return map(Filled, *(repeat(None) if a is None else each_frame(a) for a in self))


def admit(problem: Problem, choice: Choice, warn: Callable[[str], object]) -> None:
    """Refuse a problem that the method cannot take, and warn of what it will get wrong there."""
    registry.admit(choice.method.given(choice.parameters), problem)
    if caution := choice.method.caution(problem):
        warn(caution)


def fill(
    problem: Problem,
    choice: Choice,
    context: Context,
    *,
    hide_strays: bool = True,
    white_is_stated: bool = False,
    own_output: Callable[[Result], object] | None = None,
) -> Filled:
    """Solve a still or one window of a clip, and write the estimate into the problem's samples.

    That is at the missing samples; with outliers, also at those that the method finds; and with
    noise, everywhere. Writing in place saves memory, and spends the problem. `loop.solve_frames`
    explains the other arguments.
    """
    method = choice.method
    takes_all = method.is_users or method.only_copies or not hide_strays
    strays = None if takes_all else find_strays(problem, white_is_stated)
    given = problem if strays is None else _without_strays(problem, strays, context.warn)
    result = _solved(given, choice, context)
    if not result.converged:
        context.notify(f"{method.name} stopped at its iteration limit")
    if own_output:
        own_output(result)

    def as_samples(levels: Array) -> Array:
        if not np.isfinite(levels).all():
            if not own_output:
                raise InputError(f"{method.name} gave NaN with these parameters; use its defaults")
            levels = np.nan_to_num(levels, posinf=0, neginf=0)
        values = np.clip(given.scale.from_unit(levels), *_bounds(given))
        dtype = given.samples.dtype
        return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)

    return _put_back(problem, context.wanted or slice(None), result, strays, as_samples)


def _solved(problem: Problem, choice: Choice, context: Context) -> Result:
    """The method's result, in `context.wanted`'s frames alone."""
    method, parameters = choice
    try:
        result = method.solve(problem, parameters, context)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a user's method, or parameters that diverge
        raise MethodError(
            f"{method.name} failed ({type(error).__name__}: {one_line(error)}); "
            "try another method or its default parameters"
        ) from error
    wanted = context.wanted
    if wanted is None or result.estimate.shape[3] == wanted.stop - wanted.start:
        return result
    outliers = None if result.outliers is None else result.outliers[..., wanted]
    return replace(result, estimate=result.estimate[..., wanted], outliers=outliers)


def _put_back(
    problem: Problem,
    wanted: slice,
    result: Result,
    strays: Mask | None,
    as_samples: Callable[[Array], Array],
) -> Filled:
    samples, missing = problem.samples[..., wanted], problem.missing[..., wanted]
    term = problem.data_term
    if term.is_exact:
        for rows in strips(samples.shape, _SAMPLES_AT_ONCE):
            hidden = selector(missing[rows], samples[rows])
            samples[rows][hidden] = as_samples(result.estimate[rows][hidden])
        return Filled(samples)
    changed = np.zeros(samples.shape, bool)
    outliers = np.zeros(samples.shape, bool) if term.outliers else None
    is_stray = np.broadcast_to(False, samples.shape) if strays is None else strays[..., wanted]
    # A method that names no outliers is taken to have found those that it changed.
    found = np.broadcast_to(True, samples.shape) if result.outliers is None else result.outliers
    for rows in strips(samples.shape, _SAMPLES_AT_ONCE):
        estimate = as_samples(result.estimate[rows])
        differs = (estimate != samples[rows]) & ~missing[rows]
        if "noise" in term.corruptions:
            changed[rows] = differs & ~is_stray[rows]
        if outliers is not None:
            outliers[rows] = differs & (found[rows] | is_stray[rows])
            changed[rows] |= outliers[rows]
        np.copyto(samples[rows], estimate, where=changed[rows] | missing[rows])
    return Filled(samples, changed, outliers)


def _without_strays(problem: Problem, strays: Mask, warn: Callable[[str], object]) -> Problem:
    """The problem with the strays missing too, so that they set no scale and spoil no neighbour."""
    hidden = strays.any(axis=2, keepdims=True) if problem.whole_pixels else strays
    missing, term = problem.missing | hidden, problem.data_term
    tamed = Problem.of(problem.samples, missing, problem.scale, problem.bands, data_term=term)
    if not term.outliers:  # or else they are mended with the other outliers
        low, high = tamed.limits
        sentence = (
            "{} observed samples lie far outside the others' {:g} to {:g}; "
            "they are kept but not filled from, unless a stated white and black take them in"
        )
        warn(Notice(sentence, int(strays.sum()), low, high))
    return tamed


def _bounds(problem: Problem) -> tuple[float, float]:
    """Black and white where the samples keep to them, and otherwise all that their type holds."""
    dtype, scale, (low, high) = problem.samples.dtype, problem.scale, problem.limits
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    least, most = float(limits.min), float(limits.max)
    if dtype.itemsize > 4:  # as a float, the largest 64-bit integer is rounded up past its type
        most *= 1 - 2**-52
    if low < scale.black:
        return least, most
    top = np.inf if scale.warning and not scale.black else max(scale.black + scale.white, high)
    return max(least, scale.black), min(most, top)


def find_strays(problem: Problem, white_is_stated: bool = False) -> Mask | None:
    """Return the mask of the observed samples that lie far outside all others, or None.

    A stray is a hot pixel or a -9999. A bright region is a highlight and no stray, and nor is
    anything within a stated range.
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
