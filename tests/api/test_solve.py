"""`load_images`, `draw_mask`, `solve` and `score`, against the commands and by hand."""

import random
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pytest
from helpers import briefly, cube, decibels, photo, rows_of, save, scattered
from numpy.testing import assert_allclose, assert_array_equal

import qlr_cli
from qlr_cli import InputError, complete, draw_mask, load_images, score, solve
from qlr_cli.data.sampling import PATTERNS
from qlr_cli.registry import PAPER

IMAGE, MISSING = photo(20, 24), scattered((20, 24))


def mean_fill(image, missing, gain=1.0, watch=None):
    for step in 1, 2, 3:
        image[missing] = gain * step / 3 * image[~missing].mean(axis=0)
        if watch:
            watch(image)
    return image, [3, 2, 1]


def test_solve_gives_the_scores_of_the_cell_for_all_ten_methods(qlr):
    brief = [f"--set={m.name}.{k}={v}" for m in PAPER for k, v in briefly(m.name, 40).items()]
    grid = "--images=coffee", "--size=20", "--sr=0.4", "--seed=3", "--methods=paper"
    qlr("bench", *grid, *brief, "--out=out").ok()
    image = load_images("demo", images="coffee", size=20)["coffee"]
    missing = draw_mask(image, sr=0.4, seed=3)
    assert len(rows_of()) == 10
    for row in rows_of():
        result = solve(image, missing, row["method"], params=briefly(row["method"], 40), seed=3)
        scores = score(result.estimate, image, missing=missing, scores="fsim,ssim_observed_kept")
        assert scores == pytest.approx({name: float(row[name]) for name in scores}, abs=2e-6)
        assert len(scores) == 5 and result.iterations == int(row["iterations"])
        assert result.converged == (row["stop"] == "finished")


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_mask_is_the_commands_in_any_order_of_axes(qlr, pattern):
    clip = np.stack([photo(24, 32)] * 4, axis=3)
    np.save("a.npy", clip)
    qlr("mask", "a.npy", "--sr=0.75", "--seed=2", f"--pattern={pattern}", "-o", "m.npy").ok()
    expected = np.broadcast_to(np.load("m.npy").reshape(24, 32, -1, 4) != 0, clip.shape)
    assert_array_equal(draw_mask(clip, 0.75, pattern, 2), expected)
    assert_array_equal(draw_mask("a.npy", "75%", pattern, 2), expected)
    turned = draw_mask(clip.transpose(3, 0, 1, 2), 0.75, pattern, 2, axes="TYXC")
    assert_array_equal(turned, expected.transpose(3, 0, 1, 2))


def test_images_are_found_by_name_and_by_path(qlr):
    astronaut = load_images(limit=1)["astronaut"]
    assert_array_equal(draw_mask("astronaut", sr=0.2), draw_mask(astronaut, sr=0.2))
    save("in/grey.png", IMAGE[..., 0])
    save("in/colour.png", IMAGE)
    loaded = load_images("in", crop=8)
    assert_array_equal(loaded["grey"], IMAGE[6:14, 8:16, 0])
    assert list(loaded) == ["colour", "grey"] and loaded["colour"].flags.writeable
    assert draw_mask("grey", dataset="in").shape == IMAGE.shape[:2]


@pytest.mark.parametrize("method", ["tqlna", "tnnr", "halrtc", "nearest", mean_fill])
def test_watch_gets_arrays_to_keep_which_end_in_the_result(method):
    iterates = []
    result = solve(IMAGE, MISSING, method, watch=iterates.append)
    assert_allclose(iterates[-1], result.estimate, atol=1e-3)
    assert len(iterates) >= max(result.iterations, 1)
    assert len(iterates) == 1 or np.abs(iterates[0] - iterates[-1]).max() > 1
    assert_array_equal(result.estimate, solve(IMAGE, MISSING, method).estimate)


def test_watch_gets_every_step_and_is_off_the_clock():
    def long(image, missing, watch):
        for _ in range(600):
            watch(image)
        return image

    steps = []
    solve(IMAGE, None, long, watch=lambda _: steps.append(1))
    assert len(steps) == 600
    start = time.perf_counter()
    result = solve(IMAGE, MISSING, mean_fill, watch=lambda _: time.sleep(0.05))
    assert result.seconds <= time.perf_counter() - start - 0.15


def test_the_estimate_is_the_methods_own_on_the_images_scale():
    deep = IMAGE.astype(np.uint16) * 257
    result = solve(deep, MISSING, partial(mean_fill, gain=4))
    assert_allclose(result.estimate[MISSING][0], 4 * deep[~MISSING].mean(axis=0))
    assert result.estimate.max() > 65535 and result.history == [3, 2, 1]
    filled = complete(deep, MISSING, mean_fill, params={"gain": 4})
    assert_array_equal(filled, np.rint(result.estimate.clip(0, 65535)))


