"""HaLRTC (Liu, Musialski, Wonka and Ye, TPAMI 2013).

min sum_i alpha_i |X_(i)|_*,   X = M where observed,   X_(i) the unfolding along axis i
"""

from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.methods.tensor.scheme import MU_MAX, TOL, Steps, TensorProblem, tensor_method


@dataclass(frozen=True)
class HalrtcParameters(Parameters):
    alpha: float = parameter(1e-3, "weight of the bands' unfolding, against each other's", least=0)
    beta0: float = parameter(1e-2, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.1, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-3, TOL)
    max_iter: int = parameter(500, "steps")


def steps(problem: TensorProblem, p: HalrtcParameters) -> Steps:
    x, beta = problem.mean_filled(), p.beta0
    alphas = [weight / (p.alpha + 2) for weight in (p.alpha, 1, 1)]
    multipliers = [np.zeros_like(x) for _ in alphas]

    def copy_along(axis: int) -> Array:
        turned = np.moveaxis(x - multipliers[axis] / beta, axis, -1)
        shrunk = problem.shrunk(turned.reshape(-1, turned.shape[-1]), alphas[axis] / beta)
        return np.moveaxis(shrunk.reshape(turned.shape), -1, axis)

    while True:
        beta = min(p.rho * beta, MU_MAX)
        copies = list(problem.map(copy_along, range(3)))
        mean = (sum(copies) + sum(multipliers) / beta) / 3
        last, x = x, np.where(problem.missing, mean, problem.observed)
        gaps = [copy - x for copy in copies]
        for multiplier, gap in zip(multipliers, gaps, strict=True):
            multiplier += beta * gap
        yield x, max(map(frobenius, [x - last, *gaps]))


HALRTC = tensor_method(
    "halrtc", "HaLRTC", "nuclear norms of the three unfoldings", steps, parameters=HalrtcParameters
)
