"""PSNR against the iteration and against time, and the logs of what methods print."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    computed,
    decibels,
    needs_octave,
    photo,
    psnrs,
    rows_of,
    run,
    scattered,
    write,
)

from qlr_cli.bench.storage.store import open_store
from qlr_cli.bench.storage.traces import read_trace
from qlr_cli.bench.workers.trace import Trace
from qlr_cli.methods.base import Context
from qlr_cli.plugins.watching import Watcher, is_kept
from qlr_cli.problem.scale import Scale
from qlr_cli.registry import SETS
from qlr_cli.report.figures.plots import traces
from qlr_cli.report.frame import read_run
from qlr_cli.report.tables import export
from qlr_cli.scores.table import Score

IN_PYTHON = """
import time
def fill(image, missing, steps=3, nap=0.0, watch=None):
    for step in range(1, steps + 1):
        image[missing] = 0.5 * step / steps
        time.sleep(nap)
        if watch:
            assert watch(image) is None
    return image
"""
IN_MATLAB = """function X = mine(image, missing, params)
  for step = 1:params.steps
    X = image + 0.5 * step / params.steps * missing;
    params.watch(X);
  end
end
"""


def trace():
    return pd.read_csv("out/trace.csv")


def traced(name, image, missing, **values):
    """A method's result, and the rows of its trace."""
    found = Trace(image, Scale(1), Scale(1))
    watcher = Watcher(image.shape, found.add, pytest.fail)
    result = run(name, image, missing, context=Context("reference", watch=watcher), **values)
    watcher.flush()
    return result, np.array(json.loads(found.as_json(result)))


def score_of(result, image):
    return decibels(image, np.clip(result.estimate, 0, 1), peak=1)


@pytest.mark.parametrize("name", [method.name for method in (*SETS["paper"], *SETS["tensor"])])
def test_a_method_shows_every_step_and_watching_changes_nothing(name):
    image, missing = photo(12, 14) / 255, scattered((12, 14))
    limits = {"max_iter": 6} | ({"max_outer": 2} if name in ("tnnr", "tqlna") else {})
    plain = run(name, image, missing, "reference", **limits)
    watched, rows = traced(name, image, missing, **limits)
    assert np.array_equal(watched.estimate, plain.estimate) and watched.history == plain.history
    assert list(rows[:, 0]) == list(range(1, len(plain.history) + 1))
    assert rows[-1, 2] == pytest.approx(score_of(plain, image))


def test_parts_that_are_solved_in_turn_count_as_one_picture_at_each_step():
    image, missing = photo(12, 14) / 255, scattered((12, 14))
    _, rows = traced("wnnm", image, missing)
    assert (np.diff(rows[:, 1]) > 0).all()
    for steps, _, psnr, rse in rows[[30, -2]]:
        stopped = run("wnnm", image, missing, "reference", max_iter=int(steps))
        error = np.clip(stopped.estimate, 0, 1) - image
        assert psnr == pytest.approx(score_of(stopped, image))
        assert rse == pytest.approx(np.linalg.norm(error) / np.linalg.norm(image))


def test_a_matrix_method_traces_a_clip_too():
    clip = np.stack([photo(10, 12) / 255 / dim for dim in (1, 2, 3)], axis=-1)
    result, rows = traced("tnnr", clip, scattered(clip.shape), max_outer=1)
    assert len(rows) == len(result.history)
    assert rows[-1, 2] == pytest.approx(score_of(result, clip))


def test_the_steps_that_are_kept_grow_with_the_logarithm():
    kept = [step for step in range(1, 2**17) if is_kept(step)]
    assert kept[:255] == list(range(1, 256)) and len(kept) == 255 + 9 * 128


