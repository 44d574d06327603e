"""What a run records about where it ran."""

import platform
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from threadpoolctl import threadpool_info

from qlr_cli import __version__
from qlr_cli.methods.classical import OPENCV
from qlr_cli.system.machine import available_cores, processor

_PACKAGES = (
    "numpy",
    "scipy",
    "numba",
    "scikit-image",
    "pillow",
    *OPENCV,
    "distributed",
)


def versions_of(packages: Iterable[str]) -> dict[str, str]:
    """The version of each of these distributions that is installed."""
    versions = {}
    for package in packages:
        with suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions


def describe() -> dict[str, Any]:
    """The versions, the machine and the BLAS of this process, as environment.json holds them."""
    own = {"qlr-cli": __version__, "python": platform.python_version()}
    return {
        "versions": own | versions_of(_PACKAGES),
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
