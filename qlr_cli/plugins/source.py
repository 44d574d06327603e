"""How a method is named, and what it takes to load it elsewhere."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

from qlr_cli.methods.base import Method

Kind = Literal["built in", "installed", "python", "matlab", "folder"]


@dataclass(frozen=True)
class MethodSource:
    """Enough to load a method in another process, or on a machine without the user's file."""

    spec: str  # as a config names it
    kind: Kind = "built in"
    code: str = ""  # the text of a Python file


class Loaded(NamedTuple):
    method: Method
    fingerprint: str  # changes whenever its results may, as far as can be seen before it runs
    reads: Callable[[], dict[str, str]] = dict  # the digest of each file that it has read so far
    prepare: Callable[[], object] = lambda: None  # what is not to be timed with a cell


def split_function(spec: str) -> tuple[Path, str]:
    """FILE.py or FILE.py:FUNCTION."""
    file, function = (spec, "fill") if spec.lower().endswith(".py") else spec.rsplit(":", 1)
    return Path(file), function.strip()
