"""Intervals and paired tests, against simulation, Student's interval and counting by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from qlr_cli.report.statistics import compare, estimate, holm, least_p


def test_the_interval_by_hand():
    """The mean is 0.75, the deviation 1.1045, and t is 2.571 for five degrees of freedom."""
    assert estimate([0.2, 0.25, 0.3, 0.35, 0.4, 3]).interval() == "[-0.41, 1.91]"


def test_the_interval_holds_its_level_on_normal_values():
    samples = np.random.default_rng(0).normal(3, 2, (2000, 6))
    covered = [found.low <= 3 <= found.high for found in map(estimate, samples)]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.015)


@given(st.lists(st.integers(-20, 20), min_size=6, max_size=12).filter(lambda n: len(set(n)) > 1))
def test_the_interval_is_that_of_the_t_test(numbers):
    found, students = estimate(numbers), stats.ttest_1samp(numbers, 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(students, abs=1e-9)


def test_the_paired_test_by_hand():
    ours = np.arange(8.0)
    gaps = {
        "worse": np.arange(1, 9),
        "mixed": [-1, 2, 3, 4, 5, 6, 7, 8],
        "same": 0,
        "failed": np.nan,
    }
    scores = pd.DataFrame({"ours": ours, **{name: ours - gap for name, gap in gaps.items()}})
    found = compare(scores, "ours")
    # Of the 256 patterns of signs, two are as extreme as all alike, and four as the least flipped.
    assert [(c.label, c.wins, c.p) for c in found] == [
        ("worse", 8, 2 / 256),
        ("mixed", 7, 4 / 256),
        ("same", 0, 1),
    ]
    assert [c.p_holm for c in found] == [6 / 256, 8 / 256, 1]
    assert least_p(images=8, comparisons=3) == 6 / 256
    assert found[0].difference.mean == 4.5
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


def test_an_interval_is_cut_to_what_the_score_can_be():
    near_one = estimate([0.8, 0.9, 0.93, 0.97, 0.99, 0.99])
    assert near_one.high > 1
    assert (near_one.within(-1, 1).low, near_one.within(-1, 1).high) == (near_one.low, 1)
    assert not estimate([0.5, 0.9]).within(-1, 1).interval()
