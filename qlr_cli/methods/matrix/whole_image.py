"""Run a matrix solver on a picture, channel by channel or as one quaternion matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import Backend, load_backend
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Context, Method, Result, side_by_side
from qlr_cli.methods.low_rank import (
    Watch,
    converting,
    empty_lines_caution,
    is_settled,
    quaternion_refusal,
    size_refusal,
)
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.problem import Problem

# Singular values grow with brightness and with sqrt(rows x columns). Every picture is scaled to
# those of the paper's, so that one set of parameters, in the paper's units, serves all.
PAPER_PEAK = 255.0
PAPER_SIDE = 300.0


@dataclass(frozen=True)
class MatrixProblem:
    """What a matrix solver is given, scaled as a 300x300 picture in 0..255 would be."""

    observed: Matrix  # (parts, rows, columns), zero where missing
    known: Array  # 1 where observed, else 0: (rows, columns), or a plane for each part
    backend: Backend
    random: np.random.Generator
    progress: Callable[[float], object] = lambda share_done: None
    watch: Watch | None = None

    @classmethod
    def of(
        cls,
        matrix: Matrix,
        missing: Array,
        backend: str = "fast",
        seed: int = 0,
        precise: bool = False,
    ) -> "MatrixProblem":
        """`precise` keeps double precision in any backend, for a solver that amplifies rounding."""
        algebra = load_backend(backend)
        dtype = np.float64 if precise else algebra.DTYPE
        observed = np.ascontiguousarray(np.where(missing, 0, matrix), dtype)
        known = np.ascontiguousarray(~missing, dtype)
        return cls(observed, known, algebra, np.random.default_rng(seed))

    def norm(self) -> float:
        """That of the observed matrix, to which stopping measures are relative. It is never 0."""
        return frobenius(self.observed) or 1.0

    def reachable(self, tolerance: float) -> float:
        """The tolerance, or the smallest that the backend's precision can meet."""
        return max(tolerance, self.backend.RESOLUTION)

    def show(self, estimate: Callable[[], Matrix]) -> None:
        """End a step. The function gives what the solver would return now, if anyone watches."""
        if self.watch:
            self.watch(estimate)

    def is_settled(self, measure: float, tolerance: float) -> bool:
        """Whether a loop with this stopping measure may stop. It also reports progress."""
        return is_settled(measure, tolerance, self.backend, self.progress)


MatrixSolver = Callable[[MatrixProblem, Any], Result]
_PlaneSolver = Callable[[Matrix, Array, Any, Context], Result]
"""From (bands, rows, columns) and a mask of one plane or as many, to an estimate of that shape."""


def real_method(
    name: str, summary: str, solver: MatrixSolver, precise: bool = False, **details: Any
) -> Method:
    """The method that runs `solver` on each band apart. `details` are fields of `Method`."""

    def solve(planes: Matrix, missing: Array, parameters: Any, context: Context) -> Result:
        progress, threads = SharedProgress(context.progress), min(context.threads, len(planes))

        def solve_plane(band: int) -> Result:
            data = planes[band, None], missing[band % len(missing)]
            problem = MatrixProblem.of(*data, context.backend, context.seed, precise)
            report = progress.part(1 / len(planes))
            watch = context.watch and partial(context.watch, band=band)
            result = solver(replace(problem, progress=report, watch=watch), parameters)
            report(1.0)
            return result

        with thread_maps(progress, 1 if context.watch else threads) as [map_planes]:
            results = list(map_planes(solve_plane, range(len(planes))))
        return side_by_side(results, np.concatenate([result.estimate for result in results]))

    return _method(name, summary, solve, partial(size_refusal, name), details)


def quaternion_method(
    name: str, summary: str, solver: MatrixSolver, precise: bool = False, **details: Any
) -> Method:
    """The method that runs `solver` on R i + G j + B k. `details` are fields of `Method`."""

    def solve(planes: Matrix, missing: Array, parameters: Any, context: Context) -> Result:
        used = 3 if len(planes) == 1 else len(planes)  # grey is R = G = B
        matrix = np.zeros((4, *planes.shape[1:]), planes.dtype)
        matrix[-used:] = planes
        if len(missing) > 1:  # a part that holds no band is a zero, seen wherever any band is
            nowhere_seen = np.all(missing, axis=0, keepdims=True)
            missing = np.concatenate([nowhere_seen.repeat(4 - used, axis=0), missing])
        mask = missing if len(missing) > 1 else missing[0]
        problem = MatrixProblem.of(matrix, mask, context.backend, context.seed, precise)

        def as_planes(estimate: Matrix) -> Matrix:
            colour = estimate[-used:]
            return colour.mean(axis=0, keepdims=True) if len(planes) == 1 else colour

        watch = converting(context.watch, as_planes)
        with problem.backend.using_cores(context.threads):
            result = solver(replace(problem, progress=context.progress, watch=watch), parameters)
        result.estimate = as_planes(result.estimate)
        return result

    return _method(name, summary, solve, partial(quaternion_refusal, name), details)


def _method(
    name: str,
    summary: str,
    solve_planes: _PlaneSolver,
    refusal: Callable[[Problem], str],
    details: dict[str, Any],
) -> Method:
    def solve(problem: Problem, parameters: Any, context: Context) -> Result:
        image = problem.unit()
        rows, columns, _ = image.shape
        peak = float(np.abs(image).max()) or 1.0
        scale = PAPER_PEAK / peak * PAPER_SIDE / (rows * columns) ** 0.5
        # A wide picture is solved transposed: the same problem, without a transpose in every step.
        axes = (2, 0, 1) if rows >= columns else (2, 1, 0)
        planes, missing = image.transpose(axes) * scale, problem.missing.transpose(axes)

        def as_image(estimate: Matrix) -> Array:
            return estimate.transpose(np.argsort(axes)) / scale

        context = replace(context, watch=converting(context.watch, as_image))
        result = solve_planes(planes, missing, parameters, context)
        result.estimate = as_image(result.estimate)
        return result

    caution = partial(empty_lines_caution, name)
    return Method(name, name.upper(), summary, solve, refusal=refusal, caution=caution, **details)
