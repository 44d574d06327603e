"""What a run records about where it ran."""

import platform
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_info

from qlr_cli import __version__
from qlr_cli._cores import available_cores

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "scikit-image",
    "pillow",
    "opencv-contrib-python-headless",
    "distributed",
)


def processor() -> str:
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def describe() -> dict[str, Any]:
    versions = {"qlr-cli": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return {
        "versions": versions,
        "machine": {
            "system": platform.platform(),
            "processor": processor(),
            "cores": available_cores(),
        },
        "blas": [
            {key: library.get(key) for key in ("internal_api", "version", "architecture")}
            for library in threadpool_info()
            if library["user_api"] == "blas"
        ],
        "threads_per_cell": 1,
    }
