"""qnmf and qwnnm under noise."""

import numpy as np
import pytest
from helpers import DATA, cube, decibels, load, scattered
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from qlr_cli import InputError, engine
from qlr_cli.engine.filling import Choice, admit
from qlr_cli.methods.base import Context
from qlr_cli.methods.matrix import qnmf
from qlr_cli.methods.matrix.algebra import ALGEBRAS
from qlr_cli.patches.denoising import low_rank
from qlr_cli.patches.group_denoisers import QNMF, QWNNM
from qlr_cli.problem import Problem, unmarked
from qlr_cli.problem.data_term import DataTerm

EYE = data.astronaut()[88:120, 186:218].astype(float)
BOTH = pytest.mark.parametrize("method", [QNMF, QWNNM], ids=["qnmf", "qwnnm"])


def noisy(truth, sigma):
    return np.random.default_rng(0).normal(truth, sigma)


def solve(method, samples, sigma, missing=None, context=None, **values):
    """The estimate in levels of 255."""
    term = DataTerm(tuple(np.atleast_1d(sigma) / 255))
    mask = unmarked(samples) if missing is None else missing
    problem = Problem.of(samples, mask, 255.0, data_term=term)
    choice, context = Choice(method, method.configure(values)), context or Context()
    admit(problem, choice, context.warn)
    return 255 * engine.solve(problem, *choice, context).estimate


def shrunk_as_published(name, group, noise):
    """Of (bands, pixels, patches), through the column of complex blocks that the authors use."""
    first, second = 1j * group[0], group[1] + 1j * group[2]
    blocks = np.vstack([first, -second.conj(), second, first.conj()])
    u, s, v = np.linalg.svd(blocks, full_matrices=False)
    weight = 2 * (2.5 * 2**0.5 if name == "qnmf" else 3.5) * group.shape[2] ** 0.5 * noise**2
    if name == "qnmf":
        z = (s - weight**0.5) * (s > 2 * weight**0.5)
        s = np.minimum(s, z * (1 + 4 * weight**0.5 / (np.linalg.norm(z) + 1e-30)))
    else:
        s = (s + np.sqrt(np.abs(s**2 - 4 * weight))) / 2 * (s**2 > 4 * weight)
    first, _, second, _ = np.split(u * s @ v, 4)
    return np.array([first.imag, second.real, second.imag])


def patches_of(image):
    return sliding_window_view(image, (4, 4), (0, 1)).reshape(-1, 3, 16)


@BOTH
def test_two_rounds_are_the_published_steps(method):
    samples, side, size = noisy(EYE[:12, :12], 15), 4, 25
    corners = list(np.ndindex(9, 9))
    first = patches_of(samples)
    groups = [np.argsort(((first - patch) ** 2).sum(axis=(1, 2)))[:size] for patch in first]
    estimate = samples
    for index in range(2):
        estimate = estimate + 0.1 * (samples - estimate)
        patches, sums, counts = patches_of(estimate), np.zeros((12, 12, 3)), np.zeros((12, 12, 1))
        left = 0.54 * np.abs(15**2 - ((first - patches)[:, 0] ** 2).mean(axis=1)) ** 0.5
        for members, noise in zip(groups, left if index else [15] * 81, strict=True):
            group = patches[members].transpose(1, 2, 0)
            mean = group.mean(axis=2, keepdims=True)
            group = mean + shrunk_as_published(method.name, group - mean, noise)
            for k, member in enumerate(members):
                y, x = corners[member]
                sums[y : y + side, x : x + side] += group[..., k].T.reshape(side, side, 3)
                counts[y : y + side, x : x + side] += 1
        estimate = sums / counts
    values = {"stride": 1, "rounds": 2, "neighbours": size + 10}
    ours = solve(method, samples, 15, context=Context("reference"), **values)
    assert_allclose(ours, estimate, atol=0.01)


@pytest.mark.parametrize("algebra", ALGEBRAS)
@pytest.mark.parametrize(("bands", "neighbours"), [(1, 40), (3, 33), (3, 70)])
def test_the_kernels_match_the_plain_step(algebra, bands, neighbours):
    samples = noisy(EYE[:14, :14, :bands], 15)
    values = {"algebra": algebra, "rounds": 1, "neighbours": neighbours}
    fast, plain = (
        solve(QWNNM, samples, 15, context=Context(backend), **values)
        for backend in ("fast", "reference")
    )
    assert np.abs(fast - plain).mean() < 0.05


def drawing():
    page = np.full((32, 32, 3), 255.0)
    page[4:20, 10:12], page[25, 3:28] = 0, (255, 0, 0)
    return page


