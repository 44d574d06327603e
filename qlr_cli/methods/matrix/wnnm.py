"""WNNM (Gu, Xie, Meng, Zuo, Feng and Zhang, IJCV 2017), channel by channel.

    min sum_i w_i sigma_i(X),   w_i = C / (sigma_i(X) + epsilon),   X = M where observed

Reweighting to a fixed point gives the larger root of the log step, without the comparison against
zero.
"""

from dataclasses import dataclass

from qlr_cli._arrays import Array
from qlr_cli.linalg.penalties import log_root
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import STEPS_COMPARED, bibtex_entry
from qlr_cli.methods.matrix.algebra import (
    PAPER_SIDE,
    MatrixProblem,
    algebra_parameter,
    matrix_method,
)
from qlr_cli.methods.matrix.shrinkage import Schedule, inexact_alm
from qlr_cli.methods.parameters import Parameters, parameter


@dataclass(frozen=True)
class WnnmParameters(Parameters):
    """In the units of a 300x300 picture in 0..255."""

    c: float = parameter(10.0, "C, in units of sqrt(rows x columns)")
    epsilon: float = parameter(1e-6, "offset in the weights, as a singular value")
    mu0: float = parameter(1.0, "first penalty, in units of 1 / top singular value", least=1e-9)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-3, "relative change and gap at which to stop")
    max_iter: int = parameter(1000, "steps")
    algebra: str = algebra_parameter("channels")


def solve(problem: MatrixProblem, p: WnnmParameters) -> Result:
    """The completed matrix, of the shape and scale of `problem.observed`."""

    def shrink(sigma: Array, beta: float) -> Array:
        return log_root(sigma, p.c * PAPER_SIDE / beta, p.epsilon)

    return inexact_alm(problem, shrink, Schedule(p.mu0, p.rho, 1e7, p.tol, p.max_iter))


WNNM = matrix_method(
    "wnnm",
    "weighted nuclear norm, per channel",
    solve,
    precise=True,  # its step jumps at the threshold, which amplifies rounding
    parameters=WnnmParameters,
    version=2,
    tuned={"epsilon": 3e3, "rho": 1.1},
    origin=STEPS_COMPARED,
    bibtex=bibtex_entry(
        "article",
        "gu2017",
        author="Gu, Shuhang and Xie, Qi and Meng, Deyu and Zuo, Wangmeng and Feng, Xiangchu and "
        "Zhang, Lei",
        title="Weighted Nuclear Norm Minimization and Its Applications to Low Level Vision",
        journal="International Journal of Computer Vision",
        volume="121",
        number="2",
        pages="183--208",
        year="2017",
    ),
)
