"""TNN (Lu, Feng, Lin and Yan, IJCAI 2018; Lu, Peng and Wei, CVPR 2019).

min |X|_L,   X = M where observed

Under noise or outliers, the data term of `scheme` takes the place of the constraint. With
outliers that is tensor robust PCA (Lu, Feng, Chen, Liu, Lin and Yan, TPAMI 2020).
"""

from dataclasses import dataclass
from math import prod

import numpy as np
import scipy

from qlr_cli._arrays import Array
from qlr_cli.linalg import Split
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

_AXES = {"bands": 0, "rows": -2, "columns": -1}


@dataclass(frozen=True)
class TransformParameters(Parameters):
    """The transform L that defines the tensor nuclear norm."""

    transform: str = parameter("dct", "applied to every tube", choices=("dct", "dft"))
    along: str = parameter("bands", "the index that a tube runs over", choices=tuple(_AXES))


def shrink_tensor(
    problem: TensorProblem, tensor: Array, threshold: float, p: TransformParameters
) -> Array:
    """argmin_X threshold |X|_L + 1/2 |X - tensor|^2, for L = sqrt(n) x a unitary transform.

    A clip is transformed along its frames too.
    """
    axes = (_AXES[p.along], 1) if tensor.ndim == 4 else (_AXES[p.along],)
    tubes = np.moveaxis(tensor, axes, range(len(axes)))
    lengths, first = tubes.shape[:-2], tuple(range(len(axes)))

    def shrunk(matrix: Array) -> Array:
        real = np.iscomplexobj(matrix) and not matrix.imag.any()
        return problem.shrunk(matrix.real if real else matrix, threshold / prod(lengths) ** 0.5)

    def each_shrunk(slices: Array) -> Array:
        matrices = slices.reshape(-1, *slices.shape[-2:])
        return np.stack(list(problem.map(shrunk, matrices))).reshape(slices.shape)

    if p.transform == "dct":
        # As a product, which is far quicker than an FFT of a few bands.
        bases = [
            scipy.fft.dct(np.eye(n, dtype=tensor.dtype), axis=0, norm="ortho") for n in lengths
        ]
        slices = each_shrunk(_transformed(tubes, bases))
        result = _transformed(slices, [basis.T for basis in bases])
    else:  # the other half of the slices are the conjugates of these
        slices = each_shrunk(scipy.fft.rfftn(tubes, axes=first, norm="ortho"))
        result = scipy.fft.irfftn(slices, lengths, first, norm="ortho")
    return np.moveaxis(result, first, axes)


def _transformed(tubes: Array, bases: list[Array]) -> Array:
    """Each of the first axes by its own matrix."""
    for axis, basis in enumerate(bases):
        tubes = (basis @ tubes.reshape(*tubes.shape[: axis + 1], -1)).reshape(tubes.shape)
    return tubes


@dataclass(frozen=True)
class TnnParameters(TransformParameters):
    """For a tensor scaled to a peak of 1."""

    mu0: float = parameter(1e-4, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.1, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-4, TOL)
    max_iter: int = parameter(500, "steps")
    lambda_: float = outlier_weight(1.0)
    fidelity: float = noise_weight(0.85)


def steps(problem: TensorProblem, p: TnnParameters) -> Steps:
    """ADMM on X = H, where the copy H fits the data."""
    return _exact_steps(problem, p) if problem.fit is None else _robust_steps(problem, p)


def _robust_steps(problem: TensorProblem, p: TnnParameters) -> Steps:
    x = h = problem.observed
    multiplier, mu = np.zeros_like(h), p.mu0
    while True:
        last, x = x, shrink_tensor(problem, h - multiplier / mu, 1 / mu, p)
        h = problem.fitted(x + multiplier / mu, mu)
        multiplier += mu * (x - h)
        mu = min(p.rho * mu, MU_MAX)
        yield x, max(frobenius(x - last), frobenius(x - h))


def _exact_steps(problem: TensorProblem, p: TnnParameters) -> Steps:
    """The same steps by the kernel of the matrix methods, with the bands as its parts."""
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


# Each transform has a paper of its own, and so has the form for outliers.
PAPERS = {
    "dct": bibtex_entry(
        "inproceedings",
        "lu2019",
        author="Lu, Canyi and Peng, Xi and Wei, Yunchao",
        title="Low-Rank Tensor Completion with a New Tensor Nuclear Norm Induced by Invertible "
        "Linear Transforms",
        booktitle="IEEE/CVF Conference on Computer Vision and Pattern Recognition",
        pages="5996--6004",
        year="2019",
    ),
    "dft": bibtex_entry(
        "inproceedings",
        "lu2018",
        author="Lu, Canyi and Feng, Jiashi and Lin, Zhouchen and Yan, Shuicheng",
        title="Exact Low Tubal Rank Tensor Recovery from Gaussian Measurements",
        booktitle="International Joint Conference on Artificial Intelligence",
        year="2018",
        note="{arXiv}:1806.02511",
    ),
    "outliers": bibtex_entry(
        "article",
        "lu2020",
        author="Lu, Canyi and Feng, Jiashi and Chen, Yudong and Liu, Wei and Lin, Zhouchen and "
        "Yan, Shuicheng",
        title="Tensor Robust Principal Component Analysis with a New Tensor Nuclear Norm",
        journal="IEEE Transactions on Pattern Analysis and Machine Intelligence",
        volume="42",
        number="4",
        pages="925--938",
        year="2020",
    ),
}
TNN = tensor_method(
    "tnn",
    "TNN",
    "tensor nuclear norm",
    steps,
    parameters=TnnParameters,
    models=("noise", "outliers"),
    origin=AGREES,
    bibtex=PAPERS["dct"],
)
