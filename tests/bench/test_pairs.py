"""Benchmarks on pictures that are damaged already."""

from pathlib import Path

import numpy as np
import pytest
from helpers import computed, decibels, load, photo, psnrs, rows_of, save, scores, write
from scipy.io import loadmat, savemat

from qlr_cli import InputError
from qlr_cli.formats.truths import Truths
from qlr_cli.report.frame import read_run

TRUTH = photo(32, 36)
NOISE = np.random.default_rng(0).normal(0, 20, TRUTH.shape)
NOISY = np.clip(np.rint(TRUTH + NOISE), 0, 255).astype(np.uint8)
SPY = """
import numpy as np
def fill(image, missing, noise=0.0, outliers=0.0, gain=1.0):
    np.savez("seen.npz", image=image, missing=missing, noise=noise, outliers=outliers)
    return gain * image
"""
PAIRS = "--dataset", "noisy", "--truth", "clean"


@pytest.fixture
def bench(qlr):
    save("noisy/a.png", NOISY)
    save("clean/a.tif", TRUTH)
    write("spy.py", SPY)

    def run(*arguments, methods="spy.py"):
        return qlr("bench", *PAIRS, "--methods", methods, "--out", "out", *arguments)

    return run


def test_a_pair_is_taken_as_it_is_and_its_input_is_scored(bench, qlr):
    assert "Input" in bench("--save").ok().out
    seen = np.load("seen.npz")
    assert np.array_equal(seen["image"], NOISY / 255) and not seen["missing"].any()
    assert psnrs() == pytest.approx([decibels(TRUTH, NOISY)] * 2)
    assert [row["psnr_observed_kept"] for row in rows_of()] == ["", ""]
    assert np.array_equal(load(Path("out", rows_of()[1]["observed_file"])), NOISY)
    assert float(rows_of("out/psnr.csv")[0]["Input"]) == round(decibels(TRUTH, NOISY), 3)
    run = read_run(Path("out"))
    assert list(run.inputs["label"]) == ["Input"] and list(run.cells["label"]) == ["spy.py:fill"]
    qlr("report", "out").ok()
    assert ">Input<" in Path("out/report.html").read_text()
    assert computed(qlr("bench", "--config", "out/resolved.toml", "--out", "out").ok()) == 0


def test_levels_are_told_and_not_added(bench):
    bench("--noise", 20, "--outliers", "5%", "--sr", 0.5).ok()
    seen = np.load("seen.npz")
    assert (seen["noise"], seen["outliers"], seen["missing"].mean()) == (20 / 255, 0.05, 0.5)
    assert np.array_equal(seen["image"], np.where(seen["missing"][..., None], 0, NOISY / 255))
    assert "noise estimated" in bench("--noise", "Auto").ok().out
    assert 255 * np.mean(np.load("seen.npz")["noise"]) == pytest.approx(20, rel=0.25)
    assert 'noise = [\n    "auto"' in Path("out/resolved.toml").read_text()


@pytest.mark.parametrize("white", [1, 255])
def test_floats_are_not_clipped_whatever_their_white(bench, white):
    Path("noisy/a.png").unlink()
    np.save("noisy/a.npy", (TRUTH + 5 * NOISE) * white / 255)
    assert ("white is taken as 1 " in bench().ok().err) == (white == 1)
    assert np.load("seen.npz")["image"] == pytest.approx((TRUTH + 5 * NOISE) / 255)


def test_a_picture_of_16_bits_pairs_with_a_truth_of_8(bench):
    save("clean/a.tif", TRUTH[..., 0])
    save("noisy/a.png", NOISY[..., 0].astype(np.uint16) * 257)
    bench().ok()
    assert psnrs()[0] == pytest.approx(decibels(TRUTH[..., 0], NOISY[..., 0]))


