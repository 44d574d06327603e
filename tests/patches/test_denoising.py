"""nonlocal under noise and outliers, and the estimates of their levels."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import cube, decibels, scattered, singly
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, stats
from skimage import data as skimage_data
from skimage.restoration import denoise_nl_means

from qlr_cli import InputError, complete, engine
from qlr_cli.methods.base import Context
from qlr_cli.patches import NONLOCAL, regimes
from qlr_cli.patches.denoising.levels import estimate_data_term
from qlr_cli.patches.denoising.outliers import Prior, judge, predictions
from qlr_cli.patches.groups import Groups, plan_round
from qlr_cli.patches.kernels import load_steps, plain, weighted, wiener
from qlr_cli.patches.kernels.canvas import Block, to_canvas
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.problem import Problem, unmarked
from qlr_cli.problem.data_term import DataTerm

FACE = skimage_data.astronaut()[60:190, 160:290]
EYE = FACE[20:68, 20:68].astype(float)
KINDS = {
    "grey": EYE[..., :1],
    "colour": EYE,
    "cube": 255 * cube(32, 32, 9),
    "clip": np.stack([EYE[t : t + 24, :24] for t in range(5)], axis=-1),
}


def problem_of(samples, missing=None, sigma=(), share=0.0):
    term = DataTerm(tuple(np.atleast_1d(sigma) / 255), share)
    missing = unmarked(samples) if missing is None else missing
    return Problem.of(samples, missing, 255.0, data_term=term)


def solve(samples, missing=None, sigma=(), share=0.0, context=None, **values):
    """The estimate in levels of 255, and the outliers."""
    problem = problem_of(samples, missing, sigma, share)
    result = engine.solve(problem, NONLOCAL, NONLOCAL.configure(values), context or Context())
    return 255 * result.estimate, result.outliers


def noisy(truth, sigma):
    return truth + sigma * np.random.default_rng(1).standard_normal(truth.shape)


def spoiled(truth, share, values=range(256)):
    places = singly(truth.shape, share, seed=2)
    return np.where(places, np.random.default_rng(3).choice(values, truth.shape), truth), places


def round_of(block):
    planes = np.eye(block.bands * block.frames)
    return plan_round(NonlocalParameters(), regimes.OUTLIERS, 0.5, 1.0, block, planes)


@pytest.mark.parametrize("leave_out", [False, True])
@pytest.mark.parametrize("block", [Block(7, 1, 1), Block(4, 3, 1), Block(3, 2, 3)])
def test_the_weighted_kernel_matches_its_plain_twin(block, leave_out):
    rng = np.random.default_rng(0)
    guide = np.stack([EYE[t : t + 20, :20, : block.bands] for t in range(4)], axis=-1)
    variances = rng.choice([0, 25, 1e4], guide.shape)
    canvases = tuple(map(to_canvas, (guide, noisy(guide, 5), variances)))
    members = rng.integers(0, [13, 13, 2], (3, 40, 3))
    shares = rng.dirichlet(np.full(40, 5), 3).astype(np.float32)
    channels = block.bands * (block.bands + 3) // 2 if leave_out else block.bands

    def outputs(module):
        sums, weights = (np.zeros((20, 4 * count, 36), "f4") for count in (channels, 1))
        module.regress_weighted(
            canvases, members, shares, round_of(block), leave_out, sums, weights
        )
        return np.concatenate([sums, weights], axis=1)

    assert_allclose(outputs(weighted), outputs(plain), rtol=2e-3, atol=2e-5)


@pytest.mark.parametrize("reach", [1e-3, 2], ids=["white", "correlated"])
@pytest.mark.parametrize("block", [Block(8, 1, 1), Block(5, 1, 1), Block(3, 1, 2), Block(1, 1, 1)])
def test_the_wiener_kernel_matches_its_plain_twin(block, reach):
    rng = np.random.default_rng(0)
    guide = np.stack([EYE[t : t + 20, :20, :1] for t in range(4)], axis=-1)
    members = rng.integers(0, [13, 13, 2], (3, 40, 3))
    shares = rng.dirichlet(np.full(40, 5), 3).astype(np.float32)
    places = np.arange(block.frames * block.side**2)
    noise = np.float32(100 * np.exp(-np.abs(places[:, None] - places) / reach))

    def outputs(module):
        canvases, out = (
            (to_canvas(guide), to_canvas(noisy(guide, 10))),
            np.zeros((2, 20, 4, 36), "f4"),
        )
        module.wiener(canvases, members, shares, round_of(block), noise, *out)
        return out

    assert_allclose(outputs(wiener), outputs(plain), rtol=2e-3, atol=2e-4)


def test_a_pixel_is_predicted_as_the_gaussian_of_the_other_patches_says():
    """Each frame is one patch, so the answer is the textbook's conditional distribution."""
    rng = np.random.default_rng(0)
    clip = (30 * rng.standard_normal((2, 2, 3, 40))).astype(np.float32)
    variances = rng.choice([0, 400], clip.shape).astype(np.float32)
    step = replace(round_of(Block(2, 3, 1)), taper=np.ones((12, 12), "f4"), neighbours=40)
    step = replace(step, ridge=0.0, relative_ridge=0.0)
    members = np.array([[[0, 0, frame] for frame in range(40)]])
    in_order = replace(
        load_steps("fast"), find_groups=lambda *_: (members, np.zeros((1, 40), "f4"))
    )
    groups = Groups(to_canvas(clip), 3, [(step, members[:, 0])], in_order, map)
    with np.errstate(all="ignore"):  # only the first sixteen patches are predicted
        mean, covariance = predictions(groups, clip, clip, variances)
    vectors, own, rest = clip.reshape(12, 40), slice(0, 3), slice(3, 12)
    centre, s = vectors[:, 1:].mean(axis=1), np.cov(vectors[:, 1:], ddof=-1)
    gain = s[own, rest] @ np.linalg.inv(s[rest, rest] + np.diag(variances[..., 0].ravel()[rest]))
    assert_allclose(mean[:, 0], centre[own] + gain @ (vectors[:, 0] - centre)[rest], atol=0.01)
    assert_allclose(covariance[..., 0], s[own, own] - gain @ s[rest, own], atol=0.2)


