"""A score belongs to the code, the data and the parameters that it is shown with."""

import py_compile
import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import (
    MEAN_FILL,
    computed,
    load,
    needs_octave,
    photo,
    psnrs,
    rows_of,
    save,
    scores,
    write,
)

from qlr_cli import plugins
from qlr_cli.bench.config import Experiment, read_config
from qlr_cli.bench.plan import make_plan
from qlr_cli.bench.variants import expand
from qlr_cli.bench.workers.pool import POOL, Overheard
from qlr_cli.bench.workers.worker import Request
from qlr_cli.options import RunOptions
from qlr_cli.problem import Problem


def filling_with(level, first=""):
    body = f"    {first}\n    image[missing] = {level}\n    return image\n"
    top = "import numpy, pathlib, time\nHERE = pathlib.Path(__file__).parent\n"
    return f"{top}def fill(image, missing, gain=1.0):\n{body}"


def fresh(bench, *arguments, **options):
    shutil.rmtree("fresh", ignore_errors=True)
    bench(*arguments, "--out", "fresh", **options).ok()
    return scores("fresh")


@pytest.mark.parametrize("level", ["numpy.load(HERE / 'w.npy')", "__import__('model').level"])
def test_two_files_of_one_text_have_their_own_scores(bench, level):
    for folder, value in ("v1", 0.1), ("v2", 0.5):
        write(f"{folder}/mine.py", filling_with(level))
        write(f"{folder}/model.py", f"level = {value}")
        np.save(f"{folder}/w.npy", value)
    bench("--images", "a", methods="v1/mine.py,v2/mine.py").ok()
    first, second = psnrs()
    assert second > first + 3


def test_an_edit_to_a_compiled_helper_on_the_path(bench, monkeypatch, tmp_path):
    write("mine.py", filling_with("__import__('far_helper').level"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "far"))
    for text in "level = 0.1", "level = 0.45":
        write("far/far_helper.py", text)
        assert computed(bench().ok()) == 2
        py_compile.compile("far/far_helper.py")
    assert computed(bench()) == 0
    assert computed(bench("--trust-stored")) == 0
    write("far/far_helper.py", "level = 0.125")
    assert computed(bench("--trust-stored")) == 0
    assert "no longer gives" in bench().err


def test_weights_that_change_during_the_first_cell(bench):
    slow_then_new = "w = numpy.load('w.npy'); numpy.save('w.npy', 0.5); time.sleep(0.1 * (w < 0.2))"
    write("mine.py", filling_with("w", slow_then_new))
    np.save("w.npy", 0.1)
    bench("--jobs", 1).ok()
    bench("--jobs", 1).ok()  # two workers would read the weights while the other writes them
    assert scores("out") == fresh(bench, "--jobs", 1)


def test_a_relative_path_from_another_folder(bench, qlr, monkeypatch):
    write("mine.py", filling_with("numpy.load('w.npy')"))
    Path("other").mkdir()
    np.save("w.npy", 0.1)
    np.save("other/w.npy", 0.5)
    bench().ok()
    before = psnrs()
    monkeypatch.chdir("other")
    qlr("bench", "--config", "../out/resolved.toml", "--out", "../out").ok()
    assert psnrs("../out/results.csv")[0] > before[0] + 3


def test_cells_from_before_a_change_do_not_hide_behind_newer_ones(bench):
    write("mine.py", filling_with("numpy.load('w.npy')"))
    for level, rate in (0.1, "0.3"), (0.5, "0.6"):
        np.save("w.npy", level)
        bench("--sr", rate).ok()
    bench("--sr", "0.3,0.6").ok()
    assert scores("out") == fresh(bench, "--sr", "0.3,0.6")


def test_a_worker_left_by_an_interrupted_run_serves_no_other(tmp_path):
    """As on a cluster, whose pools outlive the runs."""
    write(tmp_path / "mine.py", filling_with("__import__('model').level"))
    [variant] = expand(plugins.locate(str(tmp_path / "mine.py")), {}, "default")
    request = Request(Problem.of(photo(), np.eye(40, 48, dtype=bool)), variant, "fast", 0)
    for run, level in ("first", 0.25), ("second", 0.5):
        write(tmp_path / "model.py", f"level = {level}")
        assert POOL.ask(request, 0, run, Overheard()).result.estimate[0, 0, 0] == level
    POOL.close_idle(keep=("",))


def test_a_method_that_writes_files_is_cached_and_checked_on_one_cell(bench):
    write(
        "mine.py",
        filling_with(0.5, "numpy.save('result.npy', image); print(file=open('calls', 'a'))"),
    )
    assert [computed(bench("--repeats", 3)) for _ in range(2)] == [6, 0]
    Path("calls").unlink()
    assert computed(bench("--repeats", 3)) == 0
    assert Path("calls").read_text() == "\n"


