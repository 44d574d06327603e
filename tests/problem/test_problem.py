"""One description of a problem: its white, its mask and its bands, in `complete` and in `bench`."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    DENOISERS,
    MEAN_FILL,
    block,
    cube,
    decibels,
    load,
    photo,
    rows_of,
    save,
    scattered,
    singly,
    skip_unless_installed,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from qlr_cli import InputError, complete, engine
from qlr_cli.engine.filling import find_strays
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem, scale_of
from qlr_cli.registry import METHODS
from qlr_cli.scores.metrics import score

PHOTO, MISSING, SINGLY = photo(), scattered((40, 48)), singly((40, 48, 3))
TYPES = [
    ("u1", 1),
    ("u2", 257),
    (">u2", 257),
    ("i4", 1),
    ("f4", 1 / 255),
    ("f8", 1 / 255),
    ("f8", 1),
]


@pytest.fixture
def bench(qlr):
    save("m.png", MISSING)

    def psnr(samples, *options, method="biharmonic"):
        np.save("a.npy", samples)
        options = "--masks", "m.png", "--methods", method, "--out", "out", *options
        outcome = qlr("bench", "--dataset", "a.npy", *options).ok()
        return float(rows_of()[0]["psnr"]), outcome.err

    return psnr


def test_a_small_overshoot_does_not_move_white(bench, qlr):
    over = (PHOTO / 255).astype(np.float32)
    over[(*np.argwhere(~MISSING)[0], 1)] = 1.02
    plain, (benched, said) = bench(PHOTO)[0], bench(over)
    assert benched == pytest.approx(plain, abs=0.3)
    assert "white" not in said
    assert rows_of()[0]["white"] == "1.0"
    tifffile.imwrite("truth.tif", over, photometric="rgb")
    tifffile.imwrite("a.tif", over * ~MISSING[..., None], photometric="rgb")
    for truth in ("truth.tif", save("truth.png", PHOTO)):
        out = qlr("complete", "a.tif", "--mask=m.png", "--method=biharmonic", "--truth", truth).out
        assert float(re.search(r"PSNR (\S+)", out)[1]) == pytest.approx(benched, abs=0.3)


def test_twelve_bits_in_sixteen_are_said_and_can_be_stated(bench):
    twelve = np.rint(PHOTO * (4095 / 255)).astype(np.uint16)
    plain, (inflated, said) = bench(PHOTO)[0], bench(twelve)
    assert "--white" in said
    assert inflated > plain + 20
    stated, said = bench(twelve, "--white", 4095)
    assert stated == pytest.approx(plain, abs=0.01)
    assert "--white" not in said
    assert rows_of()[0]["white"] == "4095.0"


@pytest.mark.parametrize(
    ("gain", "white", "doubtful"),
    [
        (1 / 255, 1, False),
        (1.3 / 255, 1, False),
        (1, 255, False),
        (0.02, 255, True),
        (257, 65535, True),
    ],
)
def test_the_guess_of_white(gain, white, doubtful):
    scale = scale_of(PHOTO * float(gain))
    assert (scale.white, scale.black, bool(scale.warning)) == (white, 0, doubtful)


@pytest.mark.parametrize("name", [name for name in METHODS if name not in DENOISERS])
def test_no_observed_sample_changes_under_a_mask_per_sample(name):
    skip_unless_installed(name)
    truth, missing = photo(24, 28) / 255, singly((24, 28, 3))
    filled = complete(truth, missing, name)
    assert_array_equal(filled[~missing], truth[~missing])
    assert decibels(truth, filled, 1) > 20
    assert_array_equal(
        complete(np.where(missing, np.nan, truth), missing[..., 0] & False, name), filled
    )


@given(st.sampled_from(TYPES), st.integers(1, 7), st.booleans(), st.integers(0, 99), st.data())
def test_the_same_picture_in_any_type_keeps_its_samples_and_its_scores(
    kind, bands, whole, seed, data
):
    name = data.draw(st.sampled_from(["nonlocal", "t-ctv", "tnnr", "biharmonic"]))
    levels = np.rint(255 * cube(14, 16, bands)).astype(np.uint8)
    missing = singly((14, 16, 1 if whole else bands), 0.4, seed)
    other = (levels * float(kind[1])).astype(kind[0])
    kept = np.broadcast_to(~missing, levels.shape)
    assert_array_equal(complete(other, missing, name)[kept], other[kept])

    def scores(samples):
        problem, method = Problem.of(samples, missing), METHODS[name]
        estimate = engine.solve(problem, method, method.configure({}), Context()).estimate
        return score(problem.scale.to_unit(samples), estimate, problem.missing)

    assert scores(other) == pytest.approx(scores(levels), rel=1e-2 if kind[0] == "f4" else 1e-4)


def test_an_array_mask_per_sample_is_run_as_it_is(bench):
    np.save("m.npy", missing := singly(PHOTO.shape, 0.7))
    bench(PHOTO, "--masks", "m.npy", "--save")
    row = rows_of()[1]
    assert float(row["sr"]) == pytest.approx(1 - missing.mean(), abs=1e-6)
    assert_array_equal(load(Path("out", row["mask_file"])) > 0, missing)


def test_a_mask_per_sample_as_a_picture_needs_its_option(qlr):
    command = (
        "complete",
        save("a.png", PHOTO * ~SINGLY),
        "--mask",
        save("m.png", SINGLY * np.uint8(255)),
    )
    qlr(*command).refused("m.png", "--mask-per-channel")
    qlr("bench", "--dataset", "a.png", "--masks", "m.png").refused("--mask-per-channel")
    qlr(*command, "--mask-per-channel").ok()
    assert_array_equal(load("a_filled.png"), complete(PHOTO, SINGLY))


def test_qlr_mask_draws_the_samples_that_bench_does(qlr):
    qlr("mask", save("a.png", PHOTO), "--sr", 0.3, "--pattern", "samples", "-o", "m.png").ok()
    options = "--masks", "samples", "--sr", 0.3, "--methods", "tnn", "--save", "--out", "out"
    qlr("bench", "--dataset", "a.png", *options).ok()
    assert_array_equal(load("m.png"), load(Path("out", rows_of()[0]["mask_file"])))
    assert (load("m.png") == 0).mean() == 0.3


@pytest.mark.parametrize("name", ["nonlocal", "tqlna", "t-ctv"])
@pytest.mark.parametrize(("stray", "count"), [(60.0, 1), (-9999.0, 1), (-9999.0, 40)])
def test_a_stray_sample_spoils_nothing_far_from_it(name, stray, count):
    truth, missing = photo(64, 64) / 255, scattered((64, 64), 0.6)
    missing[:count, 2] = False
    hot, far = truth.copy(), np.s_[:, 24:]
    hot[:count, 2, 1] = stray
    with pytest.warns(UserWarning, match="far outside"):
        filled = complete(hot, missing, name)
    assert_array_equal(filled[~missing], hot[~missing])
    clean = decibels(truth[far], complete(truth, missing, name)[far], 1)
    assert decibels(truth[far], filled[far], 1) > clean - 0.3


def test_sparse_marks_on_a_flat_ground_are_no_strays():
    page = np.zeros((60, 60, 1), np.uint8)
    page[10, 10:15] = 255
    assert find_strays(Problem.of(page, block((60, 60)))) is None


@pytest.mark.parametrize("name", ["tqlna", "qlnf", "tnn", "nonlocal"])
@pytest.mark.parametrize("offset", [1e4, -1e4, 50])
def test_an_offset_changes_nothing(name, offset):
    plain, shifted = (complete(PHOTO / 255 + o, MISSING, name) - o for o in (0, offset))
    assert decibels(PHOTO / 255, shifted, 1) == pytest.approx(
        decibels(PHOTO / 255, plain, 1), abs=0.02
    )


def test_an_offset_changes_no_score(bench):
    shifted, said = bench(PHOTO / 255 + 1e4, method="tqlna")
    assert shifted == pytest.approx(bench(PHOTO, method="tqlna")[0], abs=0.01)
    assert "black of 10000" in said


def test_whole_missing_rows_are_warned_of(qlr, recwarn):
    rows = MISSING | (np.arange(40) == 7)[:, None]
    with pytest.warns(UserWarning, match="nonlocal"):
        complete(PHOTO, rows, "tnnr")
    command = "complete", save("a.png", PHOTO), "--mask", save("m.png", rows)
    assert re.search("warning.*nonlocal", qlr(*command, "--method", "tqlna").ok().err)
    assert "warning" not in qlr(*command, "--method", "t-ctv").ok().err
    said = qlr("bench", "--dataset", "a.png", "--masks", "lines", "--methods", "tnn").ok().err
    assert re.search("warning.*nonlocal", said)


def test_a_method_that_cannot_take_the_bands_says_so_first_and_names_others(qlr):
    with pytest.raises(InputError, match=r"4 bands and not 8.*nonlocal.*t-ctv.*tnnr"):
        complete(cube(), scattered((24, 28)), "tqlna")
    np.save("a.npy", cube())
    qlr("bench", "--dataset", "a.npy", "--out", "out").refused("a.npy", "qlnf", "t-ctv")
    assert not Path("out").exists()


def test_a_band_of_which_nothing_is_observed_is_refused():
    with pytest.raises(InputError, match="band 2"):
        complete(PHOTO, SINGLY | [False, True, False])


def test_a_plugin_gets_two_axes_for_whole_pixels_and_three_otherwise(qlr):
    Path("mine.py").write_text(
        MEAN_FILL + "def axes(image, missing): raise ValueError(missing.shape)"
    )
    options = "--dataset", save("a.png", PHOTO), "--masks", "random,samples", "--out", "out"
    qlr("bench", *options, "--methods", "mine.py:axes")
    assert [re.search(r"\(.*?\)", row["status"])[0] for row in rows_of()] == [
        "(40, 48)",
        "(40, 48, 3)",
    ]


def test_a_cube_gets_the_fields_scores_and_false_colour(qlr):
    np.save("a.npy", cube())
    options = "--masks", "samples", "--methods", "tnn,nonlocal", "--save", "--out", "out"
    assert "ERGAS" in qlr("bench", "--dataset", "a.npy", *options).ok().out
    worse, better = rows_of()
    assert float(better["sam"]) < float(worse["sam"])
    assert rf"\textbf{{{float(better['sam']):.3f}}}" in Path("out/sam.tex").read_text()
    recovered = tifffile.imread(Path("out", better["recovered_file"])) / 65535
    assert decibels(cube(), recovered, 1) == pytest.approx(float(better["psnr"]), abs=0.01)
    qlr("report", "out").ok()
    page = Path("out/report.html").read_text()
    assert "false colour from bands 7, 5 and 2" in page
    assert f"{float(better['ergas']):.3f}" in page
