"""HaLRTC, TNN and t-CTV."""

import numpy as np
import pytest
from helpers import cube, decibels, photo, run, singly
from scipy.fft import dct

from qlr_cli import complete
from qlr_cli.linalg import BACKENDS, load_backend
from qlr_cli.methods.tensor.scheme import TensorProblem
from qlr_cli.methods.tensor.tnn import TransformParameters, shrink_tensor

NAMES = ["halrtc", "tnn", "t-ctv"]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("transform", ["dct", "dft"])
@pytest.mark.parametrize(("along", "axis"), [("bands", 0), ("rows", 1), ("columns", 2)])
def test_the_threshold_minimises_its_objective(backend, transform, along, axis):
    rng = np.random.default_rng(0)
    a = rng.normal(size=(4, 5, 6))
    n = a.shape[axis]
    basis = (
        n**0.5 * dct(np.eye(n), axis=0, norm="ortho")
        if transform == "dct"
        else np.fft.fft(np.eye(n))
    )

    def cost(x):
        slices = np.tensordot(basis, np.moveaxis(x, axis, 0), 1)
        return 3 * np.linalg.svd(slices, compute_uv=False).sum() / n + ((x - a) ** 2).sum() / 2

    problem = TensorProblem(a, a > 9, load_backend(backend))
    best = shrink_tensor(problem, a, 3, TransformParameters(transform, along))
    assert 0 < np.abs(best).sum() < np.abs(a).sum()
    for length in np.geomspace(1e-4, 1, 100):
        assert cost(best + length * rng.normal(size=a.shape)) > cost(best)


@pytest.mark.parametrize("name", NAMES)
def test_a_smooth_tensor_of_low_rank_is_recovered(name):
    waves = [1.5 + np.sin(np.linspace(0, 2 * np.pi, n, endpoint=False)) for n in (30, 34, 8)]
    truth = np.einsum("i,j,k->ijk", *waves) / 16
    assert decibels(truth, run(name, truth, singly(truth.shape), tol=1e-5).estimate, 1) > 50


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("share", [0.5, 0.9])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_no_false_stop_leaves_the_holes_black(name, share, scale):
    """Not even from a first penalty whose threshold exceeds every singular value for long."""
    truth, missing = photo() * float(scale), singly((40, 48, 3), share)
    for params in ({}, {"beta0" if name == "halrtc" else "mu0": 1e-6}):
        filled = complete(truth, missing, name, params=params)
        assert filled[missing].mean() > 0.75 * truth[missing].mean()


def test_t_ctv_takes_differences_along_many_bands():
    truth, missing = cube(), singly((24, 28, 8))
    auto, every, space = (
        run("t-ctv", truth, missing, smooth=s).estimate for s in ("auto", "all", "space")
    )
    assert (auto == every).all()
    assert (auto != space).any()
