"""`qlr bench`: what it computes, stores and refuses."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from helpers import MEAN_FILL, ROOT, block, computed, decibels, load, photo, rows_of, save, scores

from qlr_cli import plugins
from qlr_cli.bench.config import read_config
from qlr_cli.bench.storage.store import open_store
from qlr_cli.bench.tuning import search
from qlr_cli.options.readers import rates
from qlr_cli.report.tables import export

CONFIG = 'dataset = "in"\nmethods = ["TQLNA"]  # größe\nsr = [0.3, "50%"]\n'


def test_scores_can_be_recomputed_from_the_saved_pictures(bench, qlr):
    outcome = bench(
        "--sr", "30%, 0.5", "--save", "--repeats", 2, methods="TQLNA, mine.py:fill"
    ).ok()
    rows = rows_of()
    assert len(rows) == 16
    assert {row["seed"] for row in rows} == {"0", "1"}
    for row in rows:
        truth, mask, recovered = (
            load(Path("out", row[f"{kind}_file"])) for kind in ("original", "mask", "recovered")
        )
        assert (mask == 0).sum() == round(float(row["sr"]) * mask.size)
        assert decibels(truth, recovered) == pytest.approx(float(row["psnr"]), abs=0.05)
    mean = np.mean([float(r["psnr"]) for r in rows if (r["method"], r["sr"]) == ("tqlna", "0.3")])
    assert f"{mean:.3f}" in outcome.out
    assert rows_of("out/psnr.csv")[2]["TQLNA"] == f"{mean:.3f}"
    worse, best = sorted(list(rows_of("out/psnr.csv")[2].values())[-2:], key=float)
    assert rf"\textbf{{{best}}}" in Path("out/psnr.tex").read_text()
    assert rf"\textbf{{{worse}}}" not in Path("out/psnr.tex").read_text()
    qlr("mask", "in/a.png", "--sr", "0.3", "-o", "m.png").ok()
    assert (load("m.png") == load(Path("out", rows[0]["mask_file"]))).all()


def test_a_cell_does_not_depend_on_the_rest_of_the_run_or_on_jobs(bench):
    bench("--sr", "0.2,0.5", "--jobs", 3, methods="qlnf,mine.py:fill,nonlocal").ok()
    bench(
        "--sr", "0.5", "--jobs", 1, "--images", "b", "--out", "alone", methods="nonlocal,qlnf"
    ).ok()
    assert all(row in scores("out") for row in scores("alone"))


def test_a_rerun_computes_only_what_changed_and_exports_nothing_stale(bench):
    assert computed(bench()) == 2
    first = rows_of()
    assert computed(bench()) == 0
    assert computed(bench("--sr", "0.25,0.5")) == 2
    assert computed(bench("--set", "fill.gain=0.5")) == 2
    assert computed(bench("--backend", "reference")) == 2
    assert computed(bench()) == 0
    assert rows_of() == first
    save("in/a.png", photo(24, 28)[::-1])
    assert computed(bench()) == 1
    assert [new == old for new, old in zip(rows_of(), first, strict=True)] == [False, True]
    Path("mine.py").write_text(MEAN_FILL.replace("gain *", "0 *"))
    assert computed(bench()) == 2
    assert len(rows_of()) == 2


def test_a_change_to_a_file_that_a_plugin_imports_counts(bench):
    Path("mine.py").write_text("from beside_mine import fill")
    Path("beside_mine.py").write_text(MEAN_FILL)
    assert computed(bench().ok()) == 2
    Path("beside_mine.py").write_text(MEAN_FILL + "# changed")
    assert computed(bench().ok()) == 2


@pytest.mark.parametrize(
    ("body", "status"),
    [
        ("raise KeyError('boom')", "error: KeyError: 'boom'"),
        ("return image * float('nan')", "nan"),
        ("return image[0]", "error: ValueError: returned"),
        ("__import__('time').sleep(600)", "timeout"),
        ("__import__('os')._exit(3)", "crashed"),
    ],
)
@pytest.mark.system
def test_a_failing_cell_is_a_row_and_hides_in_no_mean(bench, body, status):
    Path("mine.py").write_text(
        f"def fill(image, missing):\n    print('chatter')\n    if len(image) == 24:\n"
        f"        {body}\n    return image"
    )
    outcome = bench("--timeout", 2)
    assert outcome.code == 1
    assert "no mean" in outcome.out
    bad, good = rows_of()
    assert bad["status"].startswith(status)
    assert (bad["psnr"], good["status"]) == ("", "ok")
    assert rows_of("out/psnr.csv")[-1]["mine.py:fill"] == "1 of 2 missing"


def test_a_plugin_sees_zeros_under_the_mask_and_one_blas_thread(bench):
    Path("mine.py").write_text(
        "from threadpoolctl import threadpool_info\n"
        "def fill(image, missing):\n"
        "    assert not image[missing].any() and 0 < image.max() <= 1\n"
        "    assert {library['num_threads'] for library in threadpool_info()} == {1}\n"
        "    return image"
    )
    bench().ok()
    assert [row["status"] for row in rows_of()] == ["ok", "ok"]


def test_an_entry_point_is_a_method(bench, monkeypatch, tmp_path, qlr):
    Path("site/acme-1.0.dist-info").mkdir(parents=True)
    Path("site/acme.py").write_text(MEAN_FILL)
    Path("site/acme-1.0.dist-info/METADATA").write_text("Name: acme\nVersion: 1.0\n")
    Path("site/acme-1.0.dist-info/entry_points.txt").write_text("[qlr.methods]\nAcme = acme:fill\n")
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "site"))
    plugins.installed.cache_clear()
    bench(methods="ACME,mine.py:fill").ok()
    assert rows_of()[0]["psnr"] == rows_of()[1]["psnr"]
    assert "acme" in qlr("methods").ok().out
    plugins.installed.cache_clear()


def test_the_resolved_config_reruns_the_run_from_anywhere(bench, qlr, monkeypatch):
    bench("--set", "tqlna.rho=1.3,1.5", "--masks", "lines", methods="tqlna,mine.py:fill").ok()
    assert [row["label"] for row in rows_of()][:2] == ["TQLNA (rho=1.3)", "TQLNA (rho=1.5)"]
    environment = json.loads(Path("out/environment.json").read_text())
    assert environment["versions"]["numpy"] == np.__version__
    assert environment["blas"]
    monkeypatch.chdir("in")
    qlr("bench", "--config", "../out/resolved.toml", "--out", "../again").ok()
    assert scores("../again") == scores("../out")


def test_a_users_mask_and_the_iteration_limit(bench):
    save("m.png", ~block((24, 28)))
    options = "--masks", "m.png", "--mask-marks", "known", "--set", "tqlna.max_iter=2"
    outcome = bench("--images", "a", *options, methods="tqlna").ok()
    [row] = rows_of()
    assert (row["mask"], row["stop"]) == ("m.png", "iteration limit")
    assert float(row["sr"]) == pytest.approx(1 - 72 / (24 * 28))
    assert "iteration limit" in outcome.out


def test_a_broken_picture_is_reported_and_the_rest_run(bench):
    save("in/a.JPG", photo())
    save("in/deep.png", photo()[..., 0] * np.uint16(257))
    for name in ["broken.png", "._a.png", "Thumbs.db"]:
        Path("in", name).write_text("no picture")
    outcome = bench()
    assert outcome.code == 1
    assert outcome.err.count("left out") == 1
    assert [row["image"] for row in rows_of()] == ["a.JPG", "a.png", "b", "deep"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--sr", "10"], "write 10% or 0.1"),
        (["--sr", "0,1"], "0.1"),
        (["--sr", "0"], "outside (0, 1]"),
        (["--sr", "nan"], "outside (0, 1]"),
        (["--sr", "ten"], "not a number"),
        (["--sr", "1e-9"], "no pixel"),
        (["--methods", "tqlan"], "did you mean 'tqlna'"),
        (["--methods", "mine.py:fil"], "did you mean 'fill'"),
        (["--methods", "absent.py:fill"], "absent.py"),
        (["--dataset", "clasic8"], "did you mean 'classic8'"),
        (["--methods", "tqlna", "--set", "tqlna.lamda=1"], "did you mean 'lambda'"),
        (["--methods", "tqlna", "--set", "tqlna.rho=0.5"], "at least 1"),
        (["--set", "tnnr.r=2"], "in this run"),
        (["--set", "rho"], "METHOD.PARAM=VALUE"),
        (["--repeats", "0"], "at least 1"),
        (["--backend", "gpu"], "--backend"),
        (["--masks", "block"], "did you mean 'blocks'"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--out", "mine.py/out"], "cannot write"),
    ],
)
def test_bad_input_gets_one_line_before_any_work(bench, arguments, words):
    bench(*arguments).refused(words)
    assert not Path("out").exists()


def test_rates_as_people_type_them():
    assert rates("sr", " 10%,15 %, .2,0.10,1,") == (0.1, 0.15, 0.2, 1.0)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_configs_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "c.toml").write_bytes(CONFIG.replace("\n", "\r\n").encode(encoding))
    experiment = read_config(str(tmp_path / "c.toml"))
    assert (experiment.methods, experiment.sr) == (("tqlna",), (0.3, 0.5))
    assert experiment.dataset == (str(tmp_path / "in"),)


@pytest.mark.parametrize(
    ("line", "words"),
    [("sede = 1", "did you mean 'seed'"), ("seed = ", "line 4"), ("format = 2", "upgrade qlr")],
)
def test_bad_configs(qlr, line, words):
    Path("c.toml").write_text(CONFIG + line + "\n", encoding="utf-8")
    qlr("bench", "--config", "c.toml").refused("c.toml", words)


def test_an_empty_config_is_not_taken_for_the_defaults(qlr):
    Path("c.toml").touch()
    qlr("bench", "--config", "c.toml").refused("c.toml", "sets nothing")


@pytest.mark.parametrize("stored", sorted(ROOT.glob("tests/stored/*")), ids=lambda path: path.name)
def test_released_stores_and_configs_still_open_whole(qlr, stored):
    shutil.copytree(stored, "old")
    qlr("report", "old").ok()
    with open_store(Path("old")) as store:
        export(store, Path())
    for old, new in zip(rows_of("old/results.csv"), rows_of("results.csv"), strict=True):
        assert old.items() <= new.items()
    assert Path("old/results.sqlite").read_bytes() == (stored / "results.sqlite").read_bytes()
    qlr("bench", "--config", "old/resolved.toml", "--out", "old").ok()
    with closing(sqlite3.connect("old/results.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM cells WHERE run = 1").fetchone()[0] >= 4
    assert [row["status"] for row in rows_of("old/results.csv")] == ["ok"] * 6


def test_cells_keep_their_released_keys(qlr):
    """Or an upgrade would compute every stored run again."""
    shutil.copytree(ROOT / "tests/stored/format-1", "old")
    with open_store(Path("old")) as store:
        sql = "SELECT key FROM grid WHERE method = 'biharmonic'"
        released = [row["key"] for row in store.query(sql)]
    qlr("bench", "--config", "old/resolved.toml", "--methods", "biharmonic", "--out", "new").ok()
    with open_store(Path("new")) as store:
        assert [row["key"] for row in store.query(sql)] == released


def test_a_newer_or_foreign_store_is_left_alone(bench):
    bench().ok()
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        db.execute("PRAGMA user_version = 99")
    bench().refused("upgrade qlr")
    Path("out/results.sqlite").write_text("something else " * 20)
    bench().refused("results.sqlite")
    assert len(rows_of()) == 2


def test_tune_finds_the_best_listed_value(bench, qlr):
    Path("c.toml").write_text(
        'dataset = "in"\nmethods = "mine.py:fill"\n[params.fill]\ngain = [0.2, 1.0, 3.0]'
    )
    assert "gain = 1.0" in qlr("tune", "--config", "c.toml").ok().out
    assert len(rows_of("qlr-tuning/trials.csv")) == 3


@pytest.mark.parametrize(("budget", "best"), [(15, {"x": 7, "y": 1}), (3, {"x": 6, "y": 4})])
def test_a_large_grid_is_climbed_within_its_budget(budget, best):
    tried = []

    def evaluate(values):
        tried.append(values)
        return -abs(values["x"] - 7) - abs(values["y"] - 1)

    grid = {"x": list(range(10)), "y": list(range(10))}
    assert search(grid, {"x": 4, "y": 4}, budget, evaluate) == best
    assert len(tried) <= budget


def test_a_run_names_the_methods_that_leave_the_tables(bench):
    assert "leave out" not in bench(methods="mine.py:fill,biharmonic").ok().err
    assert "now leave out biharmonic;" in bench().ok().err
    assert "computed 0 cells" in bench(methods="mine.py:fill,biharmonic").ok().err
