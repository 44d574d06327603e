"""`--reuse`: cells from another run, or from its exported results."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from helpers import MEAN_FILL, computed, psnrs, rows_of, write

from qlr_cli.system.machine import processor

BOTH = {"methods": "tnn,mine.py"}


@pytest.fixture
def exported(bench):
    bench("--sr", "0.3,0.5", "--save", "--out", "theirs", **BOTH).ok()
    Path("results/one").mkdir(parents=True)
    return Path(shutil.copy("theirs/results.csv", "results/one"))


@pytest.mark.parametrize("source", ["theirs", "results"])
def test_matching_cells_are_taken_and_marked(bench, exported, source):
    outcome = bench("--sr", "0.3,0.7", "--reuse", source, **BOTH).ok()
    assert computed(outcome) == 4
    assert psnrs()[:4] == psnrs(exported)[:4]
    assert [bool(row["reused"]) for row in rows_of()] == [True] * 4 + [False] * 4
    assert rows_of()[0]["seconds"] == rows_of(exported)[0]["seconds"]
    assert "2 reused" in outcome.out and "Reused" in Path("out/psnr.tex").read_text()
    assert computed(bench("--sr", "0.3", "--size", 16, "--reuse", source, **BOTH)) == 4


def test_pictures_are_copied_or_else_made_for_the_first_problem(bench, exported):
    for source, count, made in ("theirs", 4, 0), ("results", 2, 2):
        options = "--sr", "0.3", "--save", "--reuse", source, "--out", f"from-{source}"
        assert computed(bench(*options, **BOTH).ok()) == made
        files = [row["recovered_file"] for row in rows_of(f"from-{source}/results.csv")]
        assert [Path(f"from-{source}", file).is_file() for file in files if file] == [True] * count


def test_times_from_another_machine_are_left_out(bench, exported):
    exported.write_text(exported.read_text().replace(processor(), "Another"))
    assert computed(bench("--sr", "0.3", "--reuse", "results", **BOTH).ok()) == 0
    assert {(row["seconds"], row["cpu_seconds"]) for row in rows_of()} == {("", "")}


def test_scores_that_a_method_no_longer_gives_are_not_taken(bench, exported):
    text = exported.read_text()
    for row in rows_of(exported)[::2]:
        text = text.replace(row["psnr"], str(float(row["psnr"]) + 0.2))
    exported.write_text(text)
    outcome = bench("--sr", "0.3", "--reuse", "results", **BOTH).ok()
    assert "TNN does not give" in outcome.err
    assert psnrs() == psnrs("theirs/results.csv")[:4]


def test_a_users_method_is_checked_as_a_stored_one_is(bench):
    write("mine.py", MEAN_FILL.replace("gain *", "__import__('numpy').load('w.npy') *"))
    np.save("w.npy", 1.0)
    bench("--out", "theirs").ok()
    np.save("w.npy", 0.5)
    assert computed(bench("--reuse", "theirs").ok()) == 2


def test_what_cannot_be_reused_is_said(bench):
    bench("--reuse", "in").refused("in", "no run here")
    write("old/results.csv", "dataset,image,psnr\nin,a,20\n")
    bench("--reuse", "old").refused("results.csv", "results.sqlite")


@pytest.mark.system  # it starts several workers
def test_an_unrelated_results_csv_is_passed_over(bench):
    bench("--out", "runs/a").ok()
    for name, content in ("table", b"name,mark\n"), ("latin", b"\xe9"), ("long", b"x" * 200_000):
        Path("runs", name).mkdir()
        Path("runs", name, "results.csv").write_bytes(content)
    outcome = bench("--reuse", "runs").ok()
    assert computed(outcome) == 0 and outcome.err.count("not reused") == 3
    bench("--reuse", "runs/table").refused("results.csv")