def test_both_files_are_in_the_key_and_follow_the_crop(bench):
    bench().ok()
    for file, pixels in ("noisy/a.png", TRUTH // 2), ("clean/a.tif", NOISY):
        save(file, pixels)
        assert computed(bench().ok()) == 2
    bench("--crop", 16).ok()
    assert psnrs()[0] == pytest.approx(decibels(NOISY[8:24, 10:26], TRUTH[8:24, 10:26] // 2))


def test_what_is_no_pair_is_refused_before_any_work(bench, qlr):
    save("noisy/b.png", NOISY)
    bench().refused("b.png", "no truth")
    save("clean/b.png", TRUTH[1:])
    bench("--size", 16).refused("36x32x3", "36x31x3")
    bench("--dataset", "clean").refused("one --truth for each")
    qlr("bench", "--truth", "clean").refused("--dataset")
    qlr("bench", "--dataset", "noisy", "--truth", "nowhere").refused("nowhere")
    qlr("bench", "--dataset", "noisy", "--noise", "auto").refused("--truth")
    assert not Path("out").exists() and not Path("qlr-results").exists()
    bench("--images", "a").ok()


def test_one_folder_may_hold_both_files(bench, qlr):
    save("noisy/a_truth.png", TRUTH)
    for truth in "noisy", "noisy/a_truth.png":
        qlr(
            "bench", "--dataset", "noisy", "--truth", truth, "--methods", "spy.py", "--out", "out"
        ).ok()
        assert psnrs() == pytest.approx([decibels(TRUTH, NOISY)] * 2)


def both_commands(qlr, pictures, truth):
    bench = qlr(
        "bench", "--dataset", pictures, "--truth", truth, "--methods", "spy.py", "--out", "out"
    )
    return bench, qlr("complete", pictures, "--truth", truth, "--noise", 0, "-o", "filled/")


def test_a_truth_that_cannot_be_the_pictures_own_is_refused(bench, qlr):
    save("noisy/a_25.png", NOISY)
    assert all(outcome.ok() for outcome in both_commands(qlr, "noisy", "clean/a.tif"))
    save("noisy/b.png", NOISY[::-1])
    for outcome in both_commands(qlr, "noisy", "clean/a.tif"):
        outcome.refused("b.png", "a truth for each")
    save("clean/a.jpg", TRUTH)
    for outcome in both_commands(qlr, "clean", "clean"):
        outcome.refused("a.jpg", "a.tif", "_truth")


def test_names_that_differ_by_a_constant_are_paired_with_a_word(bench, qlr):
    for number, step in (1, 1), (2, -1):
        save(f"set/000{number}_NOISY.png", NOISY[::step])
        save(f"set/000{number}_GT.png", TRUTH[::step])
    for outcome in both_commands(qlr, "set", "set"):
        assert "0001_NOISY.png is paired with 0001_GT.png" in outcome.ok().err
    assert psnrs() == pytest.approx([decibels(TRUTH, NOISY)] * 4)
    assert outcome.out.count(f"  PSNR {psnrs()[0]:.2f}") == 3


@pytest.mark.parametrize(
    ("pictures", "truths", "expected"),
    [
        ("rain-01 rain-02", "norain-01 norain-02 norain-03", "norain-01 norain-02"),
        ("0801x2", "0801 0802", "0801"),
        ("1_NOISY_010 2_NOISY_010", "1_GT_010 2_GT_010", "1_GT_010 2_GT_010"),
        ("a_1_real a_10_real", "a_1_mean a_10_mean", "a_1_mean a_10_mean"),
        ("img_1_noisy", "img_2_gt", "no truth"),
        ("1_in 2_in", "1_out 2_other", "no truth"),
        ("a b_in", "a b_out", "no truth"),
        ("1_in 2_in", "1_x 2_x 1_y 2_y", "both 1_x.png and 1_y.png"),
    ],
)
def test_which_names_pair(tmp_path, pictures, truths, expected):
    for name in truths.split():
        (tmp_path / f"{name}.png").touch()
    paths = [Path("elsewhere", f"{name}.png") for name in pictures.split()]
    found = Truths(tmp_path, paths, print)
    if expected.startswith(("no truth", "both")):
        with pytest.raises(InputError, match=expected):
            list(map(found.of, paths))
    else:
        assert [found.of(path).stem for path in paths] == expected.split()


@pytest.mark.system  # it starts several workers
def test_a_variable_is_named_for_all_files_of_a_folder(bench, qlr):
    Path("set").mkdir()
    for name, step in ("a", 1), ("b", -1):
        savemat(f"set/{name}.mat", {"Y": NOISY[::step], "X": TRUTH[::step]})
    options = "--methods", "spy.py", "--out", "out"
    qlr("bench", "--dataset", "set:Y", "--truth", "set:X", *options).ok()
    assert psnrs() == pytest.approx([decibels(TRUTH, NOISY)] * 4)
    assert [(row["dataset"], row["image"]) for row in rows_of()][::2] == [
        ("set:Y", "a"),
        ("set:Y", "b"),
    ]
    assert computed(qlr("bench", "--config", "out/resolved.toml", "--out", "out").ok()) == 0
    qlr("bench", "--dataset", "set:Z", *options).refused("a.mat", "Z")
    qlr("bench", "--dataset", "noisy:X", *options).refused("no .mat")


def test_pairs_are_tuned_on_and_handed_out(bench, qlr):
    save("noisy/a.png", TRUTH // 2)
    outcome = qlr("tune", *PAIRS, "--methods", "spy.py", "--set", "fill.gain=1.0,2.0,3.0").ok()
    assert "gain = 2.0" in outcome.out
    qlr("problems", *PAIRS, "-o", "problems").ok()
    [file] = Path("problems").glob("*.mat")
    assert np.array_equal(loadmat(file)["image"], TRUTH // 2 / 255)
    save(f"answers/{file.stem}.png", NOISY)
    bench(methods="answers/").ok()
    assert psnrs()[1] == pytest.approx(decibels(TRUTH, NOISY))


def test_the_input_of_cc15_scores_as_published(fetched, data, qlr):
    fetched("cc15")
    write("spy.py", SPY)
    qlr("bench", "--dataset", "cc15", "--limit", 1, "--methods", "spy.py", "--out", "out").ok()
    published = rows_of(data / "reference" / "authors_results_cc15.csv")[0]
    assert rows_of()[0]["image"] == published["image"]
    assert psnrs()[0] == pytest.approx(float(published["noisy"]), abs=0.01)
    qlr("bench", "--dataset", "cc15,demo").refused("demo has no pairs")


@pytest.mark.system  # it starts a cluster
def test_pairs_scores_traces_and_logs_are_the_same_on_dask(bench):
    distributed = pytest.importorskip("distributed")
    write(
        "own.py",
        "def fill(image, missing, watch):\n    print('far')\n"
        "    for gain in 0.5, 0.9: watch(gain * image)\n    return 0.9 * image\n"
        "def mae(estimate, truth): return abs(estimate - truth).mean()",
    )
    options = "--noise", "auto", "--scores", "own.py:mae,rse", "--trace", "--verbose"
    bench(*options, "--out", "here", methods="own.py").ok()
    loopback = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **loopback) as cluster:
        outcome = bench(*options, "--scheduler", cluster.scheduler_address, methods="own.py").ok()
    assert scores("out") == scores("here") and "far" in outcome.err
    here, far = ([row["psnr"] for row in rows_of(f"{run}/trace.csv")] for run in ("here", "out"))
    assert here == far and len(far) == 2


def test_pictures_that_are_named_one_by_one_may_share_a_truth(qlr):
    save("clean.png", photo())
    save("in/dark.png", photo() // 2)
    save("in/bright.png", photo() // 2 + 99)
    options = "--box=4,4,4,4", "--method=nearest", "--truth=clean.png", "-o", "out"
    qlr("complete", "in", *options).refused("one by one")
    assert "mean of 2" in qlr("complete", "in/dark.png", "in/bright.png", *options).ok().out
