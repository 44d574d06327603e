"""`benchmark` and `read_results`, and functions as methods and as scores."""

import _thread
import os
import signal
import subprocess
import sys
import threading
import time
import tomllib
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import (
    ROOT,
    decibels,
    needs_posix,
    photo,
    save,
    scattered,
    wait_until,
    write,
)
from pandas.testing import assert_frame_equal

from qlr_cli import InputError, benchmark, draw_mask, read_results
from qlr_cli.bench.config import Experiment
from qlr_cli.bench.environment import describe, versions_of
from qlr_cli.plugins.functions import source_of
from qlr_cli.registry import METHODS

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*the machine was busy")
IMAGES = {"001": photo(16, 20), "=grey": photo(16, 16)[..., 0]}
GAIN = 1.0


def flat(image, missing, level=0.5):
    image[missing] = GAIN * level
    return image


def psnr_of_flat(level, name="001"):
    image = IMAGES[name]
    return decibels(image, np.where(draw_mask(image)[..., None], 255 * level, image))


def test_it_gives_the_commands_numbers_and_leaves_no_file(qlr, monkeypatch, tmp_path):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    keys = {"sr": np.array([0.3, 0.6]), "noise": [0, 10], "repeats": np.int64(2), "scores": "rse"}
    table = benchmark(["median"], IMAGES, params={"median": {"size": (3, 5)}}, **keys)
    assert list(tmp_path.rglob("*")) == [temporary]
    for name, image in IMAGES.items():
        save(f"arrays/{name}.png", image)
    flags = "--sr=0.3,0.6", "--noise=0,10", "--repeats=2", "--scores=rse", "--set=median.size=3,5"
    qlr("bench", "--dataset=arrays", "--methods=median", *flags, "--out=out").ok()
    stored, times = read_results("out"), ["seconds", "cpu_seconds"]
    assert_frame_equal(table.drop(columns=times), stored.drop(columns=times))
    assert list(table) == list(pd.read_csv("out/results.csv")) and len(table) == 32
    assert {"psnr", "sam", "sr", "seed", "noise", "rse"} < set(table.select_dtypes("number"))
    assert list(table["image"].unique()) == list(IMAGES)
    Path("out/results.sqlite").unlink()
    assert_frame_equal(read_results("out"), stored)


@pytest.mark.parametrize("release", sorted((ROOT / "tests/stored").iterdir()), ids=lambda p: p.name)
def test_the_results_of_every_release_are_read(release):
    exported = pd.read_csv(release / "results.csv")
    assert read_results(release)["psnr"].tolist() == pytest.approx(exported["psnr"].tolist())


def test_any_callable_is_a_method_and_a_score(qlr):
    @dataclass
    class Model:
        level: float

        def __call__(self, image, missing):
            return flat(image, missing, self.level)

    @cache
    def cached(level):
        return level

    def median(image, missing):
        return flat(image, missing, cached(0.6))

    def worst(estimate, truth):
        return np.abs(estimate - truth).max()

    worst.lower_is_better = True
    lambdas = [lambda image, missing, v=v: flat(image, missing, v) for v in (0.3, 0.4)]
    methods = [flat, partial(flat, level=0.2), *lambdas, Model(0.7), median]
    table = benchmark(
        methods,
        {"001": IMAGES["001"]},
        params={flat: {"level": [0.1, 0.5]}},
        scores=[worst],
        save=True,
        out="run",
    )
    levels = 0.1, 0.5, 0.2, 0.3, 0.4, 0.7, 0.6
    assert table["psnr"].tolist() == pytest.approx(list(map(psnr_of_flat, levels)), abs=1e-5)
    names = ["flat", "flat", "flat_2", "lambda", "lambda_2", "Model", "median()"]
    assert table["method"].tolist() == names and table["label"][2] == "flat (level=0.2)"
    assert table["worst"].between(0.1, 1).all() and Path("run", table["recovered_file"][0]).exists()
    qlr("report", "run").ok()
    qlr("bench", "--config=run/resolved.toml").refused("was a function in Python")


