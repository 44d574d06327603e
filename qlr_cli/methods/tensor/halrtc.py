"""HaLRTC (Liu, Musialski, Wonka and Ye, TPAMI 2013).

min sum_i alpha_i |X_(i)|_*,   X = M where observed,   X_(i) the unfolding along axis i

Under noise or outliers, the data term of `scheme` takes the place of the constraint.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.credit import AGREES, bibtex_entry
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.methods.tensor.scheme import (
    MU_MAX,
    TOL,
    Steps,
    TensorProblem,
    noise_weight,
    outlier_weight,
    tensor_method,
)


@dataclass(frozen=True)
class HalrtcParameters(Parameters):
    """For a tensor scaled to a peak of 1. The rows' and the columns' unfoldings weigh 1."""

    alpha: float = parameter(1e-3, "weight of the bands' unfolding, against each other's", least=0)
    alpha_t: float = parameter(1.0, "the same of the frames' unfolding", least=0)
    beta0: float = parameter(1e-2, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(2e-4, TOL)
    max_iter: int = parameter(500, "steps")
    lambda_: float = outlier_weight(1.2)
    fidelity: float = noise_weight(1.0)


def steps(problem: TensorProblem, p: HalrtcParameters) -> Steps:
    """ADMM on the unfoldings along every axis, as real matrices."""

    def shrunk_along(tensor: Array, axis: int, threshold: float) -> Array:
        turned = np.moveaxis(tensor, axis, -1)
        shrunk = problem.shrunk(turned.reshape(-1, turned.shape[-1]), threshold)
        return np.moveaxis(shrunk.reshape(turned.shape), -1, axis)

    weights = [p.alpha, p.alpha_t, 1, 1] if problem.observed.ndim == 4 else [p.alpha, 1, 1]
    return unfolding_steps(problem, dict(enumerate(weights)), shrunk_along, p.beta0, p.rho)


def unfolding_steps(
    problem: TensorProblem,
    weights: dict[int, float],
    shrunk_along: Callable[[Array, int, float], Array],
    beta: float,
    rho: float,
) -> Steps:
    """ADMM, with a copy of low rank along each axis that has a weight."""
    x = problem.mean_filled()
    multipliers = {axis: np.zeros_like(x) for axis in weights}

    def copy_along(axis: int) -> Array:
        threshold = weights[axis] / sum(weights.values()) / beta
        return shrunk_along(x - multipliers[axis] / beta, axis, threshold)

    while True:
        beta = min(rho * beta, MU_MAX)
        copies = list(problem.map(copy_along, weights))
        mean = np.asarray(sum(copies) + sum(multipliers.values()) / beta) / len(weights)
        last, x = x, problem.fitted(mean, beta * len(weights))
        gaps = [copy - x for copy in copies]
        for multiplier, gap in zip(multipliers.values(), gaps, strict=True):
            multiplier += beta * gap
        yield x, max(map(frobenius, [x - last, *gaps]))


HALRTC = tensor_method(
    "halrtc",
    "HaLRTC",
    "nuclear norms of the unfoldings",
    steps,
    parameters=HalrtcParameters,
    models=("noise", "outliers"),
    origin=AGREES,
    bibtex=bibtex_entry(
        "article",
        "liu2013",
        author="Liu, Ji and Musialski, Przemyslaw and Wonka, Peter and Ye, Jieping",
        title="Tensor Completion for Estimating Missing Values in Visual Data",
        journal="IEEE Transactions on Pattern Analysis and Machine Intelligence",
        volume="35",
        number="1",
        pages="208--220",
        year="2013",
    ),
)
