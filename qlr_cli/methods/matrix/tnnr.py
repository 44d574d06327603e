"""TNNR (Hu, Zhang, Ye, Li and He, TPAMI 2013), channel by channel.

min sum_{i > r} sigma_i(X),   X = M where observed
"""

from dataclasses import dataclass

from qlr_cli.linalg.penalties import soft_threshold
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import AGREES_WITH_PUBLIC_CODE, bibtex_entry
from qlr_cli.methods.matrix.algebra import MatrixProblem, algebra_parameter, matrix_method
from qlr_cli.methods.matrix.shrinkage import Passes, Schedule, two_step
from qlr_cli.methods.parameters import Parameters, parameter

_IDLE_PULL = 100.0  # tolerances; the pass that this saves moves the PSNR by about 0.001 dB


@dataclass(frozen=True)
class TnnrParameters(Parameters):
    """In the units of a 300x300 picture in 0..255."""

    r: int = parameter(1, "largest singular values spared", least=0)
    beta0: float = parameter(5e-5, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.12, "growth of the penalty per step; 1 keeps it fixed", least=1)
    beta_max: float = parameter(1e7, "largest penalty")
    tol: float = parameter(1e-4, "relative change and gap at which a pass stops")
    outer_tol: float = parameter(3e-4, "relative change between passes at which to stop")
    max_iter: int = parameter(200, "ADMM steps per pass")
    max_outer: int = parameter(100, "passes")
    algebra: str = algebra_parameter("channels")


def solve(problem: MatrixProblem, p: TnnrParameters) -> Result:
    """The completed matrix, of the shape and scale of `problem.observed`."""
    return two_step(
        problem,
        lambda sigma, beta: soft_threshold(sigma, 1 / beta),
        Schedule(p.beta0, p.rho, p.beta_max, p.tol, p.max_iter),
        Passes(p.r, p.outer_tol, p.max_outer, idle_pull=_IDLE_PULL * p.outer_tol),
    )


TNNR = matrix_method(
    "tnnr",
    "truncated nuclear norm, per channel",
    solve,
    parameters=TnnrParameters,
    version=2,
    tuned={"r": 4, "outer_tol": 3e-3},
    origin=AGREES_WITH_PUBLIC_CODE,
    bibtex=bibtex_entry(
        "article",
        "hu2013",
        author="Hu, Yao and Zhang, Debing and Ye, Jieping and Li, Xuelong and He, Xiaofei",
        title="Fast and Accurate Matrix Completion via Truncated Nuclear Norm Regularization",
        journal="IEEE Transactions on Pattern Analysis and Machine Intelligence",
        volume="35",
        number="9",
        pages="2117--2130",
        year="2013",
    ),
)
