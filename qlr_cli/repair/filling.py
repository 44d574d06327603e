"""From a problem to its filled samples, in their own type."""

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli._machine import blas_threads
from qlr_cli._problem import Problem, selector
from qlr_cli.methods.base import Context, Method
from qlr_cli.methods.parameters import Parameters

_ROWS_AT_ONCE = 256  # bounds the memory


def cautions(problem: Problem, method: Method) -> list[str]:
    said = [method.caution(problem)]
    if problem.strays is not None and not method.is_users:
        low, high = problem.limits
        said.append(
            f"{problem.strays.sum()} observed samples lie far outside the others' {low:g} to "
            f"{high:g}; they are kept but not filled from, and can be marked as missing too"
        )
    return [caution for caution in said if caution]


def fill(
    problem: Problem, method: Method, parameters: Parameters, context: Context
) -> tuple[Samples, bool]:
    """A copy in which no observed sample differs, and whether the method converged."""
    with blas_threads(context.threads):
        result = method.run(problem, parameters, context)
    filled, (low, high) = problem.samples.copy(), _bounds(problem)
    for start in range(0, len(filled), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        hidden = selector(problem.missing[rows])
        levels = result.estimate[rows][hidden]
        if not np.isfinite(levels).all():
            raise InputError(f"{method.name} gave NaN with these parameters; use its defaults")
        values = np.clip(problem.scale.from_unit(levels), low, high)
        filled[rows][hidden] = values if filled.dtype.kind == "f" else np.rint(values)
    return filled, result.converged


def _bounds(problem: Problem) -> tuple[float, float]:
    """Black and white where the samples keep to them, and otherwise all that their type holds."""
    dtype, scale, (low, high) = problem.samples.dtype, problem.scale, problem.limits
    limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    least, most = float(limits.min), float(limits.max) * (1 - 2**-52 * (dtype.itemsize > 4))
    if low < scale.black:
        return least, most
    top = np.inf if scale.doubt and not scale.black else max(scale.black + scale.white, high)
    return max(least, scale.black), min(most, top)
