"""Fill the missing pixels of images by low-rank completion.

The public interface is `complete`, `quaternion`, `InputError` and the `qlr` command.
Every other submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qlr_cli._errors import InputError

if TYPE_CHECKING:
    from qlr_cli import quaternion
    from qlr_cli.api.solving import complete

__version__ = "0.5.0"
__all__ = ["InputError", "complete", "quaternion"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `qlr --help` does not wait for NumPy.
    if name == "complete":
        from qlr_cli.api.solving import complete

        return complete
    if name == "quaternion":
        return import_module("qlr_cli.quaternion")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
