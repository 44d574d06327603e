"""Benchmarks on noisy samples and outliers, from the options to the stored scores."""

import io
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import computed, decibels, load, needs_octave, photo, rows_of, write

from qlr_cli import plugins
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.plan import make_plan
from qlr_cli.bench.storage.saved import saved_path
from qlr_cli.bench.storage.store import open_store
from qlr_cli.bench.workers import worker
from qlr_cli.data.corruption import Levels, corrupted
from qlr_cli.methods.base import Result
from qlr_cli.plugins.contract import checked
from qlr_cli.problem import Problem
from qlr_cli.registry import METHODS

# Each returns what it was told as its history.
TELLING = """
import numpy as np
def asks(image, missing, noise=0.0, *, outliers):
    return image, [9, *np.ravel(noise), outliers, 9]
def own(image, missing, noise=0.5, outliers=False):
    return image, [9, noise, outliers, 9]
"""
TELLING_IN_MATLAB = """function [X, told] = asks(image, missing, params)
  X = image;
  told = [9, 0.5, 9];  % params.outliers in a comment asks for nothing
  if isfield(params, 'noise'), told = [9, params.noise, 9]; end
end
"""


def stored(folder="out"):
    with open_store(Path(folder)) as store:
        return [dict(row) for row in store.query("SELECT * FROM results ORDER BY position")]


def told(row):
    return [value for _, value in json.loads(row["history"])][1:-1]


def test_levels_are_an_axis_and_leave_exact_cells_as_they_were(bench, qlr):
    bench("--images", "a", "--sr", "0.5").ok()
    [exact] = stored()
    levels = "--noise", "0,[40,20,30]", "--outliers", "0,10%", "--outlier-kind", "pixels"
    assert computed(bench("--images", "a", "--sr", "0.5", *levels).ok()) == 3
    rows = stored()
    assert rows[0] == exact
    assert [[r[c] for c in ("noise", "outliers", "outlier_kind", "unmodelled")] for r in rows] == [
        ["0", 0, "", ""],
        ["0", 0.1, "pixels", "outliers"],
        ["[40,20,30]", 0, "", "noise"],
        ["[40,20,30]", 0.1, "pixels", "noise and outliers"],
    ]
    for row in rows[1:]:
        assert row["psnr_observed_kept"] is row["ssim_observed_kept"] is row["warning"] is None
        assert row["psnr"] < exact["psnr"]
    again = "bench", "--config", "out/resolved.toml", "--trust-stored"
    assert computed(qlr(*again, "--out", "out").ok()) == 0


def test_saved_pictures_show_what_the_method_was_given_and_are_reused(bench):
    options = "--images", "a", "--sr", "1", "--outliers", "0.2", "--save"
    bench(*options, methods="median").ok()
    [row] = stored()
    pictures = {kind: saved_path(kind, row) for kind in ("original", "observed", "recovered")}
    truth, observed, recovered = (load("out" / path) for path in pictures.values())
    assert (truth != observed).mean() == pytest.approx(0.2, abs=0.005)
    assert decibels(truth, recovered) == pytest.approx(row["psnr"])
    assert row["psnr_missing"] is None
    Path("out/results.sqlite").unlink()  # results.csv is enough
    assert computed(bench(*options, "--reuse", "out", "--out", "new", methods="median").ok()) == 0
    assert (load("new" / pictures["observed"]) == observed).all()


def test_a_python_method_is_told_the_levels_only_if_it_asks(bench):
    write("t.py", TELLING)
    options = "--images", "a", "--sr", "1", "--noise", "0,51,[51,0,102]", "--outliers", "0.1"
    outcome = bench(*options, methods="t.py:asks,t.py:own").ok()
    rows = stored()
    assert [told(row) for row in rows[::2]] == [[0, 0.1], [0.2, 0.1], [0.2, 0, 0.4, 0.1]]
    assert [told(row) for row in rows[1::2]] == [[0.5, 0]] * 3
    assert [row["unmodelled"] for row in rows[2:4]] == ["", "noise and outliers"]
    assert "`noise` stays 0.5" in rows[3]["warning"]
    assert "t.py:own on a" in outcome.err
    assert not any(row["warning"] for row in rows[::2])


@needs_octave
def test_a_matlab_method_finds_the_levels_that_it_names_in_its_struct(bench):
    write("asks.m", TELLING_IN_MATLAB)
    bench("--images", "a", "--sr", "1", "--noise", "0,[51,0,102]", methods="asks.m").ok()
    assert [told(row) for row in stored()] == [[0.5], [0.2, 0, 0.4]]
    assert plugins.load(plugins.locate("asks.m")).method.models == ("noise",)


