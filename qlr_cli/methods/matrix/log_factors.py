"""QLNF (Yang, Miao and Kou, Algorithm 1) and its real counterpart LRMF (Chen et al., TIP 2021).

    min lambda (L(U) + L(V)) + 1/2 |W o (U V^H - M)|^2,   L(A) = sum_i log(sigma_i(A) + epsilon)

Both alternate extrapolated proximal gradient steps on two thin factors. They differ in the algebra,
the step length and the extrapolation weight.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import sqrt

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg.penalties import qlsvt
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.matrix.whole_image import (
    PAPER_SIDE,
    MatrixProblem,
    quaternion_method,
    real_method,
)
from qlr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class QlnfParameters(Parameters):
    """In the units of a 300x300 picture in 0..255. `mu_min` and `tol` are the paper's."""

    lambda_: float = parameter(6e6, "weight of the factors' log norms")
    epsilon: float = parameter(1e3, "offset inside the logarithm, as a singular value")
    rank: int = parameter(20, "columns of each factor (the paper's d)")
    mu_min: float = parameter(5e-3, "floor under the squared norm that sets the step")
    tol: float = parameter(1e-3, "mean relative change of the factors at which to stop")
    max_iter: int = parameter(1000, "steps")


@dataclass(frozen=True)
class LrmfParameters(Parameters):
    """In the units of a 300x300 picture in 0..255. All but `eta` are the authors' values."""

    lambda_: float = parameter(1e6, "weight of the factors' log norms")
    epsilon: float = parameter(1e3, "offset inside the logarithm, as a singular value")
    rank: int = parameter(20, "columns of each factor")
    eta: float = parameter(0.0, "share of the Lipschitz bound used; 0 follows the mask", least=0)
    tol: float = parameter(1e-3, "mean relative change of the factors at which to stop")
    max_iter: int = parameter(500, "steps")


def proximal_step(
    problem: MatrixProblem, point: Matrix, other: Matrix, mu: float, weight: float, epsilon: float
) -> Matrix:
    """argmin_U weight L(U) + Re <G, U> + mu/2 |U - point|^2, G being the misfit's gradient."""
    gradient = problem.backend.misfit_gradient(point, other, problem.observed, problem.known)
    return qlsvt(point - gradient / mu, weight / mu, epsilon, problem.backend)


def _fista_weights(repeat: int) -> Iterator[float]:
    t = 1.0
    while True:
        t, previous = (1 + sqrt(1 + 4 * t * t)) / 2, t
        yield from [(previous - 1) / t] * repeat


def _alternate(
    problem: MatrixProblem,
    p: QlnfParameters | LrmfParameters,
    curvature: Callable[[Array, Array], float],
    weights: Iterator[float],
    damped: bool,
) -> Result:
    parts, *sides = problem.observed.shape
    rank = min(p.rank, *sides)
    factors: list[Array] = [
        (problem.random.standard_normal((parts, side, rank)) * sqrt(PAPER_SIDE / side)).astype(
            problem.backend.DTYPE
        )
        for side in sides
    ]
    # The step for V is the step for U on the conjugate transposed problem.
    flipped = (
        conjugate_transpose(problem.observed),
        np.ascontiguousarray(problem.known.swapaxes(-1, -2)),
    )
    views = problem, MatrixProblem(*flipped, problem.backend, problem.random)
    earlier, last_mu = list(factors), [1.0, 1.0]
    history: list[float] = []
    converged = False

    def product() -> Matrix:
        return problem.backend.matmul(factors[0], conjugate_transpose(factors[1]))

    while not converged and len(history) < p.max_iter:
        weight, change = next(weights), 0.0
        for i, view in enumerate(views):
            current, other = factors[i], factors[1 - i]
            mu = curvature(other, view.known)
            omega = min(weight, sqrt(last_mu[i] / mu)) if damped else weight
            point = current + omega * (current - earlier[i])
            factors[i] = proximal_step(view, point, other, mu, p.lambda_, p.epsilon)
            earlier[i], last_mu[i] = current, mu
            change += frobenius(factors[i] - current) / (frobenius(current) or 1.0) / 2
        history.append(change)
        problem.show(product)
        converged = problem.is_settled(change, p.tol)
    return Result(product(), history, converged)


def solve_qlnf(problem: MatrixProblem, p: QlnfParameters) -> Result:
    """The product U V^H, with steps bounded by the Frobenius norm, and FISTA's extrapolation."""

    def curvature(other: Matrix, known: Array) -> float:
        return 2 * max(frobenius(other) ** 2, p.mu_min)  # the paper halves step and weight alike

    return _alternate(problem, p, curvature, _fista_weights(1), damped=False)


def solve_lrmf(problem: MatrixProblem, p: LrmfParameters) -> Result:
    """The product U V^T, with steps bounded by the spectral norm, and damped extrapolation."""

    def curvature(other: Matrix, known: Array) -> float:
        squares, directions = np.linalg.eigh(other[0].T @ other[0])
        bound = max(float(squares[-1]), 1e-6)
        if p.eta:
            return p.eta * bound
        # Twice the rate serves scattered loss. A row that sees more than that needs a shorter step.
        steepest = float((known @ (other[0] @ directions) ** 2).max())
        return min(bound, max(twice_the_rate * bound, 1.25 * steepest))

    twice_the_rate = 2 * float(problem.known.mean())
    return _alternate(problem, p, curvature, _fista_weights(3), damped=True)


QLNF = quaternion_method(
    "qlnf",
    "log norms of two thin quaternion factors",
    solve_qlnf,
    parameters=QlnfParameters,
    tuned={"rank": 60, "lambda": 3e6},
    printed={"lambda": 1.25e-5, "mu_min": 5e-3, "tol": 1e-3},
)
LRMF = real_method(
    "lrmf",
    "log norms of two thin factors, per channel",
    solve_lrmf,
    parameters=LrmfParameters,
    tuned={"rank": 60, "lambda": 2e6},
)