def test_a_changed_function_never_gets_its_old_scores(qlr, monkeypatch):
    levels = np.array([0.2])

    def run():
        def mine(image, missing):
            return flat(image, missing, levels[0])

        return benchmark(mine, {"001": IMAGES["001"]}, out="run", trust_stored=True).iloc[0]

    first, again = run(), run()
    assert first["seconds"] == again["seconds"] and first["key"] == again["key"]
    levels[0] = 0.4
    assert run()["psnr"] == pytest.approx(psnr_of_flat(0.4), abs=1e-5)
    monkeypatch.setitem(globals(), "GAIN", 2.0)
    assert run()["psnr"] == pytest.approx(psnr_of_flat(0.8), abs=1e-5)


DEFINITIONS = """
import numpy as np
WORDS, WEIGHTS = {"a", "b", "c"}, np.arange(3)
class Step:
    size = 1
    def take(self, x): return x + self.size
def inner(x, depth=2): return inner(Step().take(x), depth - 1) if depth else x
def fill(image, missing): return [inner(image) * w for w in WEIGHTS if "a" in WORDS][1]
"""


def digest_of(text, file="cell"):
    names = {"__name__": "__main__"}
    exec(compile(text, file, "exec"), names)
    return source_of(names["fill"], "fill()").code


@pytest.mark.parametrize(
    "change",
    [("size = 1", "size = 2"), ("x + s", "x - s"), ("h=2", "h=3"), ("(3)", "(4)"), ('"c"', '"d"')],
)
def test_whatever_a_function_uses_counts_but_not_where_it_stands(change):
    assert digest_of("\n\nUNUSED = 1" + DEFINITIONS, "another cell") == digest_of(DEFINITIONS)
    assert digest_of(DEFINITIONS.replace(*change)) != digest_of(DEFINITIONS)


@pytest.mark.system
def test_a_script_needs_no_guard_and_resumes_in_a_new_process(qlr):
    write("helper.py", "LEVEL = 0.1\ndef level(): return LEVEL")
    script = """
import helper, qlr_cli
print("started")
helper.LEVEL = 0.5
class Options: words = {"a", "b", "c", "d"}
def fill(image, missing):
    image[missing] = helper.level() * len(Options.words) / 4
    return image
table = qlr_cli.benchmark(fill, "a.png", out="run")
print(table["psnr"][0], table["seconds"][0])
"""
    write("script.py", script)
    save("a.png", IMAGES["001"])
    first, again = (
        subprocess.check_output([sys.executable, "script.py"]).split() for _ in range(2)
    )
    assert first == again and len(first) == 3
    assert float(first[1]) == pytest.approx(psnr_of_flat(0.5), abs=1e-5)


def test_a_function_runs_where_the_truth_is_not_and_its_error_shows_its_line():
    def spy(image, missing):
        import gc

        arrays = (a for o in gc.get_objects() for a in gc.get_referents(o) if type(a) is np.ndarray)
        assert not any(a.shape == image.shape and a[missing].any() for a in arrays)
        raise RuntimeError(os.getpid())

    with pytest.warns(match=r"in spy: raise RuntimeError\(os.getpid\(\)\)"):
        table = benchmark([spy, "nearest"], {"001": IMAGES["001"]})
    assert table["status"][0].startswith("error: RuntimeError") and table["status"][1] == "ok"
    assert f"RuntimeError: {os.getpid()} " not in table["status"][0]


def test_what_cannot_be_sent_is_named():
    lock = threading.Lock()
    with pytest.raises(InputError, match=r"lambda\(\) cannot be sent.*`lock`.*FILE.py:FUNCTION"):
        benchmark(lambda image, missing: lock and image, IMAGES)