def test_a_method_that_is_not_repeatable_keeps_its_scores(bench):
    write("mine.py", filling_with("numpy.random.default_rng().random(image[missing].shape)"))
    bench().ok()
    before, outcome = psnrs(), bench().ok()
    assert "not repeatable" in outcome.err
    assert psnrs() == before


def test_a_passing_fault_shows_no_stored_score_and_loses_none(bench):
    write("mine.py", filling_with("numpy.load('w.npy')"))
    np.save("w.npy", 0.5)
    bench().ok()
    Path("w.npy").rename("away.npy")
    assert bench().code == 1
    assert {(row["psnr"], row["status"][:5]) for row in rows_of()} == {("", "error")}
    Path("away.npy").rename("w.npy")
    assert computed(bench().ok()) == 0


@pytest.mark.parametrize("place", ["top", "call"])
def test_torch_is_seeded_wherever_it_is_imported(bench, monkeypatch, tmp_path, place):
    stand_in = "import random\n_own = random.Random()\nmanual_seed, rand = _own.seed, _own.random\n"
    write("site/torch.py", stand_in)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    monkeypatch.syspath_prepend(tmp_path / "site")
    top = "import torch\nweight = torch.rand()\n" if place == "top" else "weight = 1\n"
    write("mine.py", top + filling_with("weight * __import__('torch').rand()"))
    try:
        bench().ok()
        assert scores("out") == fresh(bench)
    finally:
        sys.modules.pop("torch", None)


IN_PYTHON = {
    "code": (
        "m/mine.py",
        "import early\n"
        + filling_with(
            "{} + gain * early.v + __import__('late').v + numpy.loadtxt(HERE / 'w.txt')"
        ),
    ),
    "helper": ("m/early.py", "v = {}"),
    "late helper": ("m/late.py", "v = {}"),
    "weights": ("m/w.txt", "{}"),
}
IN_OCTAVE = {
    "code": (
        "m/mine.m",
        "function X = mine(X, m, p)\n addpath('../repo');"
        " X += m * ({} + p.gain * near() + far() + load('w.txt'));\nend",
    ),
    "helper": ("m/lib/near.m", "function v = near()\n v = {};\nend"),
    "late helper": ("repo/far.m", "function v = far()\n v = {};\nend"),
    "weights": ("m/w.txt", "{}"),
}


@pytest.mark.parametrize(
    ("files", "steps"),
    [(IN_PYTHON, 12), pytest.param(IN_OCTAVE, 4, marks=needs_octave)],
    ids=["python", "octave"],
)
@pytest.mark.system
def test_every_resumed_run_equals_a_fresh_one(bench, files, steps):
    """Each step edits one thing, often back to what it was, and asks for other cells."""
    rng, known = np.random.default_rng(1), {}
    state = dict.fromkeys([*files, "gain"], 0.05)
    for step in range(steps):
        edited = (
            list(state)[::-1][step % len(state)] if step < len(state) else rng.choice(list(state))
        )
        state[edited] = 0.15 if state[edited] == 0.05 else 0.05
        for name, (path, text) in files.items():
            write(path, text.replace("{}", str(state[name])))
        rates = rng.choice(["0.3", "0.6", "0.3,0.6"])
        options = "--sr", rates, "--set", f"mine.gain={state['gain']}", "--jobs", 1
        bench(*options, methods=files["code"][0]).ok()
        if (key := (rates, *state.values())) not in known:
            known[key] = fresh(bench, *options, methods=files["code"][0])
        assert scores("out") == known[key], (step, edited)
    assert len({rows[0]["psnr"] for rows in known.values()}) > steps // 3


def test_a_rerun_gives_each_method_its_own_parameters(bench, qlr):
    for name in "v1/mine.py", "v2/mine.py", "m/tnn.py":
        write(name, MEAN_FILL.replace("gain=1.0", "gain=1.0, rho=0"))
    settings = (
        "--set",
        "v1/mine.py.gain=0.5",
        "--set",
        "v2/mine.py:fill.gain=0.7",
        "--set",
        "tnn.rho=1.3",
    )
    bench("--images", "b", *settings, methods="v1/mine.py,v2/mine.py,tnn,m/tnn.py").ok()
    params = [row["params"] for row in rows_of()]
    assert params[3] == '{"gain": 1.0, "rho": 0}'
    shutil.copy("out/resolved.toml", "c.toml")
    for methods, expected in (None, params), ("v1/mine.py", params[:1]), ("m/tnn.py", params[3:]):
        qlr(
            "bench",
            "--config",
            "c.toml",
            "--out",
            "out",
            "--trust-stored",
            *["--methods", methods] * bool(methods),
        ).ok()
        assert [row["params"] for row in rows_of()] == expected


