"""LRC-QT, after the abstract of Miao, Kou and Liu (arXiv 2001.10676): HaLRTC on quaternions.

min sum_i alpha_i p(X_(i)),   X = M where observed,   X_(i) a quaternion unfolding

p is the nuclear norm, or else e sum log(sigma + e), the penalty of Yang, Miao and Kou.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg.penalties import log_threshold, soft_threshold
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.credit import UNCHECKED, bibtex_entry
from qlr_cli.methods.low_rank import quaternion_refusal
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.methods.tensor.halrtc import unfolding_steps
from qlr_cli.methods.tensor.scheme import TOL, Steps, TensorProblem, tensor_method


@dataclass(frozen=True)
class LrcqtParameters(Parameters):
    """For a tensor scaled to a peak of 1. The rows' and the columns' unfoldings weigh 1."""

    penalty: str = parameter("nuclear", "on the singular values", choices=("nuclear", "log"))
    epsilon: float = parameter(0.01, "offset inside the logarithm, as a share of the data's norm")
    alpha_t: float = parameter(
        1.0, "weight of the frames' unfolding, against each other's", least=0
    )
    beta0: float = parameter(1e-2, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.05, "growth of the penalty per step", least=1)
    tol: float = parameter(2e-4, TOL)
    max_iter: int = parameter(500, "steps")


def steps(problem: TensorProblem, p: LrcqtParameters) -> Steps:
    """HaLRTC's ADMM, with the bands as the parts of a quaternion and no axis of their own."""
    bands, offset = len(problem.observed), p.epsilon * (frobenius(problem.mean_filled()) or 1.0)

    def shrunk_along(tensor: Array, axis: int, threshold: float) -> Array:
        turned = np.moveaxis(tensor, axis, 1)
        matrix = np.zeros((4, turned.shape[1], turned[0, 0].size), tensor.dtype)
        matrix[-bands:] = turned.reshape(bands, *matrix.shape[1:])  # RGB is i, j and k
        shrink = partial(soft_threshold, weight=threshold)
        if p.penalty == "log":
            shrink = partial(log_threshold, weight=threshold * offset, epsilon=offset)
        shrunk = problem.backend.map_singular_values(matrix, shrink)[-bands:]
        return np.moveaxis(shrunk.reshape(turned.shape), 1, axis)

    weights = [p.alpha_t, 1, 1] if problem.observed.ndim == 4 else [1.0, 1.0]
    return unfolding_steps(problem, dict(enumerate(weights, start=1)), shrunk_along, p.beta0, p.rho)


LRCQT = tensor_method(
    "lrc-qt",
    "LRC-QT",
    "nuclear norms of the quaternion unfoldings, for colour clips",
    steps,
    parameters=LrcqtParameters,
    refusal=partial(quaternion_refusal, "lrc-qt"),
    origin=UNCHECKED,
    bibtex=bibtex_entry(
        "article",
        "miao2020tensor",
        author="Miao, Jifei and Kou, Kit Ian and Liu, Wankai",
        title="Low-Rank Quaternion Tensor Completion for Recovering Color Videos and Images",
        journal="Pattern Recognition",
        year="2020",
        note="{arXiv}:2001.10676",
    ),
)
