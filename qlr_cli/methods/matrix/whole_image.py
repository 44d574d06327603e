"""Run a matrix solver on a picture, channel by channel or as one quaternion matrix."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import zip_longest
from math import log
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli._errors import InputError
from qlr_cli.linalg import Backend, load_backend
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.threads import SharedProgress, thread_maps

# Singular values grow with brightness and with sqrt(rows x columns). Every picture is scaled to
# those of the paper's, so that one set of parameters, in the paper's units, serves all.
PAPER_PEAK = 255.0
PAPER_SIDE = 300.0

MAX_SHORTER_SIDE = 2048
MAX_PIXELS = 8_000_000


@dataclass(frozen=True)
class MatrixProblem:
    observed: Matrix  # (parts, rows, columns), zero where missing
    known: Array  # (rows, columns), 1 where observed and 0 elsewhere
    backend: Backend
    random: np.random.Generator
    progress: Callable[[float], object] = lambda share_done: None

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
        return frobenius(self.observed) or 1.0

    def reachable(self, tolerance: float) -> float:
        return max(tolerance, self.backend.RESOLUTION)

    def is_settled(self, measure: float, tolerance: float) -> bool:
        """Also reports progress, as the share of the tolerance's digits that have been won."""
        goal = self.reachable(tolerance)
        self.progress(log(measure) / log(goal) if goal < measure < 1 else 0.0)
        return measure <= goal


Solver = Callable[[MatrixProblem, Any], Result]


def real_method(
    name: str, summary: str, solver: Solver, precise: bool = False, **details: Any
) -> Method:
    def solve(image: Array, missing: Array, parameters: Any, context: Context) -> Result:
        planes, scale = _scaled_planes(image)
        progress, threads = SharedProgress(context.progress), min(context.threads, len(planes))

        def solve_plane(plane: Array) -> Result:
            problem = MatrixProblem.of(plane[None], missing, context.backend, context.seed, precise)
            report = progress.part(1 / len(planes))
            result = solver(replace(problem, progress=report), parameters)
            report(1.0)
            return result

        with thread_maps(progress, threads) as [map_planes]:
            results = list(map_planes(solve_plane, planes))
        return Result(
            np.stack([result.estimate[0] for result in results], axis=-1) / scale,
            [max(step) for step in zip_longest(*(r.history for r in results), fillvalue=0.0)],
            all(result.converged for result in results),
        )

    return Method(name, name.upper(), summary, _upright(solve), check=_size_check(name), **details)


def quaternion_method(
    name: str, summary: str, solver: Solver, precise: bool = False, **details: Any
) -> Method:
    def solve(image: Array, missing: Array, parameters: Any, context: Context) -> Result:
        planes, scale = _scaled_planes(image)
        used = 3 if len(planes) == 1 else len(planes)  # grey is R = G = B
        matrix = np.zeros((4, *missing.shape), planes.dtype)
        matrix[-used:] = planes
        problem = MatrixProblem.of(matrix, missing, context.backend, context.seed, precise)
        with problem.backend.using_cores(context.threads):
            result = solver(replace(problem, progress=context.progress), parameters)
        estimate = np.moveaxis(result.estimate[-used:], 0, -1) / scale
        result.estimate = estimate.mean(axis=-1, keepdims=True) if len(planes) == 1 else estimate
        return result

    return Method(name, name.upper(), summary, _upright(solve), check=_size_check(name), **details)


def _upright(solve: Callable[..., Result]) -> Callable[..., Result]:
    """Solve a wide picture transposed: the same problem, without a transpose in every step."""

    def solve_upright(image: Array, missing: Array, *settings: Any) -> Result:
        if image.shape[0] >= image.shape[1]:
            return solve(image, missing, *settings)
        result = solve(image.swapaxes(0, 1), missing.T, *settings)
        result.estimate = result.estimate.swapaxes(0, 1)
        return result

    return solve_upright


def _scaled_planes(image: Array) -> tuple[Array, float]:
    peak = float(np.abs(image).max()) or 1.0
    scale = PAPER_PEAK / peak * PAPER_SIDE / (image.shape[0] * image.shape[1]) ** 0.5
    return np.moveaxis(image, -1, 0) * scale, scale


def _size_check(name: str) -> Callable[[Array], None]:
    def check(missing: Array) -> None:
        rows, columns = missing.shape
        if min(rows, columns) > MAX_SHORTER_SIDE or missing.size > MAX_PIXELS:
            raise InputError(
                f"{columns}x{rows} is too large for {name}, which decomposes the whole picture "
                f"(at most {MAX_SHORTER_SIDE} pixels on the shorter side and "
                f"{MAX_PIXELS // 10**6} megapixels); use the method nonlocal"
            )

    return check
