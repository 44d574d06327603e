"""Turn a picture into matrices, run a solver on each, and turn the results back.

    quaternion   one quaternion matrix, R i + G j + B k
    channels     a real matrix for each band
    stacked      one real matrix, with the bands one above another

A solver does not know which algebra it has.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Mask, Matrix, Samples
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
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.problem import Problem

# Singular values grow with brightness and with sqrt(rows x columns). Every picture is scaled to
# those of the paper's, so that one set of parameters, in the paper's units, serves all.
PAPER_PEAK = 255.0
PAPER_SIDE = 300.0

ALGEBRAS = ("quaternion", "channels", "stacked")


def algebra_parameter(default: str) -> Any:
    """The parameter `algebra`, which every matrix method has."""
    return parameter(default, "quaternion, channels or stacked", choices=ALGEBRAS, implied=True)


def to_matrices(planes: Array, algebra: str) -> list[Matrix]:
    """The bands (bands, rows, columns) as matrices (parts, rows, columns).

    In a quaternion they are the last parts, and a grey band is R = G = B.
    """
    if algebra == "channels":
        return list(planes[:, None])
    if algebra == "stacked":
        return [planes.reshape(1, -1, planes.shape[2])]
    matrix = np.zeros((4, *planes.shape[1:]), planes.dtype)
    matrix[-_bands_held(algebra, len(planes)) :] = planes
    return [matrix]


def to_planes(matrix: Matrix, algebra: str, bands: int) -> Array:
    """The bands that one of those matrices holds, of a picture that has so many."""
    if algebra == "quaternion":
        return matrix[1:].mean(axis=0, keepdims=True) if bands == 1 else matrix[-bands:]
    return matrix.reshape(_bands_held(algebra, bands), -1, matrix.shape[2])


def _bands_held(algebra: str, bands: int) -> int:
    """By one matrix."""
    if algebra == "quaternion" and bands == 1:
        return 3
    return 1 if algebra == "channels" else bands


def _masks(missing: Mask, algebra: str, bands: int) -> list[Mask]:
    """The mask of each matrix, from one of one plane or of as many as the bands."""
    if algebra != "quaternion":
        each_band = np.broadcast_to(missing, (bands, *missing.shape[1:]))
        return [mask[0] for mask in to_matrices(each_band, algebra)]
    if len(missing) == 1:
        return [missing[0]]
    # A part that holds no band is a zero, seen wherever any band is.
    nowhere_seen = np.all(missing, axis=0, keepdims=True)
    return [np.concatenate([nowhere_seen.repeat(4 - bands, axis=0), missing])]


def _scale(image: Samples, algebra: str, own_algebra: str) -> float:
    """The factor that brings a picture to the units of a method's parameters.

    Those were chosen in the method's own algebra, for a matrix that holds one band or a colour
    picture. Singular values grow with the root of the number of bands held, which is undone here.
    """
    rows, columns, bands = image.shape
    colours = bands if bands in (2, 4) else 3  # a quaternion takes two or four bands as they are
    expected = 1 if own_algebra == "channels" else colours
    peak = float(np.abs(image).max()) or 1.0
    to_paper = PAPER_PEAK / peak * PAPER_SIDE / (rows * columns) ** 0.5
    return float(to_paper * (expected / _bands_held(algebra, bands)) ** 0.5)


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
        loaded = load_backend(backend)
        dtype = np.float64 if precise else loaded.DTYPE
        observed = np.ascontiguousarray(np.where(missing, 0, matrix), dtype)
        known = np.ascontiguousarray(~missing, dtype)
        return cls(observed, known, loaded, np.random.default_rng(seed))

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


def _solve(
    solver: MatrixSolver, precise: bool, problem: Problem, p: Any, context: Context
) -> Result:
    image, algebra = problem.unit(), p.algebra
    bands, scale = image.shape[2], _scale(image, algebra, p.implied()["algebra"])
    matrices = to_matrices(np.moveaxis(image, 2, 0) * scale, algebra)
    masks = _masks(np.moveaxis(problem.missing, 2, 0), algebra, bands)
    is_wide = matrices[0].shape[1] < matrices[0].shape[2]
    progress = SharedProgress(context.progress)

    def upright(matrix: Array) -> Array:
        """A wide matrix is solved transposed, which saves a transpose in every step."""
        return matrix.swapaxes(-1, -2) if is_wide else matrix

    def as_image(estimate: Matrix) -> Samples:
        return np.moveaxis(to_planes(upright(estimate), algebra, bands), 0, 2) / scale

    def solve_matrix(index: int) -> Result:
        data = upright(matrices[index]), upright(masks[index])
        own = MatrixProblem.of(*data, context.backend, context.seed, precise)
        watch, report = converting(context.watch, as_image), progress.part(1 / len(matrices))
        if watch and algebra == "channels":
            watch = partial(watch, band=index)
        with own.backend.using_cores(context.threads if algebra == "quaternion" else 1):
            result = solver(replace(own, progress=report, watch=watch), p)
        report(1.0)
        return result

    threads = 1 if context.watch else min(context.threads, len(matrices))
    with thread_maps(progress, threads) as [map_matrices]:
        results = list(map_matrices(solve_matrix, range(len(matrices))))
    return side_by_side(results, np.dstack([as_image(result.estimate) for result in results]))


def _refusal(name: str, p: Any, problem: Problem) -> str:
    if p.algebra == "quaternion":
        return quaternion_refusal(name, problem, " unless its algebra is stacked or channels")
    return size_refusal(name, problem, is_stacked=p.algebra == "stacked")


def matrix_method(
    name: str,
    summary: str,
    solver: MatrixSolver,
    parameters: type[Parameters],
    precise: bool = False,
    **details: Any,
) -> Method:
    """The method that runs `solver` on a picture's matrices. `details` are fields of `Method`.

    Among the `parameters` is an `algebra_parameter`. `precise` keeps double precision.
    """
    return Method(
        name,
        name.upper(),
        summary,
        partial(_solve, solver, precise),
        parameters,
        refusal=partial(_refusal, name, parameters()),
        refusal_under=partial(_refusal, name),
        caution=partial(empty_lines_caution, name),
        **details,
    )