KINDS = {
    "colour": EYE,
    "grey": EYE[..., :1],
    "cube": 255 * cube(20, 20, 7),
    "flat": np.full((24, 24, 3), 40.0),
    "drawing": drawing(),
}


@BOTH
@pytest.mark.parametrize("kind", KINDS)
def test_most_of_the_noise_goes(method, kind):
    truth = KINDS[kind]
    samples = noisy(truth, 20)
    assert decibels(truth, solve(method, samples, 20)) > decibels(truth, samples) + 5


def test_each_band_has_its_own_sigma_and_one_without_noise_stays():
    samples = noisy(EYE, [0, 25, 8])
    estimate = solve(QWNNM, samples, (0, 25, 8))
    assert_allclose(estimate[..., 0], EYE[..., 0], atol=1e-9)
    assert decibels(EYE, estimate) > decibels(EYE, solve(QWNNM, samples, 15)) + 2


def test_grey_that_is_stored_as_colour_is_denoised_as_grey():
    grey = noisy(EYE[..., :1], 20)
    assert_allclose(solve(QNMF, grey.repeat(3, 2), 20), solve(QNMF, grey, 20).repeat(3, 2))


def test_missing_samples_are_filled_better_than_by_the_smooth_start():
    samples, missing, warnings = noisy(EYE, 15), scattered(EYE.shape), []
    smooth = solve(QWNNM, samples, 0, missing, Context(warn=warnings.append))
    assert "smooth fill" in warnings[0]
    ours = solve(QWNNM, samples, 15, missing)
    assert decibels(EYE[missing], ours[missing]) > decibels(EYE[missing], smooth[missing]) + 1


@settings(max_examples=20)
@given(st.integers(1, 9), st.integers(1, 9), st.integers(1, 4), st.sampled_from(ALGEBRAS))
def test_a_tiny_picture_is_not_harmed(rows, columns, bands, algebra):
    truth = np.full((rows, columns, bands), 100.0)
    samples = noisy(truth, 10)
    errors = solve(QNMF, samples, 10, algebra=algebra) - truth
    assert np.linalg.norm(errors) <= np.linalg.norm(samples - truth) + 1e-3


@pytest.mark.parametrize("sigma", [1e-6, 0.3])
def test_slight_noise_leaves_strong_edges_alone(sigma):
    samples = noisy(drawing(), sigma)
    assert np.abs(solve(QWNNM, samples, sigma) - drawing()).max() < 0.1 + 4 * sigma


def test_tiles_threads_and_a_trace_agree(monkeypatch):
    truth = data.astronaut()[90:106, 170:260].astype(float)
    samples, shown, progress = noisy(truth, 15), [], []
    whole = solve(QNMF, samples, 15)
    monkeypatch.setattr(low_rank, "_TILE", 48)
    tiled = solve(QNMF, samples, 15, context=Context(threads=2, progress=progress.append))
    traced = solve(QNMF, samples, 15, context=Context(watch=lambda get: shown.append(255 * get())))
    assert decibels(truth, tiled) == pytest.approx(decibels(truth, whole), abs=0.2)
    assert_array_equal(traced, tiled)
    assert_array_equal(shown[-1], tiled)
    assert len(shown) == 6 and decibels(truth, shown[0]) < decibels(truth, shown[-1]) - 1
    assert progress[-1] == pytest.approx(1)


def test_qnmf_completes_without_noise_and_says_which_settings_are_idle_under_it():
    missing, warnings = scattered(EYE.shape), []
    completed = [solve(method, EYE, 0, missing, max_iter=20) for method in (QNMF, qnmf.QNMF)]
    assert_array_equal(*completed)
    solve(QNMF, EYE[:8, :8], 5, context=Context(warn=warnings.append), c=2)
    assert warnings == ["setting c had no effect here, as qnmf is removing noise"]


@BOTH
def test_only_quaternions_refuse_a_cube_and_no_size_is_refused_under_noise(method):
    with pytest.raises(InputError, match="holds 4 bands and not 7"):
        solve(method, KINDS["cube"], 5, algebra="quaternion")
    large = np.zeros((2100, 2100, 1), np.uint8)
    assert not method.refusal(Problem.of(large, unmarked(large), data_term=DataTerm((0.1,))))


@pytest.mark.system
@pytest.mark.skipif(not (DATA / "qnmf").is_dir(), reason="needs the example of QNMF's authors")
def test_qnmf_scores_as_its_authors_picture_does():
    truth, theirs = (load(DATA / f"qnmf/{name}.png") for name in ("starfish", "denoise"))
    ours = solve(QNMF, noisy(truth, 40), 40).clip(0, 255)
    assert decibels(truth, ours) == pytest.approx(decibels(truth, theirs), abs=0.1)