@pytest.mark.parametrize("call", [complete, lambda *a, **k: solve(*a, **k).estimate])
def test_a_seed_rules_a_function_and_leaves_the_callers_generators(call):
    def drawn(image, missing):
        image[missing] = np.random.random() * random.random()  # noqa: NPY002
        return image

    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first, again, other = (call(IMAGE, MISSING, drawn, seed=seed) for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert before == (random.getstate(), np.random.get_state()[1].tolist())  # noqa: NPY002


def test_the_hidden_pixels_have_no_effect_and_the_input_stays():
    other = np.where(MISSING[..., None], 255, IMAGE).astype(np.uint8)
    estimate = solve(other, MISSING, "tqlna", preset="tuned").estimate
    assert_array_equal(estimate, solve(IMAGE, MISSING, "tqlna", preset="tuned").estimate)
    assert (other[MISSING] == 255).all()


def test_an_error_of_a_function_or_of_watch_is_the_users_own():
    with pytest.raises(ZeroDivisionError) as caught:
        solve(IMAGE, MISSING, lambda image, missing: 1 // 0)
    assert caught.traceback[-1].path.name == "test_solve.py"
    with pytest.raises(KeyError):
        solve(IMAGE, MISSING, "tqlna", watch=lambda _: {}["stop"])


def test_scores_by_hand():
    def mae(estimate, truth):
        return np.abs(estimate - truth).mean()

    estimate = IMAGE + np.where(MISSING, 300.0, -2.0)[..., None]
    clipped = estimate.clip(0, 255)
    assert list(score(estimate, IMAGE)) == ["psnr", "ssim"]
    scores = score(estimate, IMAGE, missing=MISSING, scores=["rse", mae])
    assert scores["psnr"] == pytest.approx(decibels(IMAGE, clipped))
    assert scores["psnr_missing"] == pytest.approx(decibels(IMAGE[MISSING], clipped[MISSING]))
    assert scores["rse"] == pytest.approx(np.linalg.norm(clipped - IMAGE) / np.linalg.norm(IMAGE))
    assert scores["mae"] == pytest.approx(mae(clipped, IMAGE) / 255)
    assert score(2 * cube() / 4, cube(), scores="sam")["sam"] == pytest.approx(0, abs=1e-5)


BAD_FOR_A_METHOD = [
    {"method": 3},
    {"method": None},
    {"method": "tqlan"},
    {"method": lambda image: image},
    {"params": [1]},
    {"params": {1: 2}},
    {"params": {"r": "five"}},
    {"params": {"rank": 5}},
    {"preset": "best"},
    {"seed": -1},
    {"seed": "0"},
    {"backend": 1},
    {"jobs": "2"},
    {"jobs": 1.5},
    {"white": "255"},
    {"white": np.nan},
    {"black": [0]},
    {"axes": 3},
    {"noise": {}},
    {"outliers": [0.1, 0.2]},
    {"image": "a.png"},
    {"image": None},
    {"missing": "m.png"},
    {"missing": np.ones(3)},
    {"missing": np.ones((20, 24))},
]
BAD = [
    *((call, bad) for call in (complete, solve) for bad in BAD_FOR_A_METHOD),
    (solve, {"watch": True}),
    *((load_images, bad) for bad in [{"dataset": 1}, {"dataset": "dmeo"}, {"damaged": True}]),
    *((draw_mask, bad) for bad in [{"sr": 20}, {"sr": [0.1, 0.2]}, {"pattern": "holes"}]),
    (draw_mask, {"image": "no such image"}),
    *((score, {"scores": bad}) for bad in ["psrn", "sam", "seconds", "psnr_missing", 3, len]),
    *((score, {"estimate": bad}) for bad in [IMAGE[1:], IMAGE * np.nan, None]),
    (qlr_cli.read_results, {"folder": "nowhere"}),
    (qlr_cli.read_results, {"folder": 3}),
]


@pytest.mark.parametrize(("call", "bad"), BAD, ids=lambda x: getattr(x, "__name__", str(x)[:24]))
def test_a_bad_argument_is_an_input_error(call, bad):
    of_a_method = {"image": IMAGE, "missing": MISSING, "method": "tqlna"}
    good = {complete: of_a_method, solve: of_a_method, draw_mask: {"image": IMAGE}}
    good[score] = {"estimate": IMAGE, "truth": IMAGE}
    with pytest.raises(InputError):
        call(**good.get(call, {}) | bad)


def test_the_import_loads_no_numpy():
    code = "import sys, qlr_cli; dir(qlr_cli); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    assert all(getattr(qlr_cli, name) for name in qlr_cli.__all__)
