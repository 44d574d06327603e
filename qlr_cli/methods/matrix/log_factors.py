"""The scheme of QLNF and LRMF: extrapolated proximal gradient steps on two thin factors in turn.

    min lambda (L(U) + L(V)) + 1/2 |W o (U V^H - M)|^2,   L(A) = sum_i log(sigma_i(A) + epsilon)

The methods differ in the length of a step and in the weight of the extrapolation.
"""

from collections.abc import Callable, Iterator
from math import sqrt
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg.penalties import qlsvt
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.matrix.algebra import (
    PAPER_SIDE,
    MatrixProblem,
)


def proximal_step(
    problem: MatrixProblem, point: Matrix, other: Matrix, mu: float, weight: float, epsilon: float
) -> Matrix:
    """argmin_U weight L(U) + Re <G, U> + mu/2 |U - point|^2, G being the misfit's gradient."""
    gradient = problem.backend.misfit_gradient(point, other, problem.observed, problem.known)
    return qlsvt(point - gradient / mu, weight / mu, epsilon, problem.backend)


def fista_weights(repeat: int) -> Iterator[float]:
    """FISTA's weights of extrapolation, each so many times."""
    t = 1.0
    while True:
        t, previous = (1 + sqrt(1 + 4 * t * t)) / 2, t
        yield from [(previous - 1) / t] * repeat


def alternate(
    problem: MatrixProblem,
    p: Any,
    curvature: Callable[[Array, Array], float],
    weights: Iterator[float],
    damped: bool,
) -> Result:
    """Algorithm 1 of the paper: step on U and on V in turn, and return U V^H.

    `p` has `lambda_`, `epsilon`, `rank`, `tol` and `max_iter`. `curvature` gives the inverse of a
    step's length, from the other factor and the mask. `weights` are those of the extrapolation,
    and `damped` lowers them wherever the curvature grows.
    """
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