@settings(max_examples=20)
@given(st.integers(0, 999), st.floats(0.02, 0.5), st.floats(0, 50))
def test_the_chance_of_an_outlier_follows_bayes_rule(seed, share, noise):
    rng = np.random.default_rng(seed)
    root, errors = 4 * rng.standard_normal((2, 4)), 15 * rng.standard_normal(2)
    shape = root @ root.T + noise * np.eye(2)
    one, other = stats.t(6, scale=np.sqrt(np.diag(shape))).pdf(errors)
    neither = stats.multivariate_t(shape=shape, df=6).pdf(errors) * (1 - share) ** 2
    first, second = np.array([other, one]) * share * (1 - share) / 256
    both = (share / 256) ** 2
    pixel = 128 + errors, np.ones(2, bool), np.full(2, noise), np.full(2, 128.0), root @ root.T
    verdict = judge(Prior.of(share, 2), *(array[..., None] for array in pixel))
    expected = np.array([first + both, second + both]) / (neither + first + second + both)
    assert_allclose(verdict.chances[:, 0], expected, atol=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_it_beats_a_median_on_outliers_and_changes_nothing_else(kind):
    truth = KINDS[kind]
    samples, places = spoiled(truth, 0.15)
    estimate, found = solve(samples, share=0.15)
    median = ndimage.median_filter(samples, 3, axes=(0, 1))
    assert decibels(truth, estimate) > decibels(truth, median) + 5
    assert_allclose(estimate[~found], samples[~found], atol=1e-9)
    assert found[np.abs(samples - truth) > 50].mean() > 0.98
    assert found[~places].mean() < 0.03


@pytest.mark.parametrize("kind", KINDS)
def test_it_beats_nl_means_on_noise(kind):
    truth = KINDS[kind]
    samples = noisy(truth, 20)
    planes = np.squeeze(samples.reshape(*truth.shape[:2], -1))
    axis = 2 if planes.ndim == 3 else None
    rival = denoise_nl_means(planes, 5, 6, h=12, sigma=20, channel_axis=axis).reshape(truth.shape)
    estimate, found = solve(samples, sigma=20)
    assert decibels(truth, estimate) > decibels(truth, rival) + 0.5
    assert found is None


@pytest.mark.parametrize("mask", ["pixels", "samples", "hole"])
def test_noise_outliers_and_a_mask_together(mask):
    missing = {
        "pixels": scattered(EYE.shape, 0.4),
        "samples": singly(EYE.shape, 0.4),
        "hole": np.pad(np.ones((14, 14), bool), ((32, 2), (20, 14))),
    }[mask]
    samples, places = spoiled(noisy(EYE, 10), 0.1, [0, 255])
    estimate, found = solve(samples, missing, sigma=10, share=0.1)
    told, _ = solve(samples, places | np.atleast_3d(missing), sigma=10)
    assert decibels(EYE, estimate) > max(decibels(EYE, told) - 1, 29)
    assert not found[missing].any()


@pytest.mark.parametrize("lost", [np.s_[:, :, 1], np.s_[..., 2]], ids=["band", "frame"])
def test_a_lost_band_or_frame_does_not_spoil_the_others(lost):
    truth = KINDS["clip"][:16, :16]
    missing = np.zeros(truth.shape, bool)
    missing[lost] = True
    estimate, _ = solve(spoiled(noisy(truth, 10), 0.1)[0], missing, sigma=10, share=0.1)
    assert np.isfinite(estimate).all()
    assert decibels(truth[~missing], estimate[~missing]) > decibels(truth, noisy(truth, 10))


def test_a_band_without_noise_is_kept():
    samples = noisy(EYE, np.array([30, 0, 15]))
    estimate, _ = solve(samples, sigma=[30, 0, 15])
    assert_allclose(estimate[..., 1], EYE[..., 1], atol=1e-9)
    assert decibels(EYE, estimate) > decibels(EYE, solve(samples, sigma=20)[0]) + 2


def test_grey_that_is_stored_as_colour_is_denoised_as_grey():
    samples, _ = spoiled(noisy(KINDS["grey"][:24, :24], 10), 0.1)
    grey, colour = (solve(samples.repeat(n, 2), sigma=10, share=0.1) for n in (1, 3))
    for one, three in zip(grey, colour, strict=True):
        assert_array_equal(one.repeat(3, 2), three)


@pytest.mark.parametrize("far", [1e4, -1e30])
def test_outliers_far_outside_the_range_do_no_harm(far):
    samples, places = spoiled(EYE, 0.1, [far])
    estimate, found = solve(samples, share=0.1)
    assert found[places].all()
    assert decibels(EYE, estimate) > decibels(EYE, solve(spoiled(EYE, 0.1)[0], share=0.1)[0]) - 1


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 3), (3, 2, 6), (5, 5, 3, 1), (9, 9, 5, 2)])
@pytest.mark.parametrize("spread", [0, 50])
def test_tiny_and_flat_pictures_get_an_estimate(shape, spread):
    samples = 100 + spread * np.random.default_rng(0).random(shape)
    estimate, found = solve(samples, sigma=5, share=0.1)
    assert estimate.shape == found.shape == shape
    assert np.abs(estimate - samples).max() <= spread + 1e-3


