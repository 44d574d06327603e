"""The shape of the package, and the link from its defaults to the tuning runs."""

import ast
import os
import re
import shutil
import subprocess
import sys
import tomllib
from collections import Counter
from itertools import chain, takewhile

import pytest
from helpers import ROOT, photo, save, scattered
from radon.complexity import cc_visit

from qlr_cli import plugins
from qlr_cli.bench.config import read_config
from qlr_cli.bench.variants import expand
from qlr_cli.linalg import BACKENDS
from qlr_cli.marking.masks import READINGS
from qlr_cli.methods.base import PRESETS
from qlr_cli.options import RepairOptions
from qlr_cli.plugins.settings import parameter_grids
from qlr_cli.registry import PAPER, TENSOR

pytestmark = pytest.mark.slow

# A package may import only from the rows before its own.
LAYERS = [
    ["system"],
    ["problem", "linalg"],
    ["formats", "scores", "methods", "quaternion"],
    ["patches"],
    ["learned"],
    ["registry"],
    ["engine"],
    ["marking", "data", "plugins"],
    ["options"],
    ["repair", "bench"],
    ["report"],
    ["running"],
    ["api", "cli"],
]
PACKAGES = [name for layer in LAYERS for name in layer]


@pytest.mark.parametrize("arguments", [["--help"], ["bench", "--help"], ["complete", "-h"]])
def test_help_needs_no_numerical_stack(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "qlr_cli", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "click" in imports
    assert "numpy" not in imports


def packages_imported_by(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("qlr_cli"):
            names = node.module.split(".")[1:2] or [alias.name for alias in node.names]
            yield from set(names).intersection(PACKAGES)


@pytest.mark.parametrize("package", PACKAGES)
def test_imports_run_one_way(package):
    lower = takewhile(lambda layer: package not in layer, LAYERS)
    allowed = {package, *chain(*lower)}
    top = ROOT / "qlr_cli" / package
    for path in top.rglob("*.py") if top.is_dir() else [top.with_suffix(".py")]:
        assert set(packages_imported_by(path)) <= allowed, path


def test_every_package_has_its_layer():
    found = {path.parent.name for path in ROOT.glob("qlr_cli/*/__init__.py")}
    assert found == set(PACKAGES) - {"quaternion", "registry", "running"}


def test_no_function_but_a_compiled_kernel_is_more_complex_than_15():
    too_complex = {
        f"{path.stem}.{block.name}"
        for path in ROOT.glob("qlr_cli/**/*.py")
        for block in cc_visit(path.read_text("utf-8"))
        if block.complexity > 15
    }
    assert too_complex == {"bidiagonal._reduce", "tridiagonal._twisted"}


@pytest.mark.system
def test_the_first_run_announces_its_compile_and_caches_outside_a_read_only_install(tmp_path):
    package = tmp_path / "qlr_cli"
    shutil.copytree(ROOT / "qlr_cli", package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in list(package.glob("**/")):
        (folder / "__pycache__").touch()  # a file in its place stops even root from caching there
    save(tmp_path / "a.png", photo())
    save(tmp_path / "m.png", scattered((40, 48)))
    command = [
        sys.executable,
        "-m",
        "qlr_cli",
        "complete",
        "a.png",
        "--mask=m.png",
        "--method=tnnr",
    ]
    environment = {**os.environ, "HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
        for _ in range(2)
    )
    assert b"compiling" in first.stderr
    assert b"compiling" not in second.stderr


@pytest.mark.system
def test_no_kernel_is_compiled_or_loaded_in_a_timed_solve():
    cases = [*(f"{m.name}:1" for m in PAPER + TENSOR), "nonlocal:1", "nonlocal:3", "qlnf:3"]
    command = [sys.executable, ROOT / "tests/support/late_loads.py", *cases]
    assert subprocess.check_output(command, text=True).split() == [f"{case}=0" for case in cases]


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/**/*.toml")), ids=lambda path: path.stem)
def test_every_shipped_config_is_valid(path):
    experiment = read_config(path.relative_to(ROOT / "configs").with_suffix("").as_posix())
    grids = parameter_grids(plugins.locate_all(experiment.methods), experiment.params, [])
    assert all(expand(source, grid, experiment.preset) for source, grid in grids.items())


@pytest.mark.parametrize("method", PAPER, ids=lambda method: method.name)
def test_the_tuned_preset_is_what_tuning_chose(method):
    chosen = tomllib.loads((ROOT / "results/tuning/tuned/best.toml").read_text())["params"]
    assert method.configure({}, "tuned") == method.configure(chosen[method.name])


def test_no_two_public_classes_have_one_name():
    sources = (path.read_text("utf-8") for path in ROOT.glob("qlr_cli/**/*.py"))
    names = Counter(
        name for text in sources for name in re.findall(r"^class ([A-Z]\w*)", text, re.M)
    )
    assert not [name for name, count in names.items() if count > 1]


def test_the_options_offer_the_words_that_the_code_knows():
    """The options spell them out, so that --help needs no NumPy."""
    readers = RepairOptions.readers()
    assert readers["backend"].words == BACKENDS and readers["preset"].words == PRESETS
    assert set(readers["mask_reads"].words) == {"auto", *READINGS}
