"""What the methods that decompose a whole picture share: limits, stopping, and showing iterates."""

from collections.abc import Callable
from math import log

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg import Backend
from qlr_cli.problem import Problem

_MOST_DECOMPOSED_SIDE = 2048
_MOST_DECOMPOSED_PIXELS = 8_000_000
_MOST_DECOMPOSED_SAMPLES = 100_000_000

Watch = Callable[..., object]  # as `Context.watch`


def converting(watch: Watch | None, convert: Callable[[Array], Array]) -> Watch | None:
    """The watch for a solver whose estimates must be converted before they are shown."""
    return watch and (lambda estimate, **part: watch(lambda: convert(estimate()), **part))


def size_refusal(name: str, problem: Problem, is_stacked: bool = False) -> str:
    """Why the problem is too large for the method of this name, or else an empty text."""
    rows, columns, *others = problem.samples.shape
    height = rows * others[0] if is_stacked else rows
    sizes = min(height, columns) / _MOST_DECOMPOSED_SIDE, rows * columns / _MOST_DECOMPOSED_PIXELS
    if max(*sizes, problem.samples.size / _MOST_DECOMPOSED_SAMPLES) <= 1:
        return ""
    return (
        f"{'x'.join(map(str, [columns, rows, *others]))} is too large for {name}, which "
        f"decomposes the whole picture (at most {_MOST_DECOMPOSED_SIDE} pixels on the shorter "
        f"side{' of the stacked bands' if is_stacked else ''}, "
        f"{_MOST_DECOMPOSED_PIXELS // 10**6} megapixels "
        f"and {_MOST_DECOMPOSED_SAMPLES // 10**6} million samples)"
    )


def quaternion_refusal(name: str, problem: Problem, unless: str = "") -> str:
    """The same for a quaternion method, which also takes no more than four bands."""
    if (bands := problem.samples.shape[2]) > 4:
        return (
            f"{name} holds a pixel in one quaternion, so it takes 4 bands and not {bands}{unless}"
        )
    return size_refusal(name, problem)


def empty_lines_caution(name: str, problem: Problem, in_any_band: bool = True) -> str:
    """A warning if a whole row, column or frame is missing, of which low rank says nothing."""
    combine = np.any if in_any_band else np.all
    lines = (np.all(problem.missing, axis=axis) for axis in (0, 1))
    if not any(combine(empty.reshape(len(empty), -1), axis=1).any() for empty in lines):
        if problem.is_clip and problem.missing.all(axis=(0, 1, 2)).any():
            return f"whole frames are missing, which {name} cannot fill; nonlocal and t-ctv can"
        return ""
    return (
        f"whole rows or columns are missing, which {name} cannot fill and leaves dark; "
        "the method nonlocal fills them"
    )


def is_settled(
    measure: float, tolerance: float, backend: Backend, progress: Callable[[float], object]
) -> bool:
    """Whether a loop may stop. Reports the share of the tolerance's digits won as its progress."""
    goal = max(tolerance, backend.RESOLUTION)
    progress(log(measure) / log(goal) if goal < measure < 1 else 0.0)
    return measure <= goal
