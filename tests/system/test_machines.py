"""Upgrades, other libraries' changes, and machines unlike this one."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec
from itertools import count
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import COMMAND, ROOT, load, needs_posix, photo, rows_of, save, scattered

from qlr_cli import complete
from qlr_cli.bench.workers import sites
from qlr_cli.system import machine, processes

AN_INVERSE = """
import numpy as np, qlr_cli
from qlr_cli.linalg.fast.inverse import invert
a = np.zeros((4, 2, 2))
a[0] = [[2, 1], [1, 2]]
print(qlr_cli.__file__)
print(invert(a)[0, 0, 0])
"""


@pytest.mark.slow
@pytest.mark.system
def test_an_upgrade_runs_the_new_kernels(tmp_path):
    if not (find_spec("pip") and find_spec("hatchling")):
        pytest.skip("pip and hatchling are not installed")
    source, home = tmp_path / "source", tmp_path / "environment"
    for name in ("qlr_cli", "configs", "datasets"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    venv.create(home, symlinks=os.name == "posix")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    python, site = Path(paths["scripts"], "python"), Path(paths["purelib"])
    (site / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}

    def install_and_run(how):
        options = "--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-compile"
        subprocess.run([python, "-m", "pip", "install", how, *options, source], check=True)
        for path in site.rglob("*.py"):  # some installers keep the times that a wheel states
            os.utime(path, (1e9, 1e9))
        output = subprocess.check_output([python, "-BPc", AN_INVERSE], env=environment, text=True)
        where, value = output.splitlines()
        assert Path(where).is_relative_to(site)
        return float(value)

    assert install_and_run("--ignore-installed") == pytest.approx(2 / 3)
    cached, helper = list(site.rglob("*.nbi")), source / "qlr_cli/linalg/fast/quartets.py"
    helper.write_text(helper.read_text().replace("+ a0 * b0", "- a0 * b0"))
    assert install_and_run("--force-reinstall") != pytest.approx(2 / 3)
    assert cached and all(path.exists() for path in cached)  # the old code was there to be run
    assert (site / "qlr_cli/plugins/qlr_serve.m").exists()


@pytest.mark.slow
@pytest.mark.system
@pytest.mark.parametrize(
    "fault", ["sys.modules['numba'] = None", "import numba.extending as e; del e.lower_builtin"]
)
def test_a_numba_that_breaks_the_kernels_gives_a_notice_and_the_reference(fault, tmp_path):
    picture, missing = photo(20, 20), scattered((20, 20))
    save(tmp_path / "a.png", picture)
    save(tmp_path / "m.png", missing)
    code = f"import sys; {fault}; from qlr_cli.cli import main; main()"
    command = [sys.executable, "-c", code, "complete", "a.png", "--mask", "m.png"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert said.returncode == 0, said.stderr
    assert "reference backend is used" in said.stderr
    expected = complete(picture, missing, backend="reference")
    np.testing.assert_allclose(load(tmp_path / "a_filled.png"), expected, atol=1)
    estimating = [*command, "--outliers", "auto", "--noise", "auto"]
    said = subprocess.run(estimating, cwd=tmp_path, capture_output=True, text=True)
    assert said.returncode == 0, said.stderr
    assert "reference backend is used" in said.stderr and "changed" in said.stderr


@pytest.mark.parametrize("fault", ["a full disk", "a file cut short"])
def test_a_kernel_runs_whatever_becomes_of_its_cache(tmp_path, monkeypatch, fault):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def twice():
        return runpy.run_path(str(tmp_path / "k.py"), run_name=__name__)["twice"]

    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    code = "from qlr_cli.system.jit import kernel\n@kernel\ndef twice(x):\n    return 2 * x"
    (tmp_path / "k.py").write_text(code)
    if fault == "a full disk":
        monkeypatch.setattr(os, "replace", refuse)
    assert twice()(4) == 8
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    assert twice()(4) == 8
    last = twice()
    assert last(4) == 8
    assert last.stats.cache_hits.total() == (fault == "a file cut short")


@pytest.mark.parametrize(
    ("system", "told", "name"),
    [
        ("darwin", "Apple M2 Pro\n", "Apple M2 Pro"),
        ("linux", "model\t\t: 85\nmodel name\t: Xeon(R) @ 2.00GHz\n", "Xeon(R) @ 2.00GHz"),
        ("linux", "CPU implementer\t: 0x61\nCPU part\t: 0x022\n", "aarch64 0x61 0x022"),
    ],
)
def test_a_processor_is_told_by_its_model(monkeypatch, tmp_path, system, told, name):
    (tmp_path / "cpuinfo").write_text(told)
    with monkeypatch.context() as other:
        other.setattr(machine, "_CPU_INFO", tmp_path / "cpuinfo")
        other.setattr(subprocess, "check_output", lambda command, text: told)
        other.setattr("platform.machine", lambda: "aarch64")
        other.setattr(sys, "platform", system)
        assert machine.processor.__wrapped__() == name


def test_no_library_is_reached_by_a_private_name():
    for path in (ROOT / "qlr_cli").rglob("*.py"):
        for line in path.read_text("utf-8").splitlines():
            words = line.split()
            if words[:1] in (["from"], ["import"]) and not words[1].startswith(("qlr_cli", "__")):
                assert "._" not in line and " import _" not in line, (path, line)


OVERLAPPING_CALLS = """
import threading
from dataclasses import replace
import numpy as np, scipy.linalg
from threadpoolctl import threadpool_info
from qlr_cli import complete
from qlr_cli.registry import METHODS

