"""The files that a user's method depends on, and their digests."""

import hashlib
import os
import site
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

_watching: list["Reads"] = []


def file_digest(path: Path) -> str:
    """Empty for a file that is not there, so that its arrival counts as a change."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


@cache
def _library_folders() -> tuple[str, ...]:
    standard = Path(os.__file__).parent
    folders = (
        standard,
        *site.getsitepackages(),
        site.getusersitepackages(),
        Path(__file__).parents[1],
    )
    system = "/proc", "/sys", "/dev", "/etc"
    return tuple(f"{folder}{os.sep}" for folder in (*folders, *system) if folder != sys.prefix)


def is_library_file(path: str) -> bool:
    return path.startswith(_library_folders())


@cache
def _listen() -> None:
    """An audit hook cannot be taken out again, so there is one, added when first needed."""

    def hear(event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and _watching and not isinstance(details[0], int):
            _watching[-1].opened(os.fsdecode(details[0]), details[2])

    sys.addaudithook(hear)


class Reads:
    """Gathers the files that Python opens for reading. What the method writes is its output."""

    def __init__(self) -> None:
        self._read: set[Path] = set()
        self._written: set[Path] = set()
        self._digests: dict[Path, str] = {}

    @contextmanager
    def watching(self) -> Iterator[None]:
        _listen()
        _watching.append(self)
        try:
            yield
        finally:
            _watching.remove(self)

    def opened(self, name: str, flags: int = os.O_RDONLY) -> None:
        path = Path(name).absolute()
        if not is_library_file(str(path)) and path.parent.name != "__pycache__":
            (self._written if flags & (os.O_WRONLY | os.O_RDWR) else self._read).add(path)

    def digests(self) -> dict[str, str]:
        """All so far, as a method may keep what it read for an earlier cell."""
        inputs = sorted(self._read - self._written)
        self._digests |= {path: file_digest(path) for path in inputs if path not in self._digests}
        return {str(path): self._digests[path] for path in inputs}
