"""What `auto` finds is held against its model, and a clean picture stays as it is."""

from dataclasses import replace

import numpy as np
import pytest
from clean_pictures import KINDS, denoised, draw, least_flux, verdict
from helpers import decibels
from numpy.testing import assert_array_equal
from skimage import data

from qlr_cli import complete, engine
from qlr_cli.methods.base import Context
from qlr_cli.patches import NONLOCAL
from qlr_cli.problem import Problem, unmarked
from qlr_cli.problem.data_term import DataTerm, NoiseProfile

HOT = np.s_[7::41, 9::41]


def is_hardly_changed(before, after):
    return np.array_equal(before, after) or decibels(before, after) > 45


@pytest.mark.parametrize("option", ["noise", "outliers"])
@pytest.mark.parametrize("seed", range(len(KINDS)), ids=[kind.__name__ for kind in KINDS])
def test_a_drawn_picture_is_not_harmed(seed, option):
    assert verdict(seed, option)[0] != "harmed"


@pytest.mark.parametrize("share", ["auto", 0.001, 0.1])
def test_the_hubble_deep_field_keeps_its_stars(share):
    sky = data.hubble_deep_field()[:80, :80]
    assert is_hardly_changed(sky, denoised(sky, outliers=share))


def test_hot_pixels_are_mended_among_stars():
    y, x = np.indices((96, 96))
    light = np.full(y.shape, 800.0)
    for row, column, peak in (20, 30, 40_000), (70.3, 20.5, 9000), (30.5, 75, 2000):
        light += peak * np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * (2.5 / 2.355) ** 2))
    sky = np.random.default_rng(0).poisson(light).astype(np.uint16)
    samples = sky.copy()
    samples[HOT] = 30_000
    result = denoised(samples, outliers="auto")
    assert np.abs(result - light)[HOT].max() < 200
    assert least_flux(sky, result) > 0.99


def test_hot_pixels_are_mended_on_a_page_and_the_letters_are_said_to_stay():
    page = draw(8)[1]
    samples = page.copy()
    samples[HOT] = 255, 0, 0
    with pytest.warns(UserWarning) as warned:
        result = complete(samples, None, outliers="auto")
    assert np.abs(result.astype(int) - page)[HOT].mean() < 20
    result[HOT] = page[HOT]
    assert is_hardly_changed(page, result)
    assert any("left as they are" in str(each.message) for each in warned)


def test_outliers_inside_a_blank_margin_are_mended():
    truth, rng = data.astronaut()[80:128, 180:228], np.random.default_rng(0)
    spoiled = np.where(rng.random(truth.shape) < 0.1, rng.integers(0, 256, truth.shape), truth)
    result = denoised(np.pad(np.uint8(spoiled), [(20, 20), (0, 0), (0, 0)]), outliers=0.1)
    assert decibels(truth, result[20:-20]) > decibels(truth, spoiled) + 15


def test_a_faint_stuck_pixel_is_found_in_the_chroma_of_a_clip():
    chroma = np.random.default_rng(0).integers(127, 130, (24, 24, 2, 6), np.uint8)
    samples = chroma.copy()
    samples[10:13, 11, 1] += np.uint8([[5], [19], [5]])
    result = denoised(samples, outliers="auto", axes="YXCT")
    assert np.abs(result.astype(int) - chroma).max() <= 3


def test_a_wrong_estimate_of_noise_is_shown_up_by_what_it_removes():
    sky, notices = np.full((64, 64, 1), 20.0), []
    sky[10::23, 10::23] = 60

    def result(term):
        problem = Problem.of(sky, unmarked(sky), 255.0, data_term=term)
        context = Context(notify=notices.append)
        return 255 * engine.solve(problem, NONLOCAL, NONLOCAL.configure({}), context).estimate

    stated = DataTerm((0.1,))
    assert result(stated).max() < 30
    assert not notices
    assert result(replace(stated, profiles=(NoiseProfile((0.1,)),))).max() == pytest.approx(60)
    assert "has structure" in notices[0]


def test_a_flat_picture_is_left_by_both_estimates():
    flat = np.full((40, 40, 3), 90, np.uint8)
    assert_array_equal(denoised(flat, noise="auto", outliers="auto"), flat)
