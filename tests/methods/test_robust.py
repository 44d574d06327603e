"""The baselines for noise and outliers, against exact recovery, optimality and their libraries."""

import numpy as np
import pytest
from helpers import decibels, low_rank, photo, singly
from scipy.fft import dct
from scipy.ndimage import median_filter
from skimage.restoration import denoise_nl_means

from qlr_cli import engine
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Context
from qlr_cli.methods.matrix import rqmc
from qlr_cli.methods.matrix.algebra import MatrixProblem
from qlr_cli.problem import Problem, unmarked
from qlr_cli.problem.data_term import DataTerm
from qlr_cli.registry import METHODS, SETS

TENSOR = ["halrtc", "tnn", "t-ctv"]


def solved(name, image, term, missing=None, **values):
    missing = unmarked(image) if missing is None else missing
    problem, method = Problem.of(image, missing, 1.0, data_term=term), METHODS[name]
    return engine.solve(problem, method, method.configure(values), Context()).estimate


@pytest.mark.parametrize("penalty", ["nuclear", "log"])
@pytest.mark.parametrize("lost", [0, 0.2])
def test_rqmc_recovers_a_low_rank_matrix_from_sparse_errors_exactly(penalty, lost):
    truth, rng = 30 * low_rank(4, 60, 50, 2), np.random.default_rng(1)
    errors = rng.normal(0, 300, truth.shape) * singly((60, 50), 0.08, seed=2)
    problem = MatrixProblem.of(truth + errors, singly((60, 50), lost, seed=3), "reference")
    result = rqmc.solve(problem, rqmc.RqmcParameters(penalty=penalty, tol=1e-8))
    assert frobenius(result.estimate - truth) < 1e-5 * frobenius(truth)


@pytest.mark.parametrize("name", TENSOR)
@pytest.mark.parametrize("frames", [(), (4,)])
def test_a_tensor_of_low_rank_is_recovered_from_outliers_and_gaps(name, frames):
    sizes = 30, 34, 3, *frames
    waves = [1.5 + np.sin(np.linspace(0, 2 * np.pi, n, endpoint=False)) for n in sizes]
    truth = np.prod(np.meshgrid(*waves, indexing="ij"), axis=0) / 2.5 ** len(sizes)
    given = np.where(singly(sizes, 0.05, seed=1), 1.0, truth)
    estimate = solved(name, given, DataTerm((), 0.05), singly(sizes, 0.1))
    assert decibels(truth, estimate, 1) > 45


def test_tnn_under_noise_is_the_closed_form():
    """With every sample observed, the minimiser is one threshold of the transformed slices."""
    sigma = 0.1
    given = photo() / 255 + np.random.default_rng(0).normal(0, sigma, (40, 48, 3))
    basis = dct(np.eye(3), axis=0, norm="ortho")
    u, values, vt = np.linalg.svd(np.tensordot(basis, given, (1, 2)), full_matrices=False)
    slices = u * np.maximum(values - sigma * 48**0.5 / 2, 0)[:, None] @ vt
    expected = np.tensordot(slices, basis, (0, 0))
    assert decibels(expected, solved("tnn", given, DataTerm((sigma,)), fidelity=2), 1) > 60


@pytest.mark.parametrize("name", [*TENSOR, "nl-means"])
def test_a_band_without_noise_is_kept_and_the_others_improve(name):
    truth, sigmas = photo() / 255, (0.1, 0.0, 0.1)
    given = truth + np.random.default_rng(0).normal(0, sigmas, truth.shape)
    estimate = solved(name, given, DataTerm(sigmas))
    assert estimate[..., 1] == pytest.approx(truth[..., 1], abs=2e-3)
    assert decibels(truth, estimate, 1) > decibels(truth, given, 1) + 3


def test_the_filters_are_those_of_their_libraries():
    given = photo() / 255 + np.random.default_rng(0).normal(0, 0.1, (40, 48, 3))
    assert (solved("median", given, DataTerm((), 0.1)) == median_filter(given, (3, 3, 1))).all()
    expected = denoise_nl_means(given, 5, 6, 0.06, sigma=0.1, channel_axis=-1)
    ours = solved("nl-means", given, DataTerm((0.1,)), h=0.6, patch=5)
    assert ours == pytest.approx(expected, abs=1e-6)


def test_the_set_all_keeps_its_released_members():
    assert len(SETS["all"]) == 15
    assert not {"rqmc", "median", "nl-means"} & {method.name for method in SETS["all"]}
