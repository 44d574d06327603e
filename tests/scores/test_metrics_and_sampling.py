import tracemalloc

import numpy as np
import pytest
from helpers import cube, photo, singly
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import fftconvolve
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from qlr_cli.data.sampling import PATTERNS, draw_mask
from qlr_cli.problem.scale import Scale
from qlr_cli.scores import metrics
from qlr_cli.scores.fsim import fsim


@pytest.fixture
def pair():
    truth = photo(20, 24) / 255
    return truth, np.clip(truth + np.random.default_rng(0).normal(0, 0.1, truth.shape), 0, 1)


def scored(truth, estimate):
    return metrics.score(truth, estimate, np.ones(truth.shape, bool))


def test_psnr_and_the_usual_ssim_are_scikit_images(pair):
    assert metrics.psnr(*pair) == pytest.approx(peak_signal_noise_ratio(*pair, data_range=1))
    expected = structural_similarity(
        *pair, data_range=1, channel_axis=-1, gaussian_weights=True, use_sample_covariance=False
    )
    assert scored(*pair)["ssim_channels"] == pytest.approx(expected)


def test_the_papers_ssim_by_its_definition(pair):
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window = np.einsum("i,j,k", bell, bell, bell) / bell.sum() ** 3
    x, y = (np.pad(a, 5, mode="edge") for a in pair)
    values = []
    for i, j, k in np.ndindex(pair[0].shape):
        a, b = (z[i : i + 11, j : j + 11, k : k + 11] for z in (x, y))
        mean_a, mean_b = (window * a).sum(), (window * b).sum()
        a, b = a - mean_a, b - mean_b
        light = (2 * mean_a * mean_b + 1e-4) / (mean_a**2 + mean_b**2 + 1e-4)
        values.append(
            light * (2 * (window * a * b).sum() + 9e-4) / ((window * (a * a + b * b)).sum() + 9e-4)
        )
    assert scored(*pair)["ssim"] == pytest.approx(np.mean(values))


def test_scores_are_taken_after_clipping_and_on_the_right_pixels():
    truth, missing = np.ones((4, 4, 3)), np.eye(4, dtype=bool)
    estimate = np.where(missing[..., None], 0.9, truth + 5)
    scores = metrics.score(truth, estimate, missing[..., None])
    assert scores["psnr_missing"] == pytest.approx(20)
    assert scores["psnr"] == pytest.approx(20 + 10 * np.log10(4))


OF_STILLS = [pattern for pattern in PATTERNS if pattern != "frames"]


@given(st.integers(5, 40), st.integers(5, 40), st.floats(0.05, 1), st.sampled_from(OF_STILLS))
def test_a_mask_has_exactly_the_asked_share(rows, columns, rate, pattern):
    missing = draw_mask(np.zeros((rows, columns, 3)), rate, 0, pattern)
    assert (~missing).sum() == round(
        rate * rows * (columns * 3 if pattern == "samples" else columns)
    )


def test_a_mask_depends_on_image_rate_and_seed():
    image = photo()
    mask = draw_mask(image, 0.3, 1)
    assert (mask == draw_mask(image.copy(), 0.3, 1)).all()
    assert (mask != draw_mask(image, 0.3, 2)).any()
    assert (mask != draw_mask(image[::-1], 0.3, 1)).any()


def test_lines_are_whole_rows_and_columns():
    missing = draw_mask(photo(), 0.7, 0, "lines")[..., 0]
    whole = missing.all(axis=0) | missing.all(axis=1, keepdims=True)
    assert (missing & ~whole).sum() < 48


def test_the_spectral_scores_are_those_of_other_libraries():
    sewar = pytest.importorskip("sewar")
    truth = cube()
    estimate = np.clip(
        truth + np.random.default_rng(0).normal(0, 0.01, truth.shape) * range(1, 9), 0, 1
    )
    ours = metrics.score(truth, estimate, singly(truth.shape))
    bands = [(truth[..., b], estimate[..., b]) for b in range(8)]
    usual = {"data_range": 1, "gaussian_weights": True, "use_sample_covariance": False}
    expected = {
        "psnr_bands": np.mean([peak_signal_noise_ratio(*band, data_range=1) for band in bands]),
        "ssim_channels": np.mean([structural_similarity(*band, **usual) for band in bands]),
        "sam": np.degrees(sewar.sam(truth, estimate)),
        "ergas": sewar.ergas(truth, estimate, r=1),
    }
    assert {key: ours[key] for key in expected} == pytest.approx(expected)
    assert ours["psnr_bands"] > ours["psnr"] + 1


