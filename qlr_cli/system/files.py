"""File access shared by every command: whole-or-nothing writes, and text however it was saved."""

import codecs
import os
import platform
import re
import tempfile
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from secrets import token_hex
from typing import IO, Any

from qlr_cli._errors import InputError, one_line

_DRAFT = re.compile(r"\.qlr-(?:(\w+)-(\d{1,9})-)?[0-9a-f]{12}\.tmp")  # with its machine and process
_ABANDONED = 24 * 3600  # seconds without a change, after which another machine's draft goes


def bundled(folder: str) -> Path:
    """Where `configs` or `datasets` is: in an installed package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    inside = package / "_bundled" / folder
    return inside if inside.is_dir() else package.parent / folder


def printable(name: str) -> str:
    """A file name that any text format can hold, even if it is not valid Unicode."""
    return name.encode("utf-8", "backslashreplace").decode()


def read_text(path: Path) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with its line ends as newlines."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({one_line(error)}); check the path") from None
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return data.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"{path}: line {line} is not UTF-8 text; save the file as UTF-8") from None


def prepare_folder(folder: Path, target: Path | None = None) -> None:
    """Make the folder, and fail now rather than after the work if it cannot be written."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else one_line(error)
        raise InputError(
            f"{target or folder}: cannot write there ({cause}); choose another output"
        ) from None


def prepare_file(path: Path) -> None:
    """Make the folder of an output, and fail now if the file cannot be written there."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name a file as the output")
    if path.exists() and not (path.is_file() and os.access(path, os.W_OK)):
        raise InputError(f"{path}: cannot be replaced (read-only); choose another output")
    prepare_folder(path.parent, path)


@contextmanager
def replacing(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """A stream whose content takes the place of `path` only once it is complete."""
    target = path.resolve()
    _clear_abandoned_drafts(target.parent)
    draft = target.with_name(f".qlr-{_machine()}-{os.getpid()}-{token_hex(6)}.tmp")
    try:
        with draft.open("xb") if binary else draft.open("x", encoding="utf-8", newline="") as out:
            yield out
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, one_line(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


@cache
def _machine() -> str:
    """A short name for the place within which a process id holds: a host, or a container on it."""
    namespace = os.path.realpath("/proc/self/ns/pid").rpartition(":")[2]
    return f"{zlib.crc32((platform.node() + namespace).encode(errors='replace')):x}"


@cache  # once for each folder, however many files are written there
def _clear_abandoned_drafts(folder: Path) -> None:
    """Remove what killed runs have left. Only on its own machine can a run be seen to be gone."""
    for path in folder.glob(".qlr-*.tmp"):
        if not (name := _DRAFT.fullmatch(path.name)):
            continue
        from qlr_cli.system.processes import find, is_alive

        with suppress(OSError):
            if name[1] == _machine():
                is_abandoned = not is_alive(find(int(name[2])))
            else:
                is_abandoned = time.time() - path.stat().st_mtime > _ABANDONED
            if is_abandoned:
                path.unlink()


def write_whole(path: Path, content: str | bytes) -> None:
    """Write a file that appears only once it is complete. Text is written as UTF-8."""
    with replacing(path, binary=isinstance(content, bytes)) as out:
        out.write(content)
