"""TQLNA (Yang, Miao and Kou, Algorithms 2 and 3), on the quaternion matrix.

min lambda sum_i log(sigma_i(X) + epsilon) - sum_{i <= r} sigma_i(X),   X = M where observed
"""

from dataclasses import dataclass

from qlr_cli.linalg import Array
from qlr_cli.linalg.penalties import log_threshold
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.methods.shrinkage import Schedule, two_step
from qlr_cli.methods.whole_image import Problem, quaternion_method


@dataclass(frozen=True)
class TqlnaParameters(Parameters):
    lambda_: float = parameter(1e7, "weight of the log norm")
    epsilon: float = parameter(5e3, "offset inside the logarithm, as a singular value")
    r: int = parameter(1, "largest singular values spared", least=0)
    beta0: float = parameter(3e-3, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.2, "growth of the penalty per step", least=1)
    beta_max: float = parameter(1e7, "largest penalty")
    tol: float = parameter(1e-3, "relative change and gap at which either loop stops")
    max_iter: int = parameter(500, "ADMM steps per pass")
    max_outer: int = parameter(10, "passes")


def solve(problem: Problem, p: TqlnaParameters) -> Result:
    def shrink(sigma: Array, beta: float) -> Array:
        return log_threshold(sigma, p.lambda_ / beta, p.epsilon)

    def least_slope(x: Array) -> float:
        return p.lambda_ / (frobenius(x) + p.epsilon)

    schedule = Schedule(p.beta0, p.rho, p.beta_max, p.tol, p.max_iter)
    return two_step(problem, shrink, schedule, p.r, p.tol, p.max_outer, least_slope)


TQLNA = quaternion_method(
    "tqlna", "truncated log norm of the quaternion matrix", solve, parameters=TqlnaParameters
)
