"""Noise that varies with scale, colour, brightness and shot: its estimate, and its removal."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from clean_pictures import denoised
from helpers import decibels
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

from qlr_cli import complete
from qlr_cli.patches.denoising import profile
from qlr_cli.patches.denoising.levels import estimate_data_term
from qlr_cli.problem import Problem, unmarked
from qlr_cli.problem.data_term import FREQUENCIES

FACE = data.astronaut()[40:200, 150:310].astype(float)
RAMP = np.linspace(20, 230, 256)[:, None, None] * np.ones((256, 256, 1))


def white(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def soft(shape, width=0.7):
    """Noise whose level at a frequency f is about exp(-2 (pi f width)^2)."""
    return ndimage.gaussian_filter(white(shape), width, axes=(0, 1))


def term_of(samples, missing=None):
    missing = unmarked(samples) if missing is None else missing
    return estimate_data_term(Problem.of(samples, missing, 255.0), "auto", 0.0)


def test_the_levels_by_scale_are_those_of_the_filter_that_made_the_noise():
    measured = profile.measured_by_scale(np.float32(100 + 20 * soft((512, 512, 3), 0.6)))
    expected = 20 * np.exp(-2 * (np.pi * 0.6 * np.array(FREQUENCIES)) ** 2)
    assert_allclose(measured[:, 2:], [expected[2:]] * 3, rtol=0.2)
    assert (measured[:, 0] < measured[:, 2] / 2).all()


@pytest.mark.parametrize("bands", [1, 3])
def test_white_noise_has_a_flat_profile(bands):
    [found] = term_of(RAMP + 12 * white((256, 256, bands))).profiles
    assert_allclose(255 * np.array(found.sigmas), 12, rtol=0.05)
    assert not found.by_scale
    assert not found.by_brightness


def test_photon_noise_grows_with_the_root_of_the_brightness():
    [found] = term_of(np.random.default_rng(0).poisson(RAMP).astype(float)).profiles
    values, factors = 255 * np.transpose(found.by_brightness)
    sigmas = np.interp([30, 100, 220], values, factors) * found.sigmas[0]
    assert_allclose(sigmas, np.sqrt([30, 100, 220]), rtol=0.1)


@settings(max_examples=20)
@given(st.lists(st.floats(0.05, 20), min_size=2, max_size=9))
def test_the_even_scale_leads_back_to_the_samples(factors):
    curve = np.column_stack([np.linspace(0, 255, len(factors)), factors])
    values = np.linspace(-50, 300, 36)
    even = profile.stabilised(values, curve)
    assert_allclose(profile.stabilised(even, curve, inverse=True), values, atol=0.05)


def test_auto_comes_near_anscombes_transform_with_the_true_gain():
    truth = FACE[:128, :128] / 255 * 30
    counts = np.random.default_rng(0).poisson(truth)
    with pytest.warns(UserWarning) as warned:
        blind = complete(np.uint16(100 * counts), None, noise="auto") / 100
    told = (denoised(2 * np.sqrt(counts + 3 / 8), noise=1, white=255) / 2) ** 2 - 1 / 8
    assert decibels(truth, blind) > decibels(truth, told) - 0.3
    assert blind.mean() == pytest.approx(truth.mean(), rel=0.005)
    notices = " ".join(str(each.message) for each in warned)
    assert "own units" in notices
    assert "varies by brightness" in notices


def test_auto_beats_any_white_sigma_on_blotchy_colour():
    noise = np.stack([18 * soft((160, 160)), 50 * soft((160, 160), 2)[::-1], 0 * FACE[..., 0]], 2)
    noise[..., 2] = noise[:, ::-1, 1].T
    samples = FACE + noise @ profile.OPPONENT
    stated = max(decibels(FACE, denoised(samples, noise=sigma)) for sigma in (12, 20))
    assert decibels(FACE, denoised(samples, noise="auto")) > stated + 0.3


def test_the_profile_follows_the_shots():
    truth = np.repeat(np.rint(RAMP[:48, :48, :, None]), 7, axis=3)
    samples = truth + white(truth.shape) * [0, 0, 5, 5, 5, 20, 20]
    missing = np.zeros(truth.shape, bool)
    missing[..., 3] = True
    term = term_of(samples, missing)
    sigmas = [255 * each.sigmas[0] for each in term.profiles]
    assert_allclose(sigmas, [0, 0, 5, 5, 5, 20, 20], rtol=0.1, atol=0.4)
    assert pickle.loads(pickle.dumps(term)) == term
    problem = replace(Problem.of(samples, missing, 255.0), data_term=term)
    assert problem.frames(slice(4, 6)).data_term.profiles == term.profiles[4:6]


def test_a_quiet_opening_stays_as_it_is():
    truth = np.full((48, 48, 3, 4), 100, np.uint8)
    truth[10:30, 10:13] = 200
    samples = np.uint8(truth + 10 * white(truth.shape) * [0, 0, 1, 1])
    result = denoised(samples, noise="auto")
    assert_array_equal(result[..., :2], truth[..., :2])
    assert decibels(truth, result) > decibels(truth, samples) + 10


def test_noise_flickers_and_moving_texture_does_not():
    texture = 20 * soft((96, 200))
    assert profile.flicker(texture[:, :96], texture[:, 5:101]) == 0
    assert profile.flicker(texture[:, :96], texture[:, 104:]) == 1


def test_a_few_missing_pixels_do_not_hide_the_profile():
    samples = RAMP + 20 * soft((256, 256, 3))
    missing = np.random.default_rng(0).random((256, 256, 1)) < 0.05
    assert_allclose(term_of(samples, missing).noise, term_of(samples).noise, rtol=0.1)


@pytest.mark.parametrize("sigma", [0.3, 4])
def test_rough_grey_texture_is_not_taken_for_a_cameras_noise(sigma):
    samples = 128 + 50 * soft((128, 128, 1), 0.5) + sigma * white((128, 128, 3), seed=1)
    assert 255 * max(term_of(samples).noise) < 7
