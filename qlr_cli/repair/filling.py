"""From a problem to its filled samples, in their own type."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, MethodError, one_line
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.problem import Problem, selector
from qlr_cli.problem.regions import strips
from qlr_cli.repair.choice import Choice
from qlr_cli.repair.strays import find_strays
from qlr_cli.system.machine import blas_threads

_SAMPLES_AT_ONCE = 2**20  # bounds the memory


@dataclass(frozen=True)
class Filled:
    """The frames that were wanted of a clip, or a still. All arrays have one shape."""

    samples: Samples  # in the problem's own type
    changed: Mask | None  # the observed samples that now differ, unless the problem is exact
    outliers: Mask | None  # those among them that were outliers, if the problem has some

    def frame(self, index: int) -> "Filled":
        """Views of one frame of a clip."""
        changed, outliers = (
            None if mask is None else mask[..., index] for mask in (self.changed, self.outliers)
        )
        return Filled(self.samples[..., index], changed, outliers)


def fill(problem: Problem, choice: Choice, context: Context, white_is_stated: bool) -> Filled:
    """Solve a still or one window of a clip, and write the estimate into the problem's samples.

    That is at the missing samples; with outliers, also at those that the method finds; and with
    noise, everywhere. Writing in place saves memory, and spends the problem.
    """
    method = choice.method
    if caution := method.caution(problem):
        context.warn(caution)
    takes_all = method.is_users or method.only_copies
    strays = None if takes_all else find_strays(problem, white_is_stated)
    given = problem if strays is None else _without_strays(problem, strays, context.warn)
    result = _solved(given, choice, context)
    if not result.converged:
        context.notify(f"{method.name} stopped at its iteration limit")
    wanted = np.s_[..., context.wanted or slice(None)]
    samples, missing, term = problem.samples[wanted], problem.missing[wanted], problem.data_term
    if term.is_exact:
        for rows in strips(samples.shape, _SAMPLES_AT_ONCE):
            hidden = selector(missing[rows], samples[rows])
            samples[rows][hidden] = _as_samples(result.estimate[rows][hidden], given, method)
        return Filled(samples, None, None)
    changed = np.zeros(samples.shape, bool)
    outliers = np.zeros(samples.shape, bool) if term.outliers else None
    is_stray = np.broadcast_to(False, samples.shape) if strays is None else strays[wanted]
    # A method that names no outliers is taken to have found those that it changed.
    found = np.broadcast_to(True, samples.shape) if result.outliers is None else result.outliers
    for rows in strips(samples.shape, _SAMPLES_AT_ONCE):
        estimate = _as_samples(result.estimate[rows], given, method)
        differs = (estimate != samples[rows]) & ~missing[rows]
        if "noise" in term.corruptions:
            changed[rows] = differs & ~is_stray[rows]
        if outliers is not None:
            outliers[rows] = differs & (found[rows] | is_stray[rows])
            changed[rows] |= outliers[rows]
        np.copyto(samples[rows], estimate, where=changed[rows] | missing[rows])
    return Filled(samples, changed, outliers)


def _solved(problem: Problem, choice: Choice, context: Context) -> Result:
    method, parameters = choice
    solve = method.solve_window if problem.is_clip else method.solve
    try:
        with blas_threads(context.threads):
            return solve(problem, parameters, context)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a user's method, or parameters that diverge
        raise MethodError(
            f"{method.name} failed ({type(error).__name__}: {one_line(error)}); "
            "try another method or its default parameters"
        ) from error


def _as_samples(levels: Array, problem: Problem, method: Method) -> Array:
    """From levels with white at 1 to the samples' own scale and type."""
    if not np.isfinite(levels).all():
        raise InputError(f"{method.name} gave NaN with these parameters; use its defaults")
    values = np.clip(problem.scale.from_unit(levels), *_bounds(problem))
    dtype = problem.samples.dtype
    return (values if dtype.kind == "f" else np.rint(values)).astype(dtype)


def _without_strays(problem: Problem, strays: Mask, warn: Callable[[str], object]) -> Problem:
    """The problem with the strays missing too, so that they set no scale and spoil no neighbour."""
    hidden = strays.any(axis=2, keepdims=True) if problem.whole_pixels else strays
    missing, term = problem.missing | hidden, problem.data_term
    tamed = Problem.of(problem.samples, missing, problem.scale, problem.bands, data_term=term)
    if not term.outliers:  # or else they are mended with the other outliers
        low, high = tamed.limits
        warn(
            f"{strays.sum()} observed samples lie far outside the others' {low:g} to {high:g}; "
            "they are kept but not filled from, unless a stated white and black take them in"
        )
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