def test_a_vector_is_one_value(bench, qlr):
    write("w.py", filling_with("sum(gain)").replace("gain=1.0", "gain=(1, 1)"))
    bench("--images", "a", "--set", "w.gain=[0.25,0.25,0.001]", methods="w.py").ok()
    assert [row["params"] for row in rows_of()] == ['{"gain": [0.25, 0.25, 0.001]}']
    qlr("bench", "--config", "out/resolved.toml", "--out", "again").ok()
    assert scores("again") == scores("out")
    bench(
        "--images",
        "b",
        "--set",
        "w.gain=[0 1],[0.5]",
        "--set",
        "tnn.rho=[1.2,1.3]",
        methods="w.py,tnn",
    ).ok()
    assert [row["label"] for row in rows_of()] == [
        *("w.py:fill (gain=[0, 1])", "w.py:fill (gain=[0.5])", "TNN (rho=1.2)", "TNN (rho=1.3)")
    ]
    bench("--set", "w.gain=[1,2", methods="w.py").refused("[[1,2],[3,4]]")


@pytest.mark.parametrize(
    ("default", "written", "values", "notice"),
    [
        ("0.5", "[0.3,0.6]", [0.3, 0.6], "is a sweep of 2 values"),
        ("'a'", "[b,c]", ["b", "c"], "write [[b,c]]"),
        ("0.5", "[0.3]", [0.3], ""),
        ("0.5", "[[0.3,0.6]]", [[0.3, 0.6]], ""),
        ("0.5", "[[1,2],[3,4]]", [[[1, 2], [3, 4]]], ""),
        ("(1, 1)", "[0.3,0.6]", [[0.3, 0.6]], ""),
        ("None", "[[0.3,0.6]]", [[0.3, 0.6]], ""),
    ],
)
def test_brackets_are_a_sweep_where_the_default_is_one_value(
    tmp_path, default, written, values, notice
):
    def tried(experiment, *settings):
        plan = make_plan(experiment, said.append, RunOptions(settings=settings))
        return plan, [variant.params["w"] for variant in plan.variants]

    (tmp_path / "m.py").write_text(f"def fill(image, missing, w={default}): pass")
    experiment, said = Experiment(limit=1, size=8, methods=(str(tmp_path / "m.py"),)), []
    plan, found = tried(experiment, f"fill.w={written}")
    assert found == values
    (tmp_path / "resolved.toml").write_text(plan.experiment.to_toml())
    assert tried(read_config(str(tmp_path / "resolved.toml")))[1] == values
    assert [notice in line for line in said] == ([True] if notice else [])


def test_a_sweep_that_changes_nothing_is_said(bench):
    write("mine.py", MEAN_FILL.replace("gain=1.0", "gain=1.0, idle=0"))
    said = bench("--set", "fill.gain=0.5,1", "--set", "fill.idle=1,2").ok().err
    assert "every value of idle" in said
    assert "every value of gain" not in said


def test_tune_keeps_its_preset_and_chooses_nothing_from_failures(bench, qlr):
    write("c.toml", 'dataset = "in"\nmethods = "mine.py"\n[params.fill]\ngain = [0.5, 1.0]')
    qlr("tune", "--config", "c.toml", "--preset", "tuned").ok()
    assert 'preset = "tuned"' in Path("qlr-tuning/best.toml").read_text()
    write("mine.py", "def fill(image, missing, gain=1.0): raise KeyError('boom')")
    plugins.load.cache_clear()
    outcome = qlr("tune", "--config", "c.toml")
    assert (outcome.code, outcome.out) == (1, "")
    assert "boom" in outcome.err
    assert not Path("qlr-tuning/best.toml").exists()


def test_a_result_that_contradicts_its_input_is_warned_of(bench):
    save("in/a.png", photo(24, 24))
    causes = {
        "omega": ("x = image.copy(); x[~missing] = x[missing].mean()", "Omega"),
        "bgr": ("x = fill(image, missing)[..., ::-1]", "BGR"),
        "turned": ("x = fill(image, missing).swapaxes(0, 1)", "transposed"),
        "dim": ("x = fill(image, missing) / 16", "0.0625 times"),
        "rough": (
            "x = fill(image, missing) + 0.02 * (-1) ** __import__('numpy').arange(24)[:, None]",
            None,
        ),
    }
    write(
        "mine.py",
        MEAN_FILL
        + "".join(
            f"def {n}(image, missing):\n    {c}\n    return x\n" for n, (c, _) in causes.items()
        ),
    )
    for _ in range(2):  # stored cells too
        said = (
            bench("--images", "a", methods=",".join(f"mine.py:{name}" for name in causes)).ok().err
        )
        for row, (_, cause) in zip(rows_of(), causes.values(), strict=True):
            assert cause in row["warning"] and cause in said if cause else not row["warning"]