def test_each_step_is_scored_as_a_run_that_stopped_there(bench, qlr):
    write("mine.py", IN_PYTHON)
    methods = {"methods": "mine.py,biharmonic"}
    bench(**methods).ok()
    before = rows_of()
    assert not Path("out/trace.csv").exists()
    assert computed(bench("--trace", **methods).ok()) == 4
    assert computed(bench("--trace", **methods).ok()) == 0
    assert [(r["key"], r["psnr"]) for r in rows_of()] == [(r["key"], r["psnr"]) for r in before]
    steps = trace().groupby("key", sort=False)
    assert list(steps["iteration"].agg(list)) == [[1, 2, 3], [1]] * 2
    assert list(steps["psnr"].last()) == pytest.approx(psnrs(), abs=1e-5)
    by_step, by_time = traces(read_run(Path("out")).cells).axes
    assert (len(by_step.lines), len(by_time.lines)) == (1, 2)
    first = by_step.lines[0].get_ydata()[0]
    qlr("report", "out").ok()
    assert "PSNR step by step" in Path("out/report.html").read_text()
    write("mine.py", "def fill(image, missing): return image + missing[..., None] / 6")
    bench().ok()
    assert psnrs()[0] == pytest.approx(first, abs=1e-5)


@pytest.mark.system
def test_watching_is_not_timed_and_does_not_count_towards_the_timeout(bench):
    write(
        "mine.py",
        "import time\nclass Slow:\n"
        "    def __init__(self, image): self.image = image\n"
        "    def __array__(self, *_, **__): time.sleep(0.3); return self.image\n"
        "def fill(image, missing, watch):\n"
        "    for _ in range(5): watch(Slow(image))\n"
        "    return image",
    )
    bench("--trace", "--images", "a", "--timeout", 1).ok()
    assert trace()["seconds"].max() <= float(rows_of()[0]["seconds"]) + 1e-6 < 0.3
    write("mine.py", IN_PYTHON)
    bench("--trace", "--images", "a", "--timeout", 0.3, "--set", "fill.nap=0.2")
    assert rows_of()[0]["status"].startswith("timeout")


def test_a_wrong_iterate_costs_no_result_and_an_own_watch_stays_the_users(bench):
    write(
        "mine.py",
        "def fill(image, missing, watch=None):\n    watch(image[1:])\n    return image\n"
        "def own(image, missing, watch=0.5): return image * watch",
    )
    outcome = bench("--trace", methods="mine.py:fill,mine.py:own").ok()
    assert "step 1 is not traced" in outcome.err


@needs_octave
@pytest.mark.system
def test_matlab_traces_as_python_does_and_the_last_step_is_always_kept(bench):
    write("mine.py", IN_PYTHON)
    write("mine.m", IN_MATLAB)
    options = "--images", "b", "--set", "fill.steps=261", "--set", "mine.m.steps=261"
    bench(*options, "--trace", methods="mine.py,mine.m").ok()
    python, matlab = (steps for _, steps in trace().groupby("key", sort=False))
    assert list(matlab["iteration"]) == list(python["iteration"])
    assert list(matlab["iteration"])[-5:] == [255, 256, 258, 260, 261]
    assert list(matlab["psnr"]) == pytest.approx(list(python["psnr"]))
    assert matlab["seconds"].is_monotonic_increasing
    assert "Octave" in read_run(Path("out")).environment["interpreters"]["mine.m"]
    bench("--images", "b", "--set", "mine.m.steps=2", methods="mine.m").ok()


def test_what_a_method_prints_goes_to_the_log_of_its_cell(bench):
    chatter = "def fill(image, missing):\n    for n in range(3000): print('line', n, len(image))\n"
    write("mine.py", chatter + "    return image")
    outcome = bench().ok()
    assert "line 1" not in outcome.err and "--verbose" in outcome.err
    logs = [path.read_text().splitlines() for path in sorted(Path("out/logs").iterdir())]
    assert [(len(log), log[-1]) for log in logs] == [(3000, "line 2999 24"), (3000, "line 2999 20")]
    assert bench("--verbose", "--recompute", "fill").ok().err.count("line ") == 6000
    write("mine.py", chatter + "    __import__('os')._exit(1)")
    outcome = bench("--images", "a")
    assert "line 2999 24" in outcome.err and "line 2900" not in outcome.err