def show():
    print(max((i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"), default=0))

def held(*arguments, run=METHODS["biharmonic"].solve):
    inside.release()
    go[threading.current_thread()].wait(60)
    return run(*arguments)

METHODS["biharmonic"] = replace(METHODS["biharmonic"], solve=held)
inside, go = threading.Semaphore(0), {}
show()
for _ in range(2):
    caller = threading.Thread(target=lambda: complete(np.eye(9), np.eye(9), "biharmonic", jobs=1))
    go[caller] = threading.Event()
    caller.start()
    assert inside.acquire(timeout=60)
show()
for caller, leave in go.items():  # the first in is the first out
    leave.set()
    caller.join()
show()
"""


def test_overlapping_calls_leave_the_hosts_blas_as_it_was():
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "2"}
    output = subprocess.check_output(
        [sys.executable, "-P", "-c", OVERLAPPING_CALLS], env=environment
    )
    before, during, after = map(int, output.split())
    if before < 2:
        pytest.skip("BLAS has one thread here anyway")
    assert (during, after) == (1, before)


@needs_posix
@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not enforce the limit")
def test_biharmonic_refuses_a_hole_that_would_exhaust_its_memory(tmp_path):
    import resource

    save(tmp_path / "a.png", photo(1200, 1200), compress_level=1)
    save(tmp_path / "m.png", np.pad(np.ones((1100, 1100), bool), 50))
    said = subprocess.run(
        [*COMMAND, "complete", "a.png", "--mask", "m.png", "--method", "biharmonic"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2),
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    [line] = said.stderr.splitlines()
    assert said.returncode == 2
    assert "GiB" in line and "nonlocal" in line


@pytest.mark.parametrize(("cores", "gibibytes", "jobs"), [(2, 256, 2), (64, 4, 6), (64, 0.1, 1)])
def test_workers_fit_the_cpu_quota_and_the_memory(monkeypatch, tmp_path, cores, gibibytes, jobs):
    monkeypatch.setattr("loky.cpu_count", lambda: cores)
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("", (), {"available": 2**40}))
    used = psutil.Process().memory_info().rss
    (tmp_path / "memory.max").write_text(f"{int(gibibytes * 2**30) + used}\n")
    monkeypatch.setattr(machine, "_MEMORY_QUOTAS", [tmp_path / "memory.max"])
    assert sites.default_jobs(768 * 512 * 3) == jobs


@needs_posix
@pytest.mark.parametrize("name", ["ENOLCK", "ENOSYS", "EOPNOTSUPP"])
def test_a_file_system_without_locks(bench, monkeypatch, name):
    attempts = count()

    def refuse(*_):
        assert next(attempts) < 10, "it waits for a lock that will never come"
        raise OSError(getattr(errno, name), name)

    monkeypatch.setattr("fcntl.flock", refuse)
    assert "no locks" in bench().ok().err
    assert [row["status"] for row in rows_of()] == ["ok", "ok"]


def test_on_windows_a_worker_gets_a_process_group_of_its_own(monkeypatch):
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 512, raising=False)
    monkeypatch.setattr(subprocess, "Popen", lambda command, **options: options)
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        options = processes.start_apart(["worker"])
    assert options == {"creationflags": 512}