def test_answers_in_npz_and_in_twelve_bit_counts(bench, qlr):
    np.save("a.npy", np.rint(photo() * (4095 / 255)).astype(np.uint16))
    options = "--dataset", "a.npy", "--white", 4095
    qlr("problems", *options, "--format", "npz", "-o", "problems").ok()
    [path] = Path("problems").glob("*.npz")
    problem = dict(np.load(path))
    answer = np.where(problem["missing"][..., None], 0.4, problem["image"])
    for folder in "floats", "counts":
        Path(folder).mkdir()
    np.savez(f"floats/{path.name}", X=answer, **problem)
    np.save(f"counts/{path.stem}.npy", np.rint(4095 * answer).astype(np.uint16))
    qlr("bench", *options, "--methods", "floats/,counts/", "--out", "out").ok()
    floats, counts = rows_of()
    assert float(floats["psnr"]) > 14 and not floats["warning"]
    assert "0.0625 times" in counts["warning"]


def test_no_saved_picture_outlives_its_score(bench):
    write("mine.py", filling_with("numpy.load('w.npy')"))
    for level, options in (0.2, ["--save"]), (0.6, []), (0.6, ["--save"]):
        np.save("w.npy", level)
        bench("--images", "a", *options).ok()
        assert len(list(Path("out/images").glob("*mine*"))) == len(options)
    [row] = rows_of()
    assert (load(f"out/{row['recovered_file']}")[load(f"out/{row['mask_file']}") > 0] == 153).all()


def test_signed_data_are_saved_whole(qlr):
    np.save("a.npy", signed := photo() / 100 - 1)
    qlr("bench", "--dataset", "a.npy", "--methods", "biharmonic", "--save", "--out", "out").ok()
    [row] = rows_of()
    truth, filled = (
        tifffile.imread(f"out/{row[f'{kind}_file']}") for kind in ("original", "recovered")
    )
    np.testing.assert_array_equal(truth, signed)
    assert 10 * np.log10(4 / np.mean((filled - signed) ** 2)) == pytest.approx(
        float(row["psnr"]), abs=0.01
    )
    qlr("report", "out").ok()


def test_every_method_gets_the_same_problem(qlr):
    frame = np.random.default_rng(0).normal(700, 20, (40, 40)).astype(np.uint16)
    frame[np.hypot(*np.mgrid[-20:20, -20:20]) < 7] = frame[3, 3] = 65535
    np.save("a.npy", frame)
    call = "inpaint_biharmonic(image, missing, channel_axis=-1)"
    write(
        "mine.py",
        "from skimage.restoration import inpaint_biharmonic\n"
        f"def fill(image, missing): return {call}",
    )
    qlr("bench", "--dataset", "a.npy", "--methods", "biharmonic,mine.py", "--out", "out").ok()
    assert psnrs()[0] == psnrs()[1]


def test_a_hidden_peak_reaches_no_method_and_both_commands_score_alike(qlr):
    missing = np.pad(np.ones((4, 4), bool), ((10, 26), (10, 34)))
    write(
        "mine.py",
        "import numpy\ndef fill(image, missing):\n"
        "    numpy.save('given.npy', image)\n    return image",
    )
    options, given = ("--dataset", "a.npy", "--masks", save("m.png", missing)), []
    for peak in 1200, 2900:
        truth = photo() * 5.0
        truth[11:13, 11:13] = peak
        np.save("a.npy", truth)
        qlr("bench", *options, "--methods", "biharmonic,mine.py", "--out", "out").ok()
        qlr("problems", *options, "-o", "problems").ok()
        given.append((np.load("given.npy").tolist(), rows_of("problems/problems.csv")[0]["white"]))
    assert given[0] == given[1]
    np.save("damaged.npy", truth * ~missing[..., None])
    out = (
        qlr("complete", "damaged.npy", "--mask=m.png", "--method=biharmonic", "--truth=a.npy")
        .ok()
        .out
    )
    assert f"PSNR {psnrs()[0]:.2f} dB" in out


def test_wall_time_and_processor_time_are_told_apart(bench):
    write(
        "mine.py",
        MEAN_FILL
        + "def waits(image, missing):\n    __import__('time').sleep(0.2)\n    return image",
    )
    outcome = bench("--images", "a", methods="mine.py:waits").ok()
    [row] = rows_of()
    assert float(row["cpu_seconds"]) < 0.1 < float(row["seconds"])
    assert "compare cpu_seconds" in outcome.err
    assert r"\ddagger" in Path("out/seconds.tex").read_text()
    with closing(sqlite3.connect("out/results.sqlite")) as db, db:
        db.execute("UPDATE scores SET value = 0.2 WHERE name IN ('seconds', 'cpu_seconds')")
    assert (
        "cpu_seconds" not in bench("--images", "a", "--trust-stored", methods="mine.py:waits").err
    )
    assert r"\ddagger" not in Path("out/seconds.tex").read_text()
