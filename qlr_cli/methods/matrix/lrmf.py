"""LRMF (Chen, Jiang, Liu and Zhou, TIP 2021), channel by channel.

    min lambda (L(U) + L(V)) + 1/2 |W o (U V^T - M)|^2,   L(A) = sum_i log(sigma_i(A) + epsilon)

It is the model of QLNF on real matrices, with longer steps and a damped extrapolation.
"""

from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg import Backend
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import NO_WORSE, bibtex_entry
from qlr_cli.methods.matrix.algebra import MatrixProblem, algebra_parameter, matrix_method
from qlr_cli.methods.matrix.log_factors import alternate, fista_weights
from qlr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class LrmfParameters(Parameters):
    """In the units of a 300x300 picture in 0..255. All but `eta` are the authors' values."""

    lambda_: float = parameter(1e6, "weight of the factors' log norms")
    epsilon: float = parameter(1e3, "offset inside the logarithm, as a singular value")
    rank: int = parameter(20, "columns of each factor")
    eta: float = parameter(0.0, "share of the Lipschitz bound used; 0 follows the mask", least=0)
    tol: float = parameter(1e-3, "mean relative change of the factors at which to stop")
    max_iter: int = parameter(500, "steps")
    algebra: str = algebra_parameter("channels")


def _principal_squares(factor: Matrix, backend: Backend) -> tuple[float, Array]:
    """Of a factor U S V^H: the largest entry of S^2, and the squared moduli of U S."""
    if len(factor) == 1:
        squares, directions = np.linalg.eigh(factor[0].T @ factor[0])
        return float(squares[-1]), (factor[0] @ directions) ** 2
    u, sigma, _ = backend.qsvd(factor, factor.shape[2], 0)
    return float(sigma[0]) ** 2, np.sum(u**2, axis=0) * (sigma**2).astype(u.dtype)


def solve(problem: MatrixProblem, p: LrmfParameters) -> Result:
    """The product U V^H, with steps bounded by the spectral norm, and damped extrapolation."""

    def curvature(other: Matrix, known: Array) -> float:
        top, squares = _principal_squares(other, problem.backend)
        bound = max(top, 1e-6)
        if p.eta:
            return p.eta * bound
        # Twice the rate serves scattered loss. A row that sees more than that needs a shorter step.
        steepest = float((known @ squares).max())
        return min(bound, max(twice_the_rate * bound, 1.25 * steepest))

    twice_the_rate = 2 * float(problem.known.mean())
    return alternate(problem, p, curvature, fista_weights(3), damped=True)


LRMF = matrix_method(
    "lrmf",
    "log norms of two thin factors, per channel",
    solve,
    parameters=LrmfParameters,
    tuned={"rank": 60, "lambda": 2e6},
    origin=NO_WORSE,
    bibtex=bibtex_entry(
        "article",
        "chen2021",
        author="Chen, Lin and Jiang, Xue and Liu, Xingzhao and Zhou, Zhixin",
        title="Logarithmic Norm Regularized Low-Rank Factorization for Matrix and Tensor "
        "Completion",
        journal="IEEE Transactions on Image Processing",
        year="2021",
    ),
)
