"""A benchmark scores the values that a repair fills in."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import DENOISERS, briefly, photo, skip_unless_installed
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage

from qlr_cli import InputError, complete, engine, solve
from qlr_cli.formats.reading import read_picture
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.problem import Problem
from qlr_cli.registry import METHODS


def pan(rows, columns, frames):
    scene = photo(rows, columns + frames)
    return np.stack([scene[:, t : t + columns] for t in range(frames)], axis=3)


def cross(shape, top, left):
    missing = np.zeros(shape[:2], bool)
    missing[top + 3, left : left + 7] = missing[top : top + 7, left + 3] = True
    return missing


@pytest.mark.parametrize("kind", ["still", "cube", "clip"])
@pytest.mark.parametrize("method", METHODS.values(), ids=lambda method: method.name)
@settings(max_examples=2)
@given(st.integers(0, 5), st.integers(0, 5))
def test_solve_and_complete_fill_in_the_same_values(method, kind, top, left):
    skip_unless_installed(method.name)
    # A method that crops must have something to leave out.
    clip = pan(12, 12 + (method.surround + 24 if method.surround else 0), 2)
    images = {"still": clip[..., 0], "cube": np.dstack([clip[..., 0], clip[..., 1]]), "clip": clip}
    image, missing = images[kind], cross(clip.shape, top, left)
    params = {"steps": 2} if "steps" in method.parameters.meanings() else briefly(method.name, 5)
    options = {"params": params, "jobs": 1, "noise": 5 if method.name in DENOISERS else None}
    with warnings.catch_warnings(action="ignore"):
        try:
            filled = complete(image, missing, method.name, **options)
        except InputError as refusal:
            assert kind != "still" and method.name in str(refusal)
            with pytest.raises(InputError):
                solve(image, missing, method.name, **options)
            return
        estimate = solve(image, missing, method.name, **options).estimate
    assert_array_equal(np.rint(estimate.clip(0, 255))[missing], filled[missing])


def test_the_two_commands_agree_on_a_pan_under_a_thin_cross(qlr):
    clip = pan(24, 240, 8)
    np.save("a.npy", clip)
    np.save("m.npy", missing := cross(clip.shape, 8, 10))
    qlr("complete", "a.npy", "--mask=m.npy", "--method=nonlocal", "--jobs=1").ok()
    qlr("bench", "--dataset=a.npy", "--masks=m.npy", "--methods=nonlocal", "--save").ok()
    [recovered] = Path("qlr-results/images").glob("*nonlocal*")
    filled = np.load("a_filled.npy")
    assert_array_equal(read_picture(recovered).colour, filled)
    assert (filled != clip).any() and (filled == clip)[~missing].all()


def blur(problem, parameters, context):
    """It changes observed samples too, and depends on all that it is given."""
    weights = np.broadcast_to(~problem.missing, problem.samples.shape) + 1e-6
    sums = (ndimage.gaussian_filter(a, (3, 3, 0, 1)) for a in (problem.unit() * weights, weights))
    estimate = np.divide(*sums)
    return Result(estimate if context.earlier is None else 0.8 * estimate + 0.2 * context.earlier)


@given(st.lists(st.tuples(st.integers(0, 7), st.integers(0, 9), st.integers(0, 110)), min_size=1))
def test_they_agree_across_windows_and_crops(boxes):
    clip = pan(16, 120, 8)
    missing = np.zeros((16, 120, 1, 8), bool)
    for frame, top, left in boxes[:4]:
        missing[top : top + 4, left : left + 4, :, frame : frame + 3] = True
    method = replace(METHODS["nonlocal"], solve=blur, frames=3, overlap=2, surround=4)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "nonlocal", method)
        filled = complete(clip, missing)
    result = engine.solve(Problem.of(clip, missing), method, method.configure({}), Context())
    assert_array_equal(np.where(missing, np.rint(255 * result.estimate), clip), filled)
    far = ~ndimage.maximum_filter(missing.any(axis=(0, 2, 3)), 81)
    if len(boxes) == 1:
        assert_array_equal(result.estimate[:, far], clip[:, far] / 255)


def test_only_a_benchmark_shows_strays_and_solves_intact_frames():
    seen = []

    def keep(problem, parameters, context):
        seen.append(problem.limits[1])
        return Result(problem.unit())

    clip, missing = pan(16, 16, 2).astype(float), np.zeros((16, 16, 1, 2), bool)
    clip[0, 0, 0, 0], missing[8, 8, 0, 0] = 1e12, True
    method = Method("nearest", "", "", keep)
    engine.solve(Problem.of(clip, missing), method, method.configure({}), Context())
    assert len(seen) == 2 and seen[0] == 1e12
    seen.clear()
    with pytest.MonkeyPatch.context() as patch, pytest.warns(match="far outside"):
        patch.setitem(METHODS, "nearest", method)
        complete(clip, missing, "nearest")
    assert len(seen) == 1 and seen[0] <= 255
