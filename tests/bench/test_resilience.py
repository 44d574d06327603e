"""Runs that are killed, crowded or spread over a cluster end in the same table."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from helpers import COMMAND, HEED_CTRL_C, is_gone, needs_posix, photo, save, scores, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.system, needs_posix]

CELLS = 24
BENCH = [*COMMAND, "bench", "--dataset", "a.png", "--methods", "slow.py:fill", "--repeats", "24"]
SLOW = """
import os, time
def fill(image, missing):
    with open(os.environ["CALLS"], "a") as calls:
        print(os.getpid(), file=calls)
    time.sleep(0.08)
    return image + missing[..., None] * image[~missing].mean()
"""


def prepare(folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("CALLS", str(folder / "calls"))
    save("a.png", photo())
    Path("slow.py").write_text(SLOW)
    Path("calls").touch()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as monkeypatch:
        prepare(tmp_path_factory.mktemp("unbroken"), monkeypatch)
        subprocess.run([*BENCH, "--out", "out", "--jobs", "1"], check=True)
        return scores("out")


@pytest.fixture
def start(tmp_path, monkeypatch):
    prepare(tmp_path, monkeypatch)
    started = []

    def launch(*options, command=(*BENCH, "--out", "out", "--jobs", "2"), **popen):
        popen.setdefault("stderr", subprocess.PIPE)
        started.append(subprocess.Popen([*command, *options], text=True, **popen))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


def calls():
    return [int(line) for line in Path("calls").read_text().split()]


def finish(process, code=0):
    errors = process.communicate(timeout=180)[1]
    assert process.returncode == code, errors
    assert "Traceback" not in errors
    return errors


def test_killed_at_several_points_and_resumed(start, unbroken):
    process = start()
    wait_until(Path("out/results.sqlite").exists)
    process.kill()
    kills = [(2, signal.SIGKILL), (7, signal.SIGINT), (12, signal.SIGTERM), (17, signal.SIGKILL)]
    for count, how in kills:
        process = start(preexec_fn=HEED_CTRL_C)
        wait_until(lambda count=count: len(calls()) >= count)
        process.send_signal(how)
        finish(process, -how if how == signal.SIGKILL else 130)
    finish(start())
    assert scores("out") == unbroken
    checks = 2 * len(kills) + len(kills)  # of each run's cells, and of those checked before
    assert len(calls()) <= CELLS + 3 * len(kills) + checks
    wait_until(lambda: all(map(is_gone, calls())))


def test_a_dead_worker_costs_no_cell(start, unbroken):
    process = start()
    wait_until(lambda: len(calls()) >= 5)
    os.kill(calls()[-1], signal.SIGKILL)
    finish(process)
    assert scores("out") == unbroken


def test_two_runs_on_one_folder_share_the_work(start, unbroken):
    for process in [start("--trust-stored"), start("--trust-stored")]:
        finish(process)
    assert scores("out") == unbroken
    assert len(calls()) == CELLS


def test_a_full_disk_keeps_what_was_finished(start, unbroken):
    import resource

    finish(start("--repeats", "4"))
    size = Path("out/results.sqlite").stat().st_size
    limit = resource.RLIMIT_FSIZE, (size, size)
    errors = finish(start("--repeats", "99", preexec_fn=lambda: resource.setrlimit(*limit)), 1)
    assert "results.sqlite" in errors.splitlines()[-1]
    with closing(sqlite3.connect("out/results.sqlite")) as db:
        assert db.execute("SELECT count(*) FROM cells").fetchone()[0] >= 4
    finish(start())
    assert scores("out") == unbroken


def test_a_dask_cluster_without_the_files_and_with_a_worker_killed(start, unbroken, tmp_path):
    pytest.importorskip("distributed")
    dask, quiet = [sys.executable, "-m", "dask"], {"stderr": subprocess.DEVNULL, "cwd": "far"}
    Path("far").mkdir()
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    start("scheduler", *loopback, "--port", "0", "--scheduler-file", "s", command=dask, **quiet)
    wait_until(lambda: Path("far/s").exists() and Path("far/s").read_text().endswith("}"))
    address = json.loads(Path("far/s").read_text())["address"]
    options = "worker", address, *loopback, "--nthreads", "1", "--no-nanny"
    workers = [start(*options, command=dask, **quiet) for _ in range(2)]
    process = start("--scheduler", address)
    wait_until(Path("out/resolved.toml").exists)
    Path("slow.py").unlink()  # the workers must have been sent its text
    wait_until(lambda: len(calls()) >= 5)
    victim = psutil.Process(calls()[-1]).ppid()
    assert victim in [worker.pid for worker in workers]
    os.kill(victim, signal.SIGKILL)
    finish(process)
    assert scores(tmp_path / "out") == unbroken


def test_a_run_removes_only_the_tables_that_an_earlier_one_wrote(bench):
    own = [Path("out", name) for name in ("trace.csv", "sam.csv", "rse.tex")]
    Path("out").mkdir()
    for path in own:
        path.write_text("mine")
    for _ in range(2):
        bench("--images", "a").ok()
    assert all(path.read_text() == "mine" for path in own)
