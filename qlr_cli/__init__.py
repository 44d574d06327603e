"""Recover the missing pixels of images by low-rank completion, and benchmark the methods.

The public interface is the `qlr` command and the names in `__all__`. Every submodule but
`quaternion` is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qlr_cli._errors import InputError

if TYPE_CHECKING:
    from qlr_cli import quaternion
    from qlr_cli.api.benchmarking import benchmark, read_results
    from qlr_cli.api.images import draw_mask, load_images
    from qlr_cli.api.scoring import score
    from qlr_cli.api.solving import complete, solve

__version__ = "0.6.0"
__all__ = [
    "InputError",
    "benchmark",
    "complete",
    "draw_mask",
    "load_images",
    "quaternion",
    "read_results",
    "score",
    "solve",
]
_HOMES = {
    "benchmark": "benchmarking",
    "read_results": "benchmarking",
    "draw_mask": "images",
    "load_images": "images",
    "score": "scoring",
    "complete": "solving",
    "solve": "solving",
}

if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> Any:
        # Loaded on first use, so that `qlr --help` does not wait for NumPy.
        if name == "quaternion":
            return import_module("qlr_cli.quaternion")
        if name in _HOMES:
            return getattr(import_module(f"qlr_cli.api.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
