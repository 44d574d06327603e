"""LRQA-2 (Chen, Xiao and Zhou, TIP 2020), on the quaternion matrix.

    min gamma sum_i (1 - exp(-sigma_i(X) / gamma)),   X = M where observed

Each step replaces the penalty by its tangent at the last iterate, which leaves a weighted soft
threshold. The factor gamma moves no minimiser; it makes the slope at zero 1, as for TNNR.
"""

from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg.penalties import laplace_slope, soft_threshold
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import UNCHECKED, bibtex_entry
from qlr_cli.methods.matrix.algebra import MatrixProblem, algebra_parameter, matrix_method
from qlr_cli.methods.matrix.shrinkage import Schedule, admm
from qlr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class LrqaParameters(Parameters):
    """In the units of a 300x300 picture in 0..255."""

    gamma: float = parameter(1e4, "singular value beyond which the penalty levels off")
    beta0: float = parameter(1e-4, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.1, "growth of the penalty per step", least=1)
    beta_max: float = parameter(1e7, "largest penalty")
    tol: float = parameter(1e-3, "relative change and gap at which to stop")
    max_iter: int = parameter(500, "steps")
    algebra: str = algebra_parameter("quaternion")


class TangentShrink:
    """The weighted threshold. It remembers the singular values of the last iterate."""

    def __init__(self, gamma: float) -> None:
        self.gamma = gamma
        self.last: Array = np.zeros(1)

    def __call__(self, sigma: Array, beta: float) -> Array:
        """The next iterate's singular values, from those of the ADMM target."""
        self.last = soft_threshold(sigma, self.gamma * laplace_slope(self.last, self.gamma) / beta)
        return self.last


def solve(problem: MatrixProblem, p: LrqaParameters) -> Result:
    """The completed matrix, of the shape and scale of `problem.observed`."""
    schedule = Schedule(p.beta0, p.rho, p.beta_max, p.tol, p.max_iter)
    return admm(problem, TangentShrink(p.gamma), schedule, np.zeros_like(problem.observed))


LRQA2 = matrix_method(
    "lrqa-2",
    "Laplace penalty on the quaternion matrix",
    solve,
    parameters=LrqaParameters,
    tuned={"gamma": 7e3, "rho": 1.15},
    origin=UNCHECKED,
    bibtex=bibtex_entry(
        "article",
        "chen2020",
        author="Chen, Yongyong and Xiao, Xiaolin and Zhou, Yicong",
        title="Low-Rank Quaternion Approximation for Color Image Processing",
        journal="IEEE Transactions on Image Processing",
        year="2020",
    ),
)
