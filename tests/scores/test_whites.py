"""A pair gets one score, in whatever depths and types its two pictures are."""

import re
import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
import pytest
import tifffile
from helpers import decibels, photo, psnrs, scattered
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from qlr_cli import score, solve
from qlr_cli.scores.whites import Side, find_whites


class Kind(NamedTuple):
    dtype: str
    white: int
    bits: int | None = None  # as its TIFF states them
    needs_stating: bool = False

    def of(self, levels):
        values = levels * self.white
        return (values if self.dtype[0] == "f" else np.rint(values)).astype(self.dtype)

    def save(self, stem, levels):
        if self.dtype[0] == "u":
            tifffile.imwrite(f"{stem}.tif", self.of(levels), bitspersample=self.bits)
            return f"{stem}.tif"
        np.save(f"{stem}.npy", self.of(levels))
        return f"{stem}.npy"


EIGHT, SIXTEEN, TWELVE = Kind("u1", 255), Kind("u2", 65535), Kind("u2", 4095, 12)
UNSAID = Kind("u2", 4095, needs_stating=True)
KINDS = [
    *(EIGHT, SIXTEEN, TWELVE, UNSAID, Kind("u2", 1023, 10), Kind("u2", 16383, 14)),
    *(Kind("i2", 32767), Kind("i4", 255), Kind("u4", 65535), Kind("f4", 4095, needs_stating=True)),
    *(Kind("f2", 1), Kind("f4", 1), Kind("f8", 1), Kind("f4", 255), Kind("f8", 65535)),
]
TRUTH = photo(16, 18)[..., 1:2] / 255


def damaged(how, seed=0):
    rng = np.random.default_rng(seed)
    return {
        "noise": np.clip(TRUTH + rng.normal(0, 0.1, TRUTH.shape), 0, 1),
        "holes": TRUTH * (rng.random(TRUTH.shape) < 0.3),
        "outliers": np.where(rng.random(TRUTH.shape) < 0.2, 1.0, TRUTH),
        "haze": 0.7 * TRUTH + 0.2,
    }[how]


def by_hand(levels, first, second):
    return decibels(
        second.of(TRUTH) / float(second.white), first.of(levels) / float(first.white), 1
    )


def stated(*kinds):
    return 4095 if any(kind.needs_stating for kind in kinds) else None


DAMAGES = ["noise", "holes", "outliers", "haze"]


@pytest.mark.parametrize("how", DAMAGES)
def test_every_two_kinds_are_put_on_their_own_whites(how):
    for kinds in product(KINDS, repeat=2):
        first, second = (
            Side(kind.of(levels).ravel(), kind.bits and kind.white)
            for kind, levels in zip(kinds, (damaged(how), TRUTH), strict=True)
        )
        whites = find_whites(first, second, stated(*kinds))
        found = whites.units.picture.white, whites.scale(second.values).white
        assert found == (kinds[0].white, kinds[1].white), kinds


@settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(KINDS), st.sampled_from(KINDS), st.sampled_from(DAMAGES), st.integers(0, 99))
@example(TWELVE, SIXTEEN, "noise", 0)
@example(EIGHT, UNSAID, "noise", 0)
def test_both_commands_and_the_call_score_a_pair_as_by_hand(qlr, first, second, how, seed):
    levels, white = damaged(how, seed), stated(first, second)
    expected, picture = by_hand(levels, first, second), first.save("a", levels)
    options = "--truth", second.save("b", TRUTH), *(["--white", white] if white else [])
    qlr("bench", "--dataset", picture, *options, "--methods", "nearest", "--out", "out").ok()
    assert psnrs()[0] == pytest.approx(expected, abs=0.002)
    out = qlr("complete", picture, *options, "--noise", 0, "-o", "filled.npy").ok().out
    assert float(re.search(r"PSNR (\S+)", out)[1]) == pytest.approx(expected, abs=0.007)
    if not (first.bits or second.bits):  # which an array cannot state
        with warnings.catch_warnings(action="ignore"):
            found = score(first.of(levels), second.of(TRUTH), white=white)
        assert found["psnr"] == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("kind", [EIGHT, SIXTEEN, Kind("f4", 1), Kind("f8", 255)])
@pytest.mark.parametrize("gain", [0, 1e-9, 0.05, 3])
def test_a_dark_or_bright_estimate_keeps_the_scale_of_its_truth(kind, gain):
    truth = kind.of(TRUTH)
    with warnings.catch_warnings(action="ignore"):
        found = score(gain * truth.astype(float), truth)
    clipped = np.minimum(gain * truth.astype(float), kind.white)
    assert found["psnr"] == pytest.approx(decibels(truth, clipped, kind.white))


def test_the_call_says_what_it_converts_and_what_it_doubts():
    truth, missing = EIGHT.of(TRUTH), scattered(TRUTH.shape)
    estimate = solve(truth, missing, "nearest").estimate
    with warnings.catch_warnings(action="error"):
        plain = score(estimate, truth, missing=missing)
    with pytest.warns(UserWarning, match="white is taken as 1 in it"):
        assert score(estimate / 255, truth, missing=missing) == pytest.approx(plain)
    with pytest.warns(UserWarning) as said:
        score(truth, UNSAID.of(TRUTH))
    assert any("times as bright" in str(warning.message) for warning in said)


def test_a_signed_picture_is_stated_apart_from_its_truth():
    with pytest.warns(UserWarning, match="white is taken"):
        found = score(2 * damaged("noise") - 1, EIGHT.of(TRUTH), white=1, black=-1)
    assert found["psnr"] == pytest.approx(decibels(TRUTH, damaged("noise"), 1))