def test_pairs_and_masks_may_be_arrays():
    truth, missing = IMAGES["001"], scattered((16, 20))
    table = benchmark("nearest", {"a": truth // 2}, truth={"a": truth})
    assert table["psnr"][0] == pytest.approx(decibels(truth, truth // 2), abs=1e-5)
    table = benchmark({"Ours": flat}, {"a": truth}, masks={"dust": missing})
    expected = decibels(truth, np.where(missing[..., None], 127.5, truth))
    assert table.loc[0, ["label", "mask"]].tolist() == ["Ours", "dust"]
    assert table["psnr"][0] == pytest.approx(expected, abs=1e-5)


@pytest.fixture
def ctrl_c(monkeypatch, tmp_path):
    """An empty folder, and Python's own handler, which a background job lacks."""
    monkeypatch.chdir(tmp_path)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@needs_posix
@pytest.mark.system
@pytest.mark.parametrize("out", [None, "run"])
def test_an_interrupt_stops_the_workers_and_keeps_the_finished_cells(ctrl_c, tmp_path, out):
    def slow(image, missing):
        with (tmp_path / "calls").open("a") as calls:
            calls.write(f"{image.shape[2]}")
        if image.shape[2] == 1 and not (tmp_path / "go").exists():
            (tmp_path / "waiting").touch()
            time.sleep(60)
        return flat(image, missing)

    def interrupt():
        wait_until((tmp_path / "waiting").exists)
        threading.Timer(1.5, _thread.interrupt_main).start()

    threading.Thread(target=interrupt).start()
    run = partial(benchmark, slow, IMAGES, out=out, jobs=1, trust_stored=True)
    with pytest.raises(KeyboardInterrupt):
        run()
    workers = [p for p in psutil.Process().children() if "workers.worker" in str(p.cmdline())]
    assert not workers
    Path("go").touch()
    assert (run()["status"] == "ok").all() and Path("calls").read_text() == "311"


@pytest.mark.parametrize(
    "bad",
    [
        {"methods": 3},
        {"methods": []},
        {"dataset": IMAGES["001"]},
        {"dataset": {}},
        {"dataset": {"a": "a.png"}},
        {"dataset": {"a": np.full((4, 4), np.nan)}},
        {"truth": {"b": IMAGES["001"]}},
        {"truth": "folder"},
        {"masks": np.ones((16, 20))},
        {"rates": 0.2},
        {"params": {flat: {"level": 1}}},
        {"params": {"nearest": 1}},
        {"jobs": 0},
        {"out": 3},
        {"config": "absent.toml"},
    ],
    ids=lambda bad: next(iter(bad)),
)
def test_a_bad_argument_is_an_input_error(bad):
    with pytest.raises(InputError):
        benchmark(**{"methods": "nearest", "dataset": IMAGES} | bad)


def test_a_rerun_keeps_the_cells_of_every_library(qlr):
    recorded = describe()["versions"].items()
    assert all(versions_of(method.libraries).items() <= recorded for method in METHODS.values())


def test_it_takes_every_key_of_a_stored_config(qlr):
    keys = tomllib.loads(Experiment().settled().to_toml())
    keys |= {"methods": "nearest", "limit": 1, "size": 12, "white": 0.0}
    assert benchmark(**keys)["status"].tolist() == ["ok"]


@pytest.mark.parametrize("row", ["Total,41.0,,", "tnnr,#DIV/0!,ok,0", "tnnr,20.5"])
def test_an_edited_table_is_refused(tmp_path, row):
    write(tmp_path / "results.csv", 'method,psnr,status,noise\ntnnr,20.5,ok,"[1,2]"\n,,,\n')
    assert read_results(tmp_path).to_numpy().tolist() == [["tnnr", 20.5, "ok", "[1,2]"]]
    write(tmp_path / "results.csv", f"method,psnr,status,noise\n{row}\n")
    with pytest.raises(InputError, match="not as qlr wrote it"):
        read_results(tmp_path)