@needs_octave
def test_an_error_in_octave_shows_its_last_lines_and_names_the_qtfm_that_works(bench):
    body = "for n = 1:500, fprintf('line %d\\n', n); end\nerror('class not found: sym');"
    write("own/mine.m", f"function X = mine(image, missing)\n{body}\nend\n")
    outcome = bench("--images", "a", methods="own/mine.m")
    assert "line 500" in outcome.err and "line 400" not in outcome.err and "1.9" not in outcome.err
    Path("own/qtfm/@quaternion").mkdir(parents=True)
    write("own/qtfm/Contents.m", "% Quaternion Toolbox (QTFM)\n% Version 3.1\n")
    status = bench("--images", "a", methods="own/mine.m").err
    assert all(word in status for word in ("class not found", "1.9", "LRRBMC", "QLR_MATLAB"))


@needs_octave
@pytest.mark.system
def test_only_an_error_within_a_later_qtfm_is_blamed_on_it(bench):
    write("qtfm/@quaternion/quaternion.m", "function q = quaternion()\n error('deep');\nend\n")
    write("mine.m", "function X = mine(a, m)\n if rows(a) == 24, quaternion(); end\n X = b;\nend\n")
    for version, blamed in ("2.8", [True, False]), ("1.9", [False, False]):
        write("qtfm/Contents.m", f"% Version {version} 30-March-2011\n")
        bench("--jobs", 1, methods="mine.m")
        assert ["QTFM" in row["status"] for row in rows_of()] == blamed


@pytest.mark.system  # it starts several workers
def test_a_trace_takes_the_scores_of_its_run(bench):
    write("mine.py", IN_PYTHON)
    write("own.py", "def mse(estimate, truth): return float(open('gain').read()) * estimate.max()")
    write("gain", "1")
    options = "--images", "a", "--trace", "--scores"
    bench(*options, "psnr").ok()
    assert computed(bench(*options, "rmse,seconds").ok()) == 0  # it follows from the PSNR
    for gain in 1, 2:  # which no key covers
        write("gain", str(gain))
        assert computed(bench(*options, "rmse,ssim,psnr_y,own.py:mse").ok()) == 1
        with open_store(Path("out")) as store:
            [[text]] = store.query("SELECT trace FROM results")
            steps = read_trace(text, store.scores().values())
        for name in "rmse", "ssim", "psnr_y", "mse":
            assert steps[name][-1] == pytest.approx(float(rows_of()[0][name]), rel=1e-5)
    assert len(set(steps["ssim"])) == 3 and "fsim" not in steps
    assert computed(bench(*options, "ssim,own.py:mse").ok()) == 0


def test_bands_that_are_solved_in_turn_are_joined_for_the_added_scores():
    image, missing = photo(12, 14) / 255, scattered((12, 14))
    found = Trace(image, Scale(1), Scale(1), lambda whole: {"sum": whole.sum()})
    watcher = Watcher(image.shape, found.add, pytest.fail)
    result = run("wnnm", image, missing, context=Context("reference", watch=watcher))
    watcher.flush()
    sums = read_trace(found.as_json(result), [Score("sum", "Sum")])["sum"]
    found.clear()
    stopped = run("wnnm", image, missing, "reference", max_iter=32)
    assert [sums[31], sums[-1]] == pytest.approx([stopped.estimate.sum(), result.estimate.sum()])
    assert sums[32] is None


@pytest.mark.system  # it starts several workers
def test_a_trace_on_another_scale_than_the_result_gets_a_warning(bench):
    write("mine.py", IN_PYTHON.replace("watch(image)", "watch(255 * image)"))
    assert "last traced step" in bench("--trace", "--images", "a").ok().err
    write("mine.py", IN_PYTHON)
    assert "last traced step" not in bench("--trace", "--images", "a").ok().err


def test_the_traces_of_an_earlier_release_are_exported_as_they_were(tmp_path):
    stored = ROOT / "tests/stored/format-5"
    with open_store(stored) as store:
        export(store, tmp_path)
    for old, new in zip(
        rows_of(stored / "trace.csv"), rows_of(tmp_path / "trace.csv"), strict=True
    ):
        assert old.items() <= new.items()