@pytest.mark.parametrize(
    ("name", "side", "expected"),
    [
        ("astronaut", None, 0.92131),
        ("chelsea", None, 0.82819),
        ("coffee", 61, 0.65593),
        ("camera", 61, 0.48823),
    ],
)
def test_fsim_is_piqs(name, side, expected):
    """The figures are those of piq 0.8.0 on the same arrays."""
    truth = np.atleast_3d(getattr(data, name)() / 255)[:side, : side and side + 9]
    noise = np.random.default_rng(0).normal(0, 0.05, truth.shape)
    assert fsim(truth, np.clip(np.roll(truth, 1, 0) + noise, 0, 1)) == pytest.approx(
        expected, abs=1e-4
    )
    assert fsim(truth, truth) == pytest.approx(1)


@pytest.mark.parametrize(("shape", "factor"), [((640, 645), 3), ((897, 898), 4), ((1152, 1153), 5)])
def test_fsim_reduces_a_large_picture_as_its_authors_do(shape, factor):
    """They take conv2(image, fspecial('average', F), 'same') at every F-th pixel."""
    truth = photo(*shape)[..., :1] / 255
    pair = truth, truth + np.random.default_rng(0).normal(0, 0.2, truth.shape)
    full = (fftconvolve(x, np.ones((factor, factor, 1)) / factor**2) for x in pair)
    same = (x[factor // 2 :, factor // 2 :][: shape[0], : shape[1]] for x in full)
    assert fsim(*pair) == pytest.approx(fsim(*(x[::factor, ::factor] for x in same)), abs=1e-5)


@pytest.mark.parametrize("shape", [(45, 37, 3), (9, 150, 1), (30, 26, 6), (28, 33, 3, 2)])
@pytest.mark.parametrize("planes", [1, None])
def test_scores_in_pieces_are_those_of_the_whole(monkeypatch, shape, planes):
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 256, shape, np.uint8)
    estimate = (truth + rng.normal(0, 30, shape)).astype(np.float32)
    missing = singly((*shape[:2], planes or shape[2], *shape[3:]))
    whole = metrics.score(truth / 255, estimate.astype(float) / 255, missing)
    monkeypatch.setattr("qlr_cli.scores.pair.PIECE", 500)
    assert metrics.score(truth, estimate, missing, Scale(255)) == pytest.approx(whole, rel=1e-9)


def test_scoring_holds_a_piece_and_not_the_picture(monkeypatch):
    truth, estimate = np.random.default_rng(0).integers(0, 256, (2, 1024, 1024, 3), np.uint8)
    expected = fsim(truth / 255, estimate / 255)  # this also makes the filters, whose size is fixed
    monkeypatch.setattr("qlr_cli.scores.pair.PIECE", 50_000)
    tracemalloc.start()
    scores = metrics.score(truth, estimate, np.ones((1024, 1024, 1), bool), Scale(255))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 5 * truth.size
    assert scores["fsim"] == expected


def test_a_long_strip_has_nearly_the_same_fsim_in_sections(monkeypatch):
    truth = photo(64, 400) / 255
    estimate = truth + np.random.default_rng(0).normal(0, 0.05, truth.shape)
    whole = fsim(truth, estimate)
    monkeypatch.setattr("qlr_cli.scores.fsim._MOST_PIXELS", 10_000)
    assert 0 < abs(fsim(truth, estimate) - whole) < 0.01


def test_every_frame_counts_where_the_samples_were_not_exact():
    truth = np.zeros((8, 8, 1, 2))
    missing = np.zeros(truth.shape, bool)
    missing[0, 0, 0, 0] = True
    scores = metrics.score(truth, truth + np.array([0.1, 0.01]), missing, exact=False)
    assert (scores["psnr_frames"], scores["psnr_missing"]) == pytest.approx((30, 20))
    assert scores["psnr_observed_kept"] is scores["ssim_observed_kept"] is None
