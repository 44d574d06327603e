"""A method's third value: pictures by name."""

from pathlib import Path

import numpy as np
import pytest
from helpers import computed, needs_octave, photo, scattered, write

from qlr_cli import solve
from qlr_cli.bench.storage.saved import named_pictures
from qlr_cli.bench.storage.store import open_store

PARTS = """
def fill(image, missing):
    return image, None, {"../low <rank>": image - 2, "names": missing, "U": image[1:]}
"""


def saved(folder):
    with open_store(Path(folder)) as store:
        return named_pictures(store.folder, store.query("SELECT * FROM results").fetchone())


def test_they_are_saved_reused_and_replaced(bench):
    write("mine.py", PARTS)
    assert "`U` is left out" in bench("--images", "a", "--save").ok().err
    assert computed(bench("--images", "a", "--save", "--reuse", "out", "--out", "new").ok()) == 0
    for pictures in saved("out"), saved("new"):
        assert list(pictures) == ["../low <rank>", "names"]
        expected = np.where(pictures["names"], 0, photo(24, 28) / 255) - 2
        assert pictures["../low <rank>"] == pytest.approx(expected)
    bench("--images", "a", "--recompute", "fill").ok()
    assert not saved("out")


def test_solve_gives_them_with_the_axes_of_the_image():
    clip = np.stack([photo(12, 14)] * 5)
    missing = np.zeros(clip.shape[:3], bool)
    missing[2] = scattered((12, 14))
    result = solve(clip, missing, lambda a, m: (a, [1], {"a": a, "red": a[:, :, 0]}), axes="TYXC")
    assert result.pictures["a"] == pytest.approx(result.estimate / 255)
    assert result.pictures["red"] == pytest.approx(result.estimate[..., :1] / 255)


@pytest.mark.parametrize(
    ("method", "advice"),
    [(lambda a, m: (a, None, a), "a dict of pictures"), (lambda a, m: (a, {}), "come third")],
)
def test_other_values_are_refused_in_plain_words(method, advice):
    with pytest.raises(ValueError, match=advice):
        solve(photo(), scattered((40, 48)), method)


@needs_octave
@pytest.mark.system  # it starts several workers
def test_matlab_gives_a_struct_under_any_name_and_always_has_watch(bench):
    write("steps.m", "function steps(X, opts)\n  opts.watch(X);\nend\n")
    write(
        "answer.m",
        "function [X, history, parts] = answer(X, missing, params)\n"
        "  opts.watch = params.watch; steps(X, opts); history = [];\n"
        "  parts = struct('signed', X - 2, 'rank', 3, 'hole', missing, 'text', 'x');\nend\n",
    )
    bench("--images", "a", "--save", methods="answer.m").ok()
    pictures = saved("out")
    assert list(pictures) == ["signed", "hole"]
    expected = np.where(pictures["hole"], 0, photo(24, 28) / 255) - 2
    assert pictures["signed"] == pytest.approx(expected)
