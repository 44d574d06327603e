"""The one aggregation and the one ranking, against pandas and by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qlr_cli.report.frame import by_image, means_of
from qlr_cli.report.means import best_first, mean_row, podium, rank
from qlr_cli.scores.table import BUILT_IN

PSNR, SECONDS = BUILT_IN["psnr"], BUILT_IN["seconds"]


@given(st.lists(st.floats(0, 60) | st.just(math.nan), min_size=12, max_size=12), st.randoms())
def test_means_are_over_seeds_and_then_images_and_a_gap_leaves_none(values, random):
    index = pd.MultiIndex.from_product([["a", "b", "c"], ["A", "B"], [0, 1]])
    cells = index.to_frame(index=False, name=["image", "label", "seed"])
    cells = cells.assign(dataset="d", psnr=values).iloc[random.sample(range(12), 12)]
    expected = np.reshape(values, (3, 2, 2)).mean(axis=2)
    np.testing.assert_allclose(by_image(cells).sort_index()[["A", "B"]], expected, atol=1e-12)
    np.testing.assert_allclose(means_of(cells)[["A", "B"]], expected.mean(axis=0), atol=1e-12)


def test_a_method_that_lacks_an_image_has_no_mean():
    cells = pd.DataFrame({"dataset": "d", "image": [*"aab"], "label": [*"ABA"], "psnr": [1, 2, 3]})
    assert dict(means_of(cells)) == pytest.approx({"A": 2, "B": math.nan}, nan_ok=True)


def entries_with(values):
    cells = (
        {"dataset": "d", "image": "a", "label": name, "method": name, "psnr": v, "seconds": v}
        for name, v in values.items()
    )
    return mean_row(cells, ["psnr", "seconds"]).entries


def test_what_is_printed_alike_shares_a_place():
    entries = entries_with({"input": 50, "a": 20.001, "b": 20.004, "failed": None, "c": 9})
    assert rank(entries, PSNR) == {"a": 1, "b": 1, "c": 2}
    assert rank(entries, PSNR, decimals=3) == {"a": 2, "b": 1, "c": 3}
    assert podium(entries, SECONDS) == {"c": 1}
    assert best_first(entries, PSNR) == ["input", "b", "a", "c", "failed"]


def test_neither_the_last_place_nor_a_time_beside_interpreted_code_is_marked():
    assert podium(entries_with({"a": 1, "b": 2}), PSNR, places=2) == {"b": 1}
    assert not podium(entries_with({"input": 1, "a": 2}), PSNR)
    assert not rank(entries_with({"a.m": 1, "b.py": 2}), SECONDS)
    assert rank(entries_with({"a.m": 1, "b.m": 2}), SECONDS) == {"a.m": 1, "b.m": 2}


def test_the_console_has_plain_headings_with_the_time_last(bench):
    _, headings, values, _ = bench("--scores", "rse").ok().out.splitlines()
    names = ["PSNR", "Missing PSNR", "SSIM (3-D)", "SSIM (usual)", "FSIM", "RSE", "Time (s)"]
    assert [word.strip() for word in headings.split("  ") if word] == ["method", *names]
    columns = ["psnr", "psnr_missing", "ssim", "ssim_channels", "fsim", "rse", "seconds"]
    expected = list(pd.read_csv("out/results.csv")[columns].mean())
    assert list(map(float, values.split()[1:8])) == pytest.approx(expected, abs=0.001)
