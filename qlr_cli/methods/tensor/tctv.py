"""t-CTV (Wang, Peng, Qin, Wang and Meng, TPAMI 2023).

min 1/n sum_k |D_k X|_L,   X = M where observed,   D_k the circular difference along axis k

Under noise or outliers, the data term of `scheme` takes the place of the constraint.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from qlr_cli._arrays import Array
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.credit import AGREES, bibtex_entry
from qlr_cli.methods.parameters import parameter
from qlr_cli.methods.tensor.scheme import (
    MU_MAX,
    TOL,
    Steps,
    TensorProblem,
    noise_weight,
    outlier_weight,
    tensor_method,
)
from qlr_cli.methods.tensor.tnn import TransformParameters, shrink_tensor
from qlr_cli.problem import PICTURE_BANDS


@dataclass(frozen=True)
class TctvParameters(TransformParameters):
    """For a tensor scaled to a peak of 1."""

    smooth: str = parameter(
        "auto",
        "axes of the differences; auto: frames too, and bands from five on or if not exact",
        choices=("auto", "space", "all"),
    )
    mu0: float = parameter(1e-3, "first ADMM penalty", least=1e-12)
    rho: float = parameter(1.1, "growth of the penalty per step", least=1)
    tol: float = parameter(1e-4, TOL)
    max_iter: int = parameter(500, "steps")
    lambda_: float = outlier_weight(1.0)
    fidelity: float = noise_weight(0.85)


def _eigenvalues(shape: tuple[int, ...], axes: tuple[int, ...]) -> Array:
    """Of I + sum_k D_k^T D_k, at the frequencies of a real FFT over these axes."""
    lines = *map(scipy.fft.fftfreq, shape[:-1]), scipy.fft.rfftfreq(shape[-1])
    frequencies = np.meshgrid(*lines, indexing="ij", sparse=True)
    return np.asarray(1 + sum(4 * np.sin(np.pi * frequencies[axis]) ** 2 for axis in axes))


def _smooth_axes(problem: TensorProblem, smooth: str) -> tuple[int, ...]:
    """Differences between the three colours only help to tell corrupted samples from the rest."""
    axes = tuple(range(problem.observed.ndim))
    if smooth == "space":
        return axes[-2:]
    bands_too = smooth == "all" or len(problem.observed) > PICTURE_BANDS or problem.fit is not None
    return axes if bands_too else axes[1:]


def steps(problem: TensorProblem, p: TctvParameters, start: Array | None = None) -> Steps:
    """Multipliers are kept divided by mu. The copy H fits the observed samples."""
    h, mu = problem.mean_filled() if start is None else start, p.mu0
    axes = _smooth_axes(problem, p.smooth)
    inverse = (1 / _eigenvalues(h.shape, axes)).astype(h.dtype)
    x, fit_tie = h, np.zeros_like(h)
    ties = [np.zeros_like(h) for _ in axes]
    gradients = [np.roll(h, -1, axis) - h for axis in axes]
    while True:
        right = h + fit_tie
        for axis, gradient, tie in zip(axes, gradients, ties, strict=True):
            pulled = gradient - tie
            right += np.roll(pulled, 1, axis)
            right -= pulled
        spectrum = scipy.fft.rfftn(right, axes=axes)
        spectrum *= inverse
        last, x = x, scipy.fft.irfftn(spectrum, [h.shape[axis] for axis in axes], axes)
        next_mu = min(p.rho * mu, MU_MAX)
        gaps = [frobenius(x - last)]
        for k, axis in enumerate(axes):
            difference = np.roll(x, -1, axis) - x
            gradients[k] = shrink_tensor(problem, difference + ties[k], 1 / (len(axes) * mu), p)
            difference -= gradients[k]
            gaps.append(frobenius(difference))
            ties[k] += difference
            ties[k] *= mu / next_mu
        h = problem.fitted(x - fit_tie, mu)
        misfit = h - x
        fit_tie += misfit
        fit_tie *= mu / next_mu
        mu = next_mu
        yield x, max(*gaps, frobenius(misfit))


TCTV = tensor_method(
    "t-ctv",
    "t-CTV",
    "tensor nuclear norm of the gradients",
    steps,
    fills_lines=True,
    parameters=TctvParameters,
    models=("noise", "outliers"),
    origin=AGREES,
    bibtex=bibtex_entry(
        "article",
        "wang2023",
        author="Wang, Hailin and Peng, Jiangjun and Qin, Wenjin and Wang, Jianjun and Meng, Deyu",
        title="Guaranteed Tensor Recovery Fused Low-rankness and Smoothness",
        journal="IEEE Transactions on Pattern Analysis and Machine Intelligence",
        volume="45",
        number="9",
        pages="10990--11007",
        year="2023",
    ),
)
