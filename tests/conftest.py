import gc
import os
from pathlib import Path

import pytest
from helpers import DATA, MEAN_FILL, photo, save
from hypothesis import settings
from threadpoolctl import threadpool_limits

from qlr_cli import plugins
from qlr_cli.cli import main
from qlr_cli.data.datasets import find_samples, manifest

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
# Tests run side by side, one to a core. Those about cores and workers ask for more.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["LOKY_MAX_CPU_COUNT"] = "1"
threadpool_limits(1)
gc.set_threshold(50_000)  # with every library loaded, each collection is slow


def pytest_collection_modifyitems(items):
    """Two workers take a half each. With the solvers in one, each kernel is compiled only once."""
    first = (
        "methods",
        "patches",
        "linalg",
        "repair",
        "problem",
        "report",
        "scores",
        "data",
        "plugins",
    )
    ranks = {package: rank for rank, package in enumerate(first)}
    items.sort(key=lambda item: ranks.get(item.path.parent.name, len(first)))


@pytest.fixture
def data():
    """The folder of the third-party files that belong to no data set."""
    if not all((DATA / name).is_dir() for name in ("reference", "formats", "masks")):
        pytest.skip("the third-party files are absent; set QLR_TEST_DATA to their folder")
    return DATA


@pytest.fixture
def fetched(monkeypatch):
    """The samples of a data set, by name, if it has been fetched."""
    if DATA.is_dir():
        monkeypatch.setenv("QLR_DATA_DIR", str(DATA))

    def samples(name):
        if manifest(name).absent():
            pytest.skip(f"the data set {name} is absent; run `qlr datasets fetch {name}`")
        return {sample.name: sample for sample in find_samples(name, print)}

    return samples


class Outcome:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code or 0, out, err

    def ok(self):
        assert self.code == 0, self.err
        return self

    def refused(self, *words):
        assert self.code == 2, self.err
        assert len(self.err.splitlines()) == 1, self.err
        assert not self.out
        for word in words:
            assert word in self.err


@pytest.fixture
def qlr(monkeypatch, capsys, tmp_path):
    """Run the command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["qlr", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return Outcome(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def bench(qlr):
    """`qlr bench` on a colour and a grey picture, by default with a plug-in."""
    save("in/a.png", photo(24, 28))
    save("in/b.png", photo(20, 20)[..., 0])
    Path("mine.py").write_text(MEAN_FILL)

    def run(*arguments, methods="mine.py:fill"):
        plugins.load.cache_clear()
        return qlr("bench", "--dataset", "in", "--out", "out", "--methods", methods, *arguments)

    return run
