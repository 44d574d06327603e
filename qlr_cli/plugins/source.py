"""How a method is named, and what it takes to load it elsewhere."""

import hashlib
import io
import linecache
import os
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from qlr_cli.methods.base import Method

Kind = Literal["built in", "installed", "python", "function", "matlab", "folder", "input"]
_LIBRARIES = Path(os.__file__).parent, Path(__file__).parents[1]


def is_library_file(path: str) -> bool:
    """Whether a file belongs to Python, an installed package or qlr, and so not to the user."""
    is_installed = bool({"site-packages", "dist-packages"}.intersection(Path(path).parts))
    return is_installed or path.startswith(tuple(f"{folder}{os.sep}" for folder in _LIBRARIES))


def is_users_file(name: str) -> bool:
    """Whether the file name of some code is that of the user's file, cell or prompt."""
    if Path(name).is_absolute():
        return not is_library_file(name)
    return name in linecache.cache


class Packed:
    """A function with its pickle, which `functions` makes. Only the pickle is sent anywhere."""

    def __init__(self, data: bytes, function: Callable[..., Any] | None = None) -> None:
        self._data, self._function = data, function

    def __reduce__(self) -> tuple[Any, ...]:
        return Packed, (self._data,)

    def function(self) -> Callable[..., Any]:
        """Return the function. In a worker, it brings its search path and its lines along."""
        if self._function is None:
            file = io.BytesIO(self._data)
            paths, lines = pickle.load(file)
            sys.path[:] = dict.fromkeys([*paths, *sys.path])
            for name, text in lines.items():  # without a time, it is not compared with a file
                linecache.cache[name] = (0, None, text, name)
            self._function = pickle.load(file)
        return self._function


@dataclass(frozen=True)
class MethodSource:
    """Enough to load a method in another process, or on a machine without the user's file."""

    spec: str  # as a config names it
    kind: Kind = "built in"
    code: str = ""  # the text of a Python file, or the digest of a function
    packed: Packed | None = field(default=None, compare=False)  # the function

    @property
    def is_users_code(self) -> bool:
        """Whether qlr runs code that is not its own for this method."""
        return self.kind in ("installed", "python", "function", "matlab")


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
