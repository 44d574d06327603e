"""The noise and the outliers that a benchmark draws, against their definitions."""

import numpy as np
import pytest
from helpers import photo, singly
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qlr_cli import InputError
from qlr_cli.bench.config import Experiment
from qlr_cli.data.corruption import OUTLIER_KINDS, Levels, corrupted
from qlr_cli.problem import Problem, unmarked
from qlr_cli.problem.data_term import noise_level, noise_text
from qlr_cli.problem.scale import Scale


def drawn(truth, levels, missing=None, seed=0, scale=None):
    clean = Problem.of(truth, unmarked(truth) if missing is None else missing)
    return corrupted(clean, truth, scale or clean.scale, levels, seed)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535), ("f4", 1)])
def test_noise_is_normal_unclipped_and_in_levels_of_255(dtype, white):
    truth = (photo(100, 120) * (white / 255)).astype(dtype)
    problem = drawn(truth, Levels((80, 20, 0)))
    noise = (problem.unit() - truth.astype(float) / white) * 255
    assert stats.kstest(noise[..., 0].ravel(), stats.norm(0, 80).cdf).pvalue > 0.01
    assert stats.kstest(noise[..., 1].ravel(), stats.norm(0, 20).cdf).pvalue > 0.01
    assert not noise[..., 2].any()
    assert abs(np.corrcoef(noise[..., 0].ravel(), noise[..., 1].ravel())[0, 1]) < 0.03
    assert problem.scale == Scale(white)
    assert problem.data_term.noise == pytest.approx((80 / 255, 20 / 255, 0))


def test_the_sigma_that_is_told_is_on_the_problems_own_scale():
    truth = photo(60, 60) / 127.5 - 1  # scored from -1 to 1, while the problem has black at 0
    problem = drawn(truth, Levels((25,)), scale=Scale(2, -1))
    noise = problem.unit() - problem.scale.to_unit(truth)
    assert noise.std() == pytest.approx(problem.data_term.noise[0], rel=0.03)


@given(
    st.sampled_from(OUTLIER_KINDS), st.floats(0, 0.9), st.sampled_from([(), (4,)]), st.booleans()
)
def test_the_share_of_the_observed_samples_is_replaced(kind, share, frames, whole):
    truth = np.random.default_rng(0).uniform(0.2, 0.8, (9, 11, 3, *frames))
    missing = singly((9, 11, 1 if whole else 3, *frames))
    observed = np.broadcast_to(~missing, truth.shape)
    problem = drawn(truth, Levels((), share, kind), missing)
    replaced = observed & (problem.samples != truth)
    assert not problem.samples[~observed].any()
    assert 0 <= replaced.sum() - round(share * observed.sum()) <= (2 if kind == "pixels" else 0)
    if kind == "pixels":
        assert (replaced == observed & replaced.any(axis=2, keepdims=True)).all()
    if kind == "salt-pepper":
        assert set(problem.samples[replaced]) <= {0, 1}


def test_outliers_are_spread_evenly_and_cannot_be_told_by_their_digits():
    truth = np.full((100, 100, 3), 0.5)
    values = drawn(truth, Levels((), 0.3, "uniform")).samples
    assert stats.kstest(values[values != 0.5], "uniform").pvalue > 0.01
    assert (drawn(truth, Levels((), 0.3, "salt-pepper")).samples == 1).mean() == pytest.approx(
        0.15, abs=0.01
    )
    assert not (drawn(photo(), Levels((), 0.3, "uniform")).samples % 1).any()
    assert (drawn(photo(), Levels((5,), 0.3, "uniform")).samples % 1).all()


def test_a_draw_depends_on_the_image_and_the_seed_and_never_moves():
    truth, levels = np.arange(12, dtype=np.uint8).reshape(2, 2, 3), Levels((10,), 0.25, "uniform")
    first = drawn(truth, levels).samples
    assert first[0].ravel() == pytest.approx(
        [108.539, -5.143, -7.961, 8.012, -1.101, -3.126], abs=1e-3
    )
    assert (drawn(truth, levels, seed=1).samples != first).all()
    assert not np.isclose(drawn(truth + 1, levels).samples - 1, first).any()


@pytest.mark.parametrize(
    ("written", "levels"),
    [
        ("15, 25", [(15,), (25,)]),
        ([15, 25.5], [(15,), (25.5,)]),
        ("0,25", [(), (25,)]),
        ("[40,20,30]", [(40, 20, 30)]),
        ("[40 20 30]", [(40, 20, 30)]),
        ("[[40,20,30]]", [(40, 20, 30)]),
        ([[40, 20, 30]], [(40, 20, 30)]),
        ("[1,2,3], 5, [3,2,1]", [(1, 2, 3), (5,), (3, 2, 1)]),
        ("[[1,2,3],[3,2,1]]", [(1, 2, 3), (3, 2, 1)]),
    ],
)
def test_levels_of_noise_are_read_in_every_spelling(written, levels):
    assert list(Experiment().updated({"noise": written}).noise) == levels
    assert [noise_level(noise_text(sigmas)) for sigmas in levels] == levels


@given(
    st.sampled_from(["noise", "outliers", "outlier_kind"]), st.text("0159.,[]%-e na", max_size=9)
)
def test_any_text_is_a_level_or_is_refused_in_one_line(key, text):
    try:
        levels = Experiment().updated({key: text}).levels()
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert all(0 <= each.outliers < 1 and min(each.noise, default=0) >= 0 for each in levels)
