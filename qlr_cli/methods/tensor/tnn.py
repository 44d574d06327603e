"""TNN (Lu, Feng, Lin and Yan, IJCAI 2018; Lu, Peng and Wei, CVPR 2019).

min |X|_L,   X = M where observed
"""

from dataclasses import dataclass

import numpy as np

from qlr_cli.linalg import Split
from qlr_cli.methods.parameters import parameter
from qlr_cli.methods.tensor.scheme import MU_MAX, TOL, Steps, TensorProblem, tensor_method
from qlr_cli.methods.tensor.threshold import TransformParameters, shrink_tensor


@dataclass(frozen=True)
class TnnParameters(TransformParameters):
    mu0: float = parameter(1e-4, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.1, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-4, TOL)
    max_iter: int = parameter(500, "steps")


def steps(problem: TensorProblem, p: TnnParameters) -> Steps:
    """The ADMM of the matrix methods, with the bands as its parts."""
    shape, mu = problem.observed.shape, p.mu0
    observed = problem.observed.reshape(len(problem.observed), -1, shape[-1])  # frames as more rows
    known = (~problem.missing).astype(observed.dtype).reshape(len(problem.missing), -1, shape[-1])
    split = Split(observed, observed, np.zeros_like(observed), observed)
    while True:
        shrunk = shrink_tensor(problem, split.target.reshape(shape), 1 / mu, p)
        x = np.ascontiguousarray(shrunk).reshape(observed.shape)
        last, mu = mu, min(p.rho * mu, MU_MAX)
        split = problem.backend.split_step(split, x, observed, known, last, mu)
        yield x.reshape(shape), split.residual


TNN = tensor_method("tnn", "TNN", "tensor nuclear norm", steps, parameters=TnnParameters)
