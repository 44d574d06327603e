"""The methods with their authors' weights or package. Each test skips where those are absent."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, decibels, photo, save, singly, skip_unless_installed
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from qlr_cli import InputError, complete, engine
from qlr_cli.learned.weights import load_network
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import DataTerm
from qlr_cli.registry import METHODS

LEARNED = "ffdnet", "pnp-ffdnet", "nonlocal-ffdnet"
CBM3D = pytest.param("cbm3d", marks=pytest.mark.system)  # a second on the smallest picture
TRUTH = data.astronaut()[60::4, 160::4][:40, :40] / 255
NOISE = np.random.default_rng(0).standard_normal(TRUTH.shape)
NONE = np.zeros((40, 40, 1), bool)
PUBLISHED = {15: 34.63, 25: 32.13, 50: 28.98}  # FFDNet on Kodak's central 500x500 pixels


@pytest.fixture(autouse=True)
def shared_weights(monkeypatch):
    if DATA.is_dir():
        monkeypatch.setenv("QLR_DATA_DIR", str(DATA))


def solve(name, samples, missing=None, noise=(), context=None, **values):
    skip_unless_installed(name)
    missing = np.zeros(samples.shape[:2], bool) if missing is None else missing
    method, problem = METHODS[name], Problem.of(samples, missing, 1.0, data_term=DataTerm(noise))
    return engine.solve(problem, method, method.configure(values), context or Context()).estimate


def test_the_stored_scores_of_ffdnet_are_the_published_ones():
    cells = pd.read_csv(ROOT / "results/noise/published/ffdnet/results.csv")
    assert len(cells) == 72
    assert cells.groupby("noise")["psnr"].mean().to_dict() == pytest.approx(PUBLISHED, abs=0.05)


@pytest.mark.system
def test_ffdnet_has_its_published_score_on_kodak(fetched):
    rng, scores = np.random.default_rng(0), []
    for sample in fetched("kodak24").values():
        truth = sample.load() / 255
        top, left = ((side - 500) // 2 for side in truth.shape[:2])
        truth = truth[top : top + 500, left : left + 500]
        estimate = solve("ffdnet", rng.normal(truth, 25 / 255), noise=(25 / 255,))
        scores.append(decibels(truth, estimate.clip(0, 1), 1))
    assert np.mean(scores) == pytest.approx(PUBLISHED[25], abs=0.05)


@pytest.mark.parametrize(
    ("name", "version", "sigma", "score"),
    [
        ("ffdnet", 1, 0.08, 23.157),
        ("pnp-ffdnet", 1, 0.0, 24.973),
        ("pnp-ffdnet", 1, 0.08, 23.837),
        ("nonlocal-ffdnet", METHODS["nonlocal"].version + 1, 0.0, 25.369),
    ],
)
def test_a_score_moves_only_with_its_version(name, version, sigma, score):
    estimate = solve(name, TRUTH + sigma * NOISE, singly(NONE.shape, 0.5), (sigma,))
    found = METHODS[name].version, decibels(TRUTH, estimate, 1)
    assert found == pytest.approx((version, score), abs=0.03)


@pytest.mark.parametrize("bands", [slice(3), slice(1)])
def test_ffdnet_is_one_pass_of_the_network_on_an_ordinary_picture(bands):
    noisy = (TRUTH + 0.1 * NOISE)[..., bands]
    estimate = solve("ffdnet", noisy, noise=(0.1,))
    plain = load_network(noisy.shape[2]).denoise(noisy, 0.1, "reference")
    assert_allclose(estimate, plain, atol=1e-5)
    assert decibels(TRUTH[..., bands], estimate, 1) > 25  # the input has 20


def test_with_nothing_missing_the_iteration_is_the_mean_of_eight_views():
    noisy = TRUTH + 0.1 * NOISE
    estimate, views = solve("pnp-ffdnet", noisy, noise=(0.1,)), []
    for step in range(8):
        sign, flip = (-1) ** step, (-1) ** (step // 4)
        view = 0.5 + sign * (np.rot90(noisy, step)[::flip] - 0.5)
        views.append(
            0.5 + sign * (np.rot90(load_network(3).denoise(view, 0.1)[::flip], -step) - 0.5)
        )
    assert_allclose(estimate, np.mean(views, axis=0), atol=1e-5)


@pytest.mark.parametrize("name", [*LEARNED, CBM3D])
def test_a_band_without_noise_stays_and_the_others_gain(name):
    sigmas = 0.0, 0.1, 0.08
    noisy = (TRUTH + sigmas * NOISE)[:17, :23]
    estimate = solve(name, noisy, noise=sigmas)
    assert_allclose(estimate[..., 0], noisy[..., 0], atol=1e-6)
    assert decibels(TRUTH[:17, :23], estimate, 1) > decibels(TRUTH[:17, :23], noisy, 1) + 3


@pytest.mark.parametrize("name", ["ffdnet", "pnp-ffdnet", CBM3D])
@pytest.mark.parametrize("shape", [(1, 1, 3), (3, 9, 1), (8, 8, 2)])
def test_a_tiny_flat_picture_stays_flat(name, shape):
    assert_allclose(solve(name, np.full(shape, 0.3), noise=(0.02,)), 0.3, atol=0.02)


@pytest.mark.parametrize(("gain", "offset"), [(0.01, 0.2), (40, -7)])
def test_faint_samples_and_those_past_white_are_stretched(gain, offset):
    missing = singly(NONE.shape, 0.5)
    usual = solve("pnp-ffdnet", TRUTH, missing, steps=8)
    other = (solve("pnp-ffdnet", gain * TRUTH + offset, missing, steps=8) - offset) / gain
    assert decibels(TRUTH, other, 1) > decibels(TRUTH, usual, 1) - 0.5


@pytest.mark.filterwarnings("ignore:changed")
def test_sixteen_bits_give_what_eight_do():
    skip_unless_installed("ffdnet")
    noisy = np.rint(255 * (TRUTH + 0.1 * NOISE).clip(0, 1)).astype(np.uint8)
    images = noisy, 257 * noisy.astype(np.uint16)
    eight, sixteen = (complete(image, None, "ffdnet", noise=25) for image in images)
    assert_allclose(sixteen / 257, eight, atol=0.51)


def test_the_blend_is_nonlocal_deep_in_a_hole_and_keeps_what_is_observed():
    missing = NONE.copy()
    missing[10:30, 10:30] = True
    both, alone = (
        solve("nonlocal-ffdnet", TRUTH, missing, steps=4),
        solve("nonlocal", TRUTH, missing),
    )
    differs = np.abs(both - alone).max(axis=2) > 1e-6
    assert differs[10, 10:30].all()
    assert not differs[15:25, 15:25].any()
    assert not differs[~missing[..., 0]].any()


@pytest.mark.parametrize("name", LEARNED[1:])
@pytest.mark.parametrize("shape", [NONE.shape, TRUTH.shape], ids=["pixels", "samples"])
def test_every_step_is_shown_and_the_last_is_the_result(name, shape):
    shown = []
    context = Context(watch=lambda estimate: shown.append(estimate()))
    result = solve(name, TRUTH, singly(shape, 0.5), context=context, steps=5)
    assert len(shown) == 5
    assert_array_equal(shown[-1], result)


@pytest.mark.system
def test_auto_may_find_no_noise_and_a_benchmark_may_leave_it_to_auto(qlr):
    skip_unless_installed("ffdnet")
    save("flat.png", np.full((64, 64, 3), 90, np.uint8))
    assert (
        "no noise" in qlr("complete", "flat.png", "--method", "ffdnet", "--noise", "auto").ok().err
    )
    truth = photo(64, 64)
    save("truth/a.png", truth)
    save("noisy/a.png", np.random.default_rng(0).normal(truth, 20).clip(0, 255).astype(np.uint8))
    pair = "--dataset", "noisy", "--truth", "truth"
    qlr("bench", *pair, "--noise", "auto", "--methods", "ffdnet").ok()
    scores = pd.read_csv(Path("qlr-results/results.csv"), index_col="method")["psnr"]
    assert scores["ffdnet"] > scores["input"] + 4


@pytest.mark.system
def test_cbm3d_is_the_packages_and_wants_noise():
    noisy = (TRUTH + 0.1 * NOISE)[:20, :20]
    estimate, bm3d = solve("cbm3d", noisy, noise=(0.1,)), pytest.importorskip("bm3d")
    assert_allclose(estimate, bm3d.bm3d_rgb(noisy, 0.1), atol=1e-4)
    with pytest.raises(InputError, match="cbm3d only removes noise"):
        complete(noisy, singly(noisy.shape), "cbm3d")


def test_without_its_package_cbm3d_names_the_extra_and_the_licence(qlr, monkeypatch):
    monkeypatch.setitem(sys.modules, "bm3d", None)
    qlr("bench", "--noise", 5, "--methods", "cbm3d").refused("`bm3d` extra", "commercial use")
