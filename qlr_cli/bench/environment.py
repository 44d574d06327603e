"""What a run records about where it ran."""

import platform
from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from typing import Any

from threadpoolctl import threadpool_info

from qlr_cli import __version__
from qlr_cli.registry import METHODS
from qlr_cli.system.machine import available_cores, processor

# A stored cell of a method stands only if the run recorded the versions of its libraries.
_LIBRARIES = [library for method in METHODS.values() for library in method.libraries]
_PACKAGES = dict.fromkeys(["numpy", "scipy", "numba", "pillow", *_LIBRARIES, "distributed"])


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
