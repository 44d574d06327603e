"""TQLNA (Yang, Miao and Kou, Algorithms 2 and 3), on the quaternion matrix.

    min lambda sum_i log(sigma_i(X) + epsilon) - w sum_{i <= r} sigma_i(X),   X = M where observed

The paper has w = 1, and its beta0 fits pixels in 0..1. Here they are in 0..255, and the same steps
are taken with lambda 255^2 times, and epsilon and w (`truncation`) 255 times, as large.
"""

from dataclasses import dataclass

from qlr_cli._arrays import Array
from qlr_cli.linalg.penalties import log_threshold
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import UNCHECKED, YANG_MIAO_KOU
from qlr_cli.methods.matrix.algebra import (
    PAPER_PEAK,
    MatrixProblem,
    algebra_parameter,
    matrix_method,
)
from qlr_cli.methods.matrix.shrinkage import Passes, Schedule, two_step
from qlr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class TqlnaParameters(Parameters):
    """In the units of a 300x300 picture in 0..255."""

    lambda_: float = parameter(1e7, "weight of the log norm")
    epsilon: float = parameter(5e3, "offset inside the logarithm, as a singular value")
    r: int = parameter(1, "largest singular values spared", least=0)
    beta0: float = parameter(3e-3, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.2, "growth of the penalty per step", least=1)
    beta_max: float = parameter(1e7, "largest penalty")
    tol: float = parameter(1e-3, "relative change and gap at which either loop stops")
    max_iter: int = parameter(500, "ADMM steps per pass")
    max_outer: int = parameter(10, "passes")
    truncation: float = parameter(PAPER_PEAK, "weight of the spared values", least=0)
    warm: float = parameter(0.05, "gap of pass 1 at which later passes start; 0 is afresh", least=0)
    algebra: str = algebra_parameter("quaternion")


def solve(problem: MatrixProblem, p: TqlnaParameters) -> Result:
    """The completed matrix, of the shape and scale of `problem.observed`."""

    def shrink(sigma: Array, beta: float) -> Array:
        return log_threshold(sigma, p.lambda_ / beta, p.epsilon)

    schedule = Schedule(p.beta0, p.rho, p.beta_max, p.tol, p.max_iter)
    passes = Passes(p.r, p.tol, p.max_outer, p.truncation, p.warm)
    return two_step(problem, shrink, schedule, passes)


TQLNA = matrix_method(
    "tqlna",
    "truncated log norm of the quaternion matrix",
    solve,
    parameters=TqlnaParameters,
    version=2,
    tuned={"r": 5},
    printed={"r": 1, "beta0": 3e-3, "rho": 1.5, "beta_max": 1e7, "tol": 1e-3, "warm": 0},
    origin=UNCHECKED,
    bibtex=YANG_MIAO_KOU,
)