def test_tiles_cost_little_and_threads_change_nothing():
    truth, seen = FACE[:30].astype(float), []
    damage = {"samples": spoiled(noisy(truth, 10), 0.1)[0], "sigma": 10, "share": 0.1}
    tiled, _ = solve(**damage, tile=65, context=Context(progress=seen.append))
    assert_array_equal(tiled, solve(**damage, tile=65, context=Context(threads=3))[0])
    assert decibels(truth, tiled) > decibels(truth, solve(**damage)[0]) - 0.3
    assert seen == sorted(seen)
    assert seen[0] < 0.2
    assert seen[-1] == pytest.approx(1)


def test_the_reference_backend_agrees():
    samples, _ = spoiled(noisy(EYE[:16, :16], 10), 0.1)
    fast, slow = (
        solve(samples, sigma=10, share=0.1, context=Context(backend))[0]
        for backend in ("fast", "reference")
    )
    assert np.abs(fast - slow).mean() < 0.3


@pytest.mark.parametrize("damage", [{"sigma": 10}, {"share": 0.1}])
def test_a_parameter_acts_or_is_reported(damage):
    samples, _ = spoiled(EYE[:20, :20], 0.1)
    usual, _ = solve(samples, **damage)
    defaults = NonlocalParameters().by_name()
    others = {"groups": "quaternion", "neighbours": 64, "tile": None}
    for name, default in defaults.items():
        if value := others[name] if name in others else type(default)(default / 2):
            warnings = []
            context = Context(warn=warnings.append)
            estimate, _ = solve(samples, **damage, context=context, **{name: value})
            assert np.array_equal(estimate, usual) == any(name in line for line in warnings), name


@pytest.mark.parametrize("sigma", [8, 40, (40, 20, 30)])
@pytest.mark.parametrize("missing", [None, scattered(FACE.shape), singly(FACE.shape, 0.3)])
def test_the_sigma_is_estimated(sigma, missing):
    term = estimate_data_term(problem_of(noisy(FACE, np.array(sigma)), missing), "auto", 0.0)
    assert_allclose(255 * term.sigmas(3), sigma, rtol=0.15)
    assert not term.outliers


def test_a_black_border_does_not_hide_the_noise():
    samples = np.pad(noisy(FACE, 15), ((60, 60), (0, 0), (0, 0)))
    term = estimate_data_term(problem_of(samples), "auto", 0.0)
    assert_allclose(255 * term.sigmas(3), 15, rtol=0.1)


def test_both_levels_are_estimated_together():
    samples, _ = spoiled(noisy(FACE[:64, :64], 10), 0.2)
    term = estimate_data_term(problem_of(samples), "auto", "auto")
    assert_allclose([*255 * term.sigmas(3), term.outliers], [10, 10, 10, 0.2], rtol=0.15)


def test_too_few_samples_for_an_estimate_are_refused():
    with pytest.raises(InputError, match="state its sigma"):
        estimate_data_term(problem_of(EYE[:3, :3]), "auto", 0.0)


def test_auto_mends_hot_pixels_and_spares_the_rest():
    truth = skimage_data.chelsea()[150:246, 100:196].astype(float)
    samples, hot = truth.copy(), np.s_[6::21, 6::21]
    samples[hot] += 80
    term = estimate_data_term(problem_of(samples), (), "auto")
    estimate, found = solve(samples, share=term.outliers)
    assert (np.abs(estimate - truth)[hot] < 30).mean() >= 0.9
    assert found[samples == truth].mean() < 0.001


def test_auto_leaves_a_clean_picture_as_it_is():
    with pytest.warns(UserWarning):
        assert decibels(EYE, complete(EYE, None, noise="auto")) > 44
