"""Scores that a run adds: built-in ones, and the user's own."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, computed, photo, psnrs, rows_of, save, write
from skimage.color import rgb2ycbcr
from skimage.metrics import mean_squared_error, peak_signal_noise_ratio, structural_similarity

from qlr_cli.bench.config import Experiment
from qlr_cli.bench.plan import make_plan
from qlr_cli.bench.storage.store import open_store
from qlr_cli.problem.scale import Scale
from qlr_cli.report.frame import read_run
from qlr_cli.scores import table

MSE = """
import numpy as np
def mse(estimate, truth):
    assert estimate.dtype == truth.dtype == np.float64 and estimate.shape == truth.shape
    return {factor} * np.mean((estimate - truth) ** 2)
mse.lower_is_better = True
"""


def column(name, path="out/results.csv"):
    return [float(row[name]) for row in rows_of(path)]


def true_errors():
    return 10 ** (-np.array(psnrs()) / 10)


def test_the_further_scores_agree_with_scikit_image_and_their_definitions():
    truth = photo() / 255
    estimate = np.clip(
        truth + np.random.default_rng(0).normal(0, [0.02, 0.05, 0.1], truth.shape), 0, 1
    )
    found = table.built_in_scores({}, truth, estimate, Scale(1))
    lumas = [rgb2ycbcr(image)[..., 0] for image in (truth, estimate)]
    usual = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": 255}
    bands = zip(truth.T, estimate.T, strict=True)
    assert found["psnr_y"] == pytest.approx(peak_signal_noise_ratio(*lumas, data_range=255))
    assert found["ssim_y"] == pytest.approx(structural_similarity(*lumas, **usual))
    assert found["psnr_bands"] == pytest.approx(
        np.mean([peak_signal_noise_ratio(*band, data_range=1) for band in bands])
    )
    assert found["rse"] == pytest.approx(np.linalg.norm(estimate - truth) / np.linalg.norm(truth))
    error = mean_squared_error(truth, estimate)
    assert [found["mse"], found["rmse"]] == pytest.approx([error, error**0.5])


def test_the_relative_error_of_signed_data_counts_from_zero():
    truth = np.random.default_rng(0).normal(size=(12, 12, 4))
    found = table.built_in_scores({}, truth, 0.75 * truth, Scale(20, -10))
    assert found["rse"] == pytest.approx(0.25) and found["psnr_y"] is None


def test_a_built_in_score_is_added_to_a_finished_run_without_solving(bench):
    bench(methods="biharmonic").ok()
    before = rows_of()
    assert "psnr_y" not in before[0] and not before[0]["psnr_bands"]
    outcome = bench("--scores", "psnr_y,RSE", "--scores", "psnr_bands", methods="biharmonic").ok()
    assert computed(outcome) == 0 and "PSNR-Y" in outcome.out and "MPSNR" in outcome.out
    assert list(rows_of()[0]) == [*before[0], "psnr_y", "rse"]
    assert column("psnr_y")[1] == column("psnr_bands")[1] == psnrs()[1]  # the grey picture
    assert Path("out/rse.tex").exists() and Path("out/mpsnr.csv").exists()
    bench(methods="biharmonic").ok()
    assert rows_of() == before and not list(Path("out").glob("rse.*"))


def test_a_new_entry_of_the_table_reaches_every_output(bench, qlr, monkeypatch):
    def largest(pair):
        return float(np.abs(np.subtract(*pair.levels())).max())

    entry = table.Score("worst", "Worst error", shown_for="none", take=largest)
    monkeypatch.setitem(table.BUILT_IN, "worst", entry)
    assert "Worst error" in bench("--scores", "worst").ok().out
    assert all(0.1 < value <= 1 for value in column("worst")) and Path("out/worst.tex").exists()
    qlr("report", "out").ok()
    assert "Worst error" in Path("out/report.html").read_text()


def test_a_users_score_is_in_every_table_and_needs_only_the_store(bench, qlr):
    write("own.py", MSE.format(factor=1) + "mse.heading = 'M<b>%'")
    assert "M<b>%" in bench("--scores", "own.py:mse", methods="mine.py,biharmonic").ok().out
    assert column("mse") == pytest.approx(true_errors(), rel=1e-5)
    first_image = Path("out/mse.tex").read_text().split(" a & ")[1].splitlines()[0]
    assert first_image.split("&")[-1].strip().startswith(r"\textbf")  # the smaller one
    Path("own.py").unlink()
    assert read_run(Path("out")).scores["mse"].lower_is_better
    qlr("report", "out").ok()
    assert "M&lt;b&gt;%" in Path("out/report.html").read_text()


def test_an_edited_score_is_taken_again_without_solving(bench):
    write("own.py", MSE.format(factor="np.loadtxt('weight')"))
    for weight, edit in (1, ""), (2, ""), (2, "# edited"):
        write("weight", str(weight))
        write("own.py", MSE.format(factor="np.loadtxt('weight')") + edit)
        outcome = bench("--scores", "own.py:mse", methods="biharmonic").ok()
        assert computed(outcome) == (2 if weight == 1 else 0)
        assert column("mse") == pytest.approx(weight * true_errors(), rel=1e-5)
    shutil.rmtree("out/estimates")
    write("own.py", MSE.format(factor=3))
    assert computed(bench("--scores", "own.py:mse", "--trust-stored", methods="biharmonic")) == 2
    assert column("mse") == pytest.approx(3 * true_errors(), rel=1e-5)


@pytest.mark.parametrize(
    ("factor", "cause"),
    [
        ("1 / 0", "own.py, line 5"),
        ("np.nan", "NaN"),
        ("np.ones(3)", "3 values"),
        ("__import__('os')._exit(3)", "exited with code 3"),
    ],
)
def test_a_score_that_fails_loses_no_solve(bench, factor, cause):
    write("own.py", MSE.format(factor=factor))
    outcome = bench("--scores", "own.py:mse", "--limit", 1, methods="biharmonic")
    assert outcome.code == 1 and cause in outcome.err
    assert [(row["status"], row["mse"]) for row in rows_of()] == [("ok", "")]
    if cause == "NaN":
        write("own.py", MSE.format(factor=1))
        assert computed(bench("--scores", "own.py:mse", "--limit", 1, methods="biharmonic")) == 0
        assert column("mse") == pytest.approx(true_errors(), rel=1e-5)


def test_a_cell_that_is_solved_again_keeps_no_earlier_score(bench):
    write("own.py", MSE.format(factor=1))
    write("mine.py", "def fill(image, missing): return image * float(open('gain').read())")
    write("gain", "1")
    bench("--scores", "own.py:mse").ok()
    write("gain", "0.9")
    bench("--save", "--trust-stored").ok()
    bench("--scores", "own.py:mse", "--trust-stored").ok()
    assert column("mse") == pytest.approx(true_errors(), rel=1e-5)


def test_a_score_and_a_method_of_one_file_share_no_process(bench):
    write(
        "mine.py",
        "import os\ndef score(estimate, truth): return os.getpid()\n"
        "def fill(image, missing): return image, [os.getpid(), 1]",
    )
    bench("--scores", "mine.py").ok()
    cells = read_run(Path("out")).cells
    assert not any(f"{pid:.6g}" in "".join(cells["history"]) for pid in cells["score"])


def test_scores_that_cannot_be_had_are_refused_before_any_work(bench):
    write("own.py", "def psnr(a, b): pass\ndef one(a): pass\ndef Seed(a, b): pass\nrse = psnr")
    bench("--scores", "psnr_u").refused("psnr_y", "FILE.py:FUNCTION")
    bench("--scores", "own.py:psnr").refused("rename")
    bench("--scores", "own.py:Seed").refused("rename")
    bench("--scores", "own.py:rse,rse").refused("one name")
    bench("--scores", "own.py:one").refused("one(estimate, truth)")
    bench("--scores", "absent.py:f").refused("absent.py")
    assert not Path("out").exists()


def test_tune_goes_by_the_first_score(bench, qlr):
    write(
        "own.py", "def light(estimate, truth): return estimate.mean()\nlight.lower_is_better = True"
    )
    options = "--dataset", "in", "--methods", "mine.py", "--set", "fill.gain=0.2,1.0,3.0"
    assert "gain = 0.2" in qlr("tune", *options, "--scores", "own.py:light,rse").ok().out
    assert np.argmin(column("rse", "qlr-tuning/trials.csv")) == 1


def test_an_older_store_keeps_every_score_and_gains_a_new_one(qlr):
    shutil.copytree(ROOT / "tests/stored/format-4", "out")
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        db.row_factory = sqlite3.Row
        before = [dict(row) for row in db.execute("SELECT * FROM results")]
    with open_store(Path("out"), create=True) as store:
        after = [dict(row) for row in store.query("SELECT * FROM results")]
    assert all(old.items() <= new.items() for old, new in zip(before, after, strict=True))
    again = "bench", "--config", "out/resolved.toml", "--out", "out"
    shutil.copytree("out", "copy")
    # The other method's cells go by the versions of its libraries, which differ between Pythons.
    own = "--methods", before[0]["method"], "--out", "copy"
    assert computed(qlr(*again, *own).ok()) == 0
    assert computed(qlr(*again, "--scores", "rse").ok()) == 6
    assert psnrs() == pytest.approx([row["psnr"] for row in before], abs=0.01)
    assert all(0 < value < 1 for value in column("rse"))


def test_only_large_pictures_lose_the_cells_whose_fsim_was_another(qlr, monkeypatch):
    def keys():
        plan = make_plan(Experiment().updated({"dataset": "in", "methods": "nearest"}), print)
        return [(cell.case.key, cell.key) for cell in plan.cells()]

    for side in 639, 640:
        save(f"in/{side}.png", photo(side, 700)[..., 0])
    small, large = keys()
    monkeypatch.setattr("qlr_cli.bench.cells.CENTRED_FROM", 10**9)  # as in 0.5.0
    small_then, large_then = keys()
    assert small == small_then and large[0] == large_then[0] and large[1] != large_then[1]


def test_a_cropped_result_is_told_its_way_out(bench, qlr):
    qlr("problems", "--dataset", "in", "--images", "a", "-o", "problems").ok()
    save(f"answers/{next(Path('problems').glob('*.mat')).stem}.png", photo(24, 28)[:16, :16])
    assert "pad the saved result" in bench("--images", "a", methods="answers/").err
