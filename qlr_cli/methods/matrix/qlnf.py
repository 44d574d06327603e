"""QLNF (Yang, Miao and Kou, Algorithm 1), on the quaternion matrix.

    min lambda (L(U) + L(V)) + 1/2 |W o (U V^H - M)|^2,   L(A) = sum_i log(sigma_i(A) + epsilon)

The log norms of two thin factors stand for that of their product, so no step needs a large SVD.
"""

from dataclasses import dataclass

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import UNCHECKED, YANG_MIAO_KOU
from qlr_cli.methods.matrix.algebra import MatrixProblem, algebra_parameter, matrix_method
from qlr_cli.methods.matrix.log_factors import alternate, fista_weights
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
    algebra: str = algebra_parameter("quaternion")


def solve(problem: MatrixProblem, p: QlnfParameters) -> Result:
    """The product U V^H, with steps bounded by the Frobenius norm, and FISTA's extrapolation."""

    def curvature(other: Matrix, known: Array) -> float:
        return 2 * max(frobenius(other) ** 2, p.mu_min)  # the paper halves step and weight alike

    return alternate(problem, p, curvature, fista_weights(1), damped=False)


QLNF = matrix_method(
    "qlnf",
    "log norms of two thin quaternion factors",
    solve,
    parameters=QlnfParameters,
    tuned={"rank": 60, "lambda": 3e6},
    printed={"lambda": 1.25e-5, "mu_min": 5e-3, "tol": 1e-3},
    origin=UNCHECKED,
    bibtex=YANG_MIAO_KOU,
)
