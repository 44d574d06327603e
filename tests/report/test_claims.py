"""Every verdict can come out each way that it is able to."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qlr_cli.registry import PAPER
from qlr_cli.report.frame import Run
from qlr_cli.report.paper import claims, reproduction
from qlr_cli.report.paper.claims import FAILS, HOLDS, IN_PART, NOT_SHOWN
from qlr_cli.report.statistics import estimate

LABELS = [method.label for method in PAPER]
# Over eight images: clearly above zero, above it in the mean alone, and below it.
GAINS = {HOLDS: np.linspace(1, 2, 8), NOT_SHOWN: np.array([9.0, *7 * [-1]]), FAILS: -np.ones(8)}
RATES = {"tables": [0.1, 0.5], "tuned": [0.1, 0.5], "bsd60": [0.2, 0.4], "baboon": [0.2]}
RATES |= {"speed": [0.1], "speed-printed": [0.1], "truncation": [0.4, 0.1]}


def runs_with(gain, when, columns=("psnr", "ssim", "psnr_observed_kept", "ssim_observed_kept")):
    """All methods tie, but for `gain` on the cells that the query `when` picks."""
    cells = pd.DataFrame(
        {"run": name, "image": image, "sr": rate, "label": label, "r": r}
        for name, rates in RATES.items()
        for rate in rates
        for image in range(8)
        for label in (["TQLNA"] if name == "truncation" else LABELS)
        for r in ((0, 1, 20) if name == "truncation" else (1,))
    )
    level = 20.0 + cells["image"]
    cells = cells.assign(dataset="d", params=[json.dumps({"r": r}) for r in cells["r"]])
    cells = cells.assign(psnr=level, ssim=level, psnr_observed_kept=level, ssim_observed_kept=level)
    cells["seconds"] = np.where(cells["label"].isin(["D-N", "F-N"]), 20.0, 40.0)
    for column in columns:
        cells[column] += cells.eval(when, engine="python") * gain[cells["image"]]
    return {name: Run(Path(), part, "", {}) for name, part in cells.groupby("run")}


def judged(words, runs):
    tests = [test for statement, test in claims._quality_claims() if words in statement]
    assert tests
    return {test(runs).verdict for test in tests}


@pytest.mark.parametrize("verdict", GAINS)
@pytest.mark.parametrize(
    ("words", "when"),
    [
        ("best at 50 %", "label == 'TQLNA' and sr == 0.5"),
        ("TQLNA is above the eight", "label == 'TQLNA'"),
        ("QLNF is above the eight", "label == 'QLNF'"),
        ("fares better", "label == 'QLNF' and sr < 0.3"),
        ("TNNR stands out", "label == 'TNNR'"),
        ("Quaternion above", "label in ['TQLNA', 'QLNF', 'Q-DNN', 'Q-FNN']"),
        ("Log norm above", "label == 'QLNF'"),
        ("profits from truncation", "r == 1"),
    ],
)
def test_claims_about_a_difference(words, when, verdict):
    assert judged(words, runs_with(GAINS[verdict], when)) == {verdict}


@pytest.mark.parametrize(
    ("gain", "verdict"),
    [
        (GAINS[HOLDS], HOLDS),
        (np.array([5.0, 5, *6 * [-0.8]]), NOT_SHOWN),
        (GAINS[NOT_SHOWN], FAILS),
    ],
)
def test_no_image_chooses_its_own_r(gain, verdict):
    assert judged("Adjusting r", runs_with(gain, "r == 20")) == {verdict}


@pytest.mark.parametrize(
    ("words", "when", "gain", "verdict"),
    [
        ("best at 10 %", "label == 'QLNF'", [1] * 5 + [-9] * 3, HOLDS),
        ("best at 10 %", "label == 'QLNF'", [9] * 4 + [-1] * 4, FAILS),
        ("on the baboon", "label == 'TQLNA'", [1] * 8, HOLDS),
        ("on the baboon", "label == 'TNNR'", [1] * 8, FAILS),
        ("almost all", "label == 'TQLNA'", [1] * 8, HOLDS),
        ("almost all", "label == 'TQLNA' and sr == 0.2", [1] * 8, IN_PART),
        ("almost all", "label == 'TQLNA'", [1] * 7 + [-1], FAILS),
        ("depends little", "r == 20", [0.2] * 8, HOLDS),
        ("depends little", "r == 20", [-0.3] * 8, FAILS),
        ("TQLNA over TNNR", "label == 'TQLNA' and run == 'bsd60'", [1] * 8, IN_PART),
    ],
)
def test_claims_about_a_count_or_a_spread(words, when, gain, verdict):
    assert judged(words, runs_with(np.array(gain), when)) == {verdict}


@pytest.mark.parametrize("verdict", GAINS)
def test_claims_about_time(verdict):
    real, *_ = claims.judge_speed(
        runs_with(-GAINS[verdict], "label in ['D-N', 'F-N']", ["seconds"])
    )
    _, *own = claims.judge_speed(
        runs_with(-GAINS[verdict], "label in ['QLNF', 'TQLNA']", ["seconds"])
    )
    assert {claim.own_output.verdict for claim in own} == {verdict}
    assert real.own_output.verdict == verdict


def test_the_two_conventions_are_judged_apart():
    first, *_ = claims.judge_quality(runs_with(GAINS[HOLDS], "label == 'TQLNA'", ["psnr"]))
    assert (first.own_output.verdict, first.observed_kept.verdict) == (HOLDS, FAILS)


def test_the_summary_follows_the_verdicts():
    runs = runs_with(GAINS[HOLDS], "label == 'TQLNA'", ["psnr"])
    summary = reproduction.summary([*claims.judge_quality(runs), *claims.judge_speed(runs)])
    assert "that TQLNA beats the baselines" in summary[HOLDS]
    assert "that QLNF beats the baselines" in summary[FAILS]
    assert 'TQLNA beats the baselines on average becomes "does not hold"' in summary["changed"]


def test_too_few_images_show_nothing():
    assert claims.above_zero(estimate([1, 2, 3, 4, 5])) == NOT_SHOWN
    assert claims.above_zero(estimate([1, 2, 3, 4, 5, 6])) == HOLDS


@pytest.mark.parametrize(
    ("parts", "weakest", "across"),
    [
        ([HOLDS, HOLDS], HOLDS, HOLDS),
        ([HOLDS, NOT_SHOWN], NOT_SHOWN, IN_PART),
        ([NOT_SHOWN, FAILS], FAILS, NOT_SHOWN),
        ([FAILS, FAILS], FAILS, FAILS),
    ],
)
def test_verdicts_combine(parts, weakest, across):
    assert (claims.weakest(parts), claims.across(parts)) == (weakest, across)