def test_handed_out_problems_hold_the_levels_and_their_answers_are_scored(bench, qlr):
    options = "--images", "a", "--sr", "1", "--noise", "[10,20,30]", "--outliers", "0.1"
    qlr("problems", "--dataset", "in", *options, "--format", "npz", "-o", "given").ok()
    [listed] = rows_of("given/problems.csv")
    assert (listed["noise"], listed["outliers"]) == ("[10,20,30]", "0.1")
    arrays = dict(np.load(Path("given", listed["file"])))
    assert set(arrays) == {"image", "missing", "seed", "noise", "outliers"}
    assert arrays["noise"] * 255 == pytest.approx([10, 20, 30])
    bench(*options, methods="given/").ok()  # each problem is its own, idle answer
    expected = decibels(photo(24, 28), 255 * arrays["image"].clip(0, 1))
    assert stored()[0]["psnr"] == pytest.approx(expected)


def test_tune_chooses_on_the_corrupted_problem(bench, qlr):
    options = "--dataset", "in", "--sr", "1", "--methods", "median", "--set", "median.size=1,3"
    assert "size = 3" in qlr("tune", *options, "--outliers", "0.3").ok().out
    assert "size = 1" in qlr("tune", *options, "--noise", "1").ok().out


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [
        ("--noise", "-5", "noise -5 is outside"),
        ("--noise", "nan", "not a number"),
        ("--noise", "[1,2]", "lists 2 channels, but the picture has 3"),
        ("--noise", "[1,2", "not a number"),
        ("--outliers", "1", "outside [0, 1)"),
        ("--outliers", "10", "write 10% or 0.1"),
        ("--outliers", "0,3", "with a point: 0.3"),
        ("--outlier-kind", "salt", "salt-pepper"),
    ],
)
def test_a_bad_level_gets_one_line(bench, option, value, words):
    bench(option, value).refused(words)
    assert not Path("out").exists()


def planned(said=None, **keys):
    experiment = Experiment(limit=1, size=16, backend="reference").updated(keys)
    return make_plan(experiment, (said if said is not None else []).append)


def test_what_has_no_effect_is_said():
    said = []
    planned(said, methods="tnn", noise=0.1, outlier_kind="pixels", params={"tnn": {"lambda": 2}})
    assert len(said) == 3
    for words in ("set --outliers", "write 25.5", "tnn.lambda has no effect without --outliers"):
        assert any(words in line for line in said)


def test_a_weight_counts_only_in_the_keys_of_the_problems_that_it_acts_on():
    plan = planned(methods="tnn", outliers=[0, 0.1], params={"tnn": {"lambda": [1, 2]}})
    [alone] = planned(methods="tnn").cells()
    keys = [cell.key for cell in plan.cells()]
    assert keys[0] == keys[1] == alone.key
    assert len(set(keys)) == 3
    assert "lambda" not in alone.row()["params"]


def test_a_clip_version_counts_only_in_the_keys_of_clips():
    [still] = planned(methods="tnn").cells()
    subject = replace(still.case.subject, shape=(16, 16, 3, 5))
    clip = replace(still, case=replace(still.case, subject=subject))
    raised = replace(still.variant, clip_version=1)
    assert replace(still, variant=raised).key == still.key
    assert replace(clip, variant=raised).key != clip.key


def test_a_built_in_methods_warning_comes_back_once_and_its_notices_do_not(monkeypatch):
    def solve(problem, parameters, context):
        for _ in range(2):
            context.warn("rho has no effect here")
            context.notify("for `qlr complete` alone")
        return Result(problem.unit())

    [cell] = planned(methods="tnn").cells()
    loaded = plugins.load(cell.variant.source)._replace(method=replace(METHODS["tnn"], solve=solve))
    monkeypatch.setattr(worker, "_loaded", lambda source: loaded)
    monkeypatch.setattr(worker, "warm_up", lambda *arguments: None)
    request = worker.Request(Problem.of(photo(), np.eye(40, 48) > 0), cell.variant, "fast", 0)
    assert worker._answer(request, io.BytesIO(), io.BytesIO()).warnings == [
        "rho has no effect here"
    ]


@pytest.mark.parametrize("brightness", [1, 0.01])
@pytest.mark.parametrize("levels", [Levels((50,)), Levels((), 0.4, "salt-pepper")])
def test_the_truth_contradicts_no_corrupted_samples(levels, brightness):
    truth = photo() / 255 * brightness
    clean = Problem.of(truth, np.eye(40, 48) > 0, 1.0)
    said = []
    checked(truth, corrupted(clean, truth, clean.scale, levels, 0), said.append)
    assert not said


def test_slips_are_still_caught_under_corruption():
    truth = photo() / 255
    clean = Problem.of(truth, np.eye(40, 48) > 0, 1.0)
    problem, said = corrupted(clean, truth, clean.scale, Levels((10,), 0.2, "uniform"), 0), []
    checked(truth[..., ::-1], problem, said.append)
    assert "BGR" in said[0]
    for gain in (255, 1 / 255):
        with pytest.raises(ValueError, match="its scale is wrong"):
            checked(truth * gain, problem, said.append)
