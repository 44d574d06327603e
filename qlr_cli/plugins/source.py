"""How a method is named, and what it takes to load it elsewhere."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from qlr_cli.methods.base import Method

Kind = Literal["built in", "installed", "python", "matlab", "folder", "input"]


@dataclass(frozen=True)
class MethodSource:
    """Enough to load a method in another process, or on a machine without the user's file."""

    spec: str  # as a config names it
    kind: Kind = "built in"
    code: str = ""  # the text of a Python file

    @property
    def is_users_code(self) -> bool:
        """Whether qlr runs code that is not its own for this method."""
        return self.kind in ("installed", "python", "matlab")


class Loaded(NamedTuple):
    """A method that is ready to run, and what identifies its code."""

    method: Method
    fingerprint: str  # its version, or its path and source; what else counts shows only in scores
    prepare: Callable[[], object] = lambda: None  # what is not to be timed with a cell
    # Whether its code names a parameter. A .m file accepts any name, even a misspelt one.
    mentions: Callable[[str], bool] = lambda parameter: True
    interpreter: Callable[[], str] = str  # the name and version of the program that runs it, if any


def fingerprint_of(name: str, *sources: bytes) -> str:
    """A digest of a name and the contents of some files."""
    return hashlib.sha256(
        b"\0".join([name.encode(errors="backslashreplace"), *sources])
    ).hexdigest()


def split_function(spec: str) -> tuple[Path, str]:
    """The file and the function of FILE.py:FUNCTION. Without one, the function is `fill`."""
    file, function = (spec, "fill") if spec.lower().endswith(".py") else spec.rsplit(":", 1)
    return Path(file), function.strip()
