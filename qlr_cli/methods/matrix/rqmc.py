"""Robust quaternion matrix completion (Jia, Ng and Song, 2019).

    min p(X) + lambda w sum_ij |E_ij|,   X + E = M where observed

|E_ij| is the modulus of a quaternion, so a pixel is an outlier as a whole. The unit
w = 1 / sqrt(sampling rate x longer side) is the weight of their theorem. p is the nuclear norm, or
else e sum log(sigma + e), the penalty of Yang, Miao and Kou, scaled to a slope of 1 at zero.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from qlr_cli._arrays import Array, Matrix
from qlr_cli.linalg.penalties import log_threshold, soft_threshold
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Result
from qlr_cli.methods.credit import UNCHECKED, bibtex_entry
from qlr_cli.methods.matrix.algebra import MatrixProblem, algebra_parameter, matrix_method
from qlr_cli.methods.parameters import Parameters, parameter

_BETA_MAX = 1e7


@dataclass(frozen=True)
class RqmcParameters(Parameters):
    """In the paper's units, to which every picture is scaled."""

    lambda_: float = parameter(1.0, "weight of the outliers, in units of the theory's")
    penalty: str = parameter("nuclear", "on the singular values", choices=("nuclear", "log"))
    epsilon: float = parameter(5e3, "offset inside the logarithm")
    beta0: float = parameter(1e-4, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.15, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-4, "relative change and gap at which to stop")
    max_iter: int = parameter(500, "steps")
    algebra: str = algebra_parameter("quaternion")


def _shrunk(sigma: Array, beta: float, p: RqmcParameters) -> Array:
    if p.penalty == "log":
        return log_threshold(sigma, p.epsilon / beta, p.epsilon)
    return soft_threshold(sigma, 1 / beta)


def _shortened(pixels: Matrix, longest: float) -> Matrix:
    """Each quaternion keeps its direction, and at most this modulus."""
    moduli = np.sqrt(np.sum(pixels**2, axis=0))
    return np.asarray(pixels * (longest / np.maximum(moduli, longest)))


def solve(problem: MatrixProblem, p: RqmcParameters) -> Result:
    """ADMM on X = H, where the copy H stands for M - E."""
    observed, known, norm = problem.observed, problem.known, problem.norm()
    weight = p.lambda_ / float(known.mean() * max(observed.shape[1:])) ** 0.5
    x, h, y = observed, observed, np.zeros_like(observed)
    beta, history = p.beta0, []
    for _ in range(p.max_iter):
        last = x
        x = problem.backend.map_singular_values(h - y / beta, partial(_shrunk, beta=beta, p=p))
        free = x + y / beta
        h = free + _shortened(known * (observed - free), weight / beta)
        y += beta * (x - h)
        beta = min(p.rho * beta, _BETA_MAX)
        history.append(max(frobenius(x - h), frobenius(x - last)) / norm)
        problem.show(partial(np.asarray, h))
        if problem.is_settled(history[-1], p.tol):
            return Result(h, history)
    return Result(h, history, converged=False)


RQMC = matrix_method(
    "rqmc",
    "robust completion of the quaternion matrix, for outliers",
    solve,
    parameters=RqmcParameters,
    models=("outliers",),
    origin=UNCHECKED,
    bibtex=bibtex_entry(
        "article",
        "jia2019",
        author="Jia, Zhigang and Ng, Michael K. and Song, Guang-Jing",
        title="Robust Quaternion Matrix Completion with Applications to Image Inpainting",
        journal="Numerical Linear Algebra with Applications",
        year="2019",
    ),
)
