"""What the tensor methods share.

A tensor is (bands, rows, columns), or (bands, frames, rows, columns), scaled to a peak of 1.

Where the observed samples M are not exact, this data term takes the place of X = M:

    min p(X) + lambda w |E|_1 + fidelity w / (2 sigma) |N|^2,   X + E + N = M where observed

E holds the outliers and N the noise; a problem without one of them has no such term. The unit
w = 1 / sqrt(sampling rate x longer side x bands x frames) is the weight of robust PCA's theory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg import Backend, load_backend
from qlr_cli.linalg.penalties import soft_threshold
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.low_rank import (
    Watch,
    converting,
    empty_lines_caution,
    is_settled,
    size_refusal,
)
from qlr_cli.methods.parameters import parameter
from qlr_cli.methods.threads import Mapper, SharedProgress, thread_maps
from qlr_cli.problem import Problem

MU_MAX = 1e10
TOL = "relative change and gap at which to stop"


def outlier_weight(default: float) -> Any:
    """The parameter `lambda` of a method that takes its data term from the problem."""
    return parameter(default, "with outliers: their weight", only_with="outliers")


def noise_weight(default: float) -> Any:
    """The parameter `fidelity` of such a method."""
    return parameter(default, "with noise: weight of the fit to the samples", only_with="noise")


@dataclass(frozen=True)
class Fit:
    """How hard the observed samples pull on an estimate."""

    variance: Array | float  # the inverse of the weight of N, for each band; 0 without noise
    most_pull: float  # the weight of E; infinite without outliers

    @classmethod
    def of(cls, problem: Problem, peak: float, lambda_: float, fidelity: float) -> "Fit":
        """For the tensor (bands, [frames,] rows, columns) of the problem, divided by `peak`."""
        term, (rows, columns, bands, *frames) = problem.data_term, problem.samples.shape
        rate = 1 - problem.missing.mean()
        unit = float(rate * problem.samples.size / min(rows, columns)) ** -0.5
        variance: Array | float = 0.0
        if "noise" in term.corruptions:
            sigmas = term.sigmas(bands).reshape(bands, 1, 1, *[1] * len(frames)) / peak
            # Each band counts by its own variance. With one sigma for all, this ratio is sigma.
            variance = sigmas**2 / np.sqrt(np.mean(sigmas**2)) / (fidelity * unit)
        return cls(variance, lambda_ * unit if term.outliers else np.inf)

    def step(self, misfit: Array, mu: float) -> Array:
        """How far an estimate moves towards M, from which it lies `misfit` away, under penalty mu.

        Noise lets it go only part of the way, and outliers bound the length of the step.
        """
        trust = np.asarray(1 / (1 + mu * self.variance), misfit.dtype)
        return np.clip(trust * misfit, -self.most_pull / mu, self.most_pull / mu)


@dataclass(frozen=True)
class TensorProblem:
    """A problem as a tensor, with what a solver needs to work on it."""

    observed: Array  # zero where missing
    missing: Array  # boolean, with one plane or as many as `observed`
    backend: Backend
    map: Mapper = map
    progress: Callable[[float], object] = lambda share_done: None
    fit: Fit | None = None  # None if the observed samples are exact
    watch: Watch | None = None

    def fitted(self, free: Array, mu: float) -> Array:
        """argmin_H of the data term at H + mu/2 |H - free|^2."""
        if self.fit is None:
            return np.where(self.missing, free, self.observed)
        return np.where(self.missing, free, free + self.fit.step(self.observed - free, mu))

    def as_result(self, estimate: Array) -> Array:
        """The estimate, with the observed samples put back if they are exact."""
        return estimate if self.fit else np.where(self.missing, estimate, self.observed)

    def mean_filled(self) -> Array:
        """The observed tensor, with the mean of its observed entries where it is missing."""
        known = np.broadcast_to(~self.missing, self.observed.shape)
        return np.where(self.missing, self.observed.mean(where=known), self.observed)

    def shrunk(self, matrix: Array, threshold: float) -> Array:
        """The soft threshold of the singular values of a real or complex matrix."""
        if frobenius(np.abs(matrix)) <= threshold:  # no singular value can survive
            return np.zeros_like(matrix)
        shrink = partial(soft_threshold, weight=threshold)
        if not np.iscomplexobj(matrix):
            return self.backend.map_singular_values(matrix[None], shrink)[0]
        return self.backend.map_complex_singular_values(matrix, shrink)


Steps = Iterator[tuple[Array, float]]
"""Each step's estimate, and the largest of its change and its gaps."""


def iterate(problem: TensorProblem, steps: Steps, tol: float, max_iter: int) -> Result:
    """Take steps until the change and the gaps are under `tol`, relative to the data's norm.

    The gaps count too: while a threshold exceeds every singular value, nothing changes.
    """
    norm, history = frobenius(problem.observed) or 1.0, []
    while True:
        estimate, measure = next(steps)
        history.append(measure / norm)
        if problem.watch:
            problem.watch(partial(problem.as_result, estimate))
        settled = is_settled(history[-1], tol, problem.backend, problem.progress)
        if settled or len(history) >= max_iter:
            return Result(problem.as_result(estimate), history, settled)


def tensor_method(
    name: str,
    label: str,
    summary: str,
    steps: Callable[[TensorProblem, Any], Steps],
    fills_lines: bool = False,
    **details: Any,
) -> Method:
    """A method that iterates `steps` on the whole picture, cube or clip.

    `fills_lines` says that it can fill a row, a column or a plane of which nothing is observed.
    `details` are further fields of the `Method`; with `models`, its parameters must have
    `lambda_` and `fidelity`.
    """

    def solve(problem: Problem, p: Any, context: Context) -> Result:
        backend, image = load_backend(context.backend), problem.unit()
        peak = float(np.abs(image).max()) or 1.0
        observed = np.ascontiguousarray(np.moveaxis(image, (0, 1), (-2, -1)) / peak, backend.DTYPE)
        missing = np.ascontiguousarray(np.moveaxis(problem.missing, (0, 1), (-2, -1)))
        fit = None
        if details.get("models") and not problem.data_term.is_exact:
            fit = Fit.of(problem, peak, p.lambda_, p.fidelity)

        def as_image(estimate: Array) -> Array:
            return np.moveaxis(estimate, (-2, -1), (0, 1)) * peak

        progress, watch = SharedProgress(context.progress), converting(context.watch, as_image)
        with thread_maps(progress, context.threads) as [mapper]:
            tensor = TensorProblem(
                observed, missing, backend, mapper, progress.part(1.0), fit, watch
            )
            result = iterate(tensor, steps(tensor, p), p.tol, p.max_iter)
        result.estimate = as_image(result.estimate)
        return result

    if not fills_lines:
        details["caution"] = partial(empty_lines_caution, name, in_any_band=False)
    details.setdefault("refusal", partial(size_refusal, name))
    return Method(name, label, summary, solve, frames=0, fills_planes=fills_lines, **details)
