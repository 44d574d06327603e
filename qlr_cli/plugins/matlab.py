"""A method that is a MATLAB or Octave function: X = mine(image, missing[, params])."""

import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError, one_line
from qlr_cli._files import printable
from qlr_cli.methods.base import Context
from qlr_cli.plugins.contract import as_method
from qlr_cli.plugins.interpreter import Interpreter, find_program
from qlr_cli.plugins.reads import file_digest
from qlr_cli.plugins.source import Loaded

_NAME = re.compile(r"[A-Za-z]\w{0,62}", re.ASCII)
_COMMENTS = re.compile(r"^\s*[%#]\{\s*$.*?^\s*[%#]\}\s*$|[%#][^\n]*|\.\.\.[^\n]*\n", re.M | re.S)
_SIGNATURE = re.compile(r"\s*function\b[^=(\n]*=[^(\n]*\(([^)]*)\)")
_NAMED_BARE = re.compile(r"\.(m|p|oct|mex\w*|mat)")
_MOST_FILES = 20_000


def load(path: Path) -> Loaded:
    try:
        text = _text(path)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({one_line(error)}); check the path") from None
    if not _NAME.fullmatch(path.stem):
        raise InputError(f"{path}: MATLAB cannot call this name; use letters, digits and _ alone")
    signature = _SIGNATURE.match(_COMMENTS.sub("", text))
    names = re.findall(r"\w+|~", re.sub(r"=[^,]*", "", signature[1])) if signature else []
    if len(names) < 2 and "varargin" not in names:
        raise InputError(f"{path}: it must start with `function X = {path.stem}(image, missing)`")
    takes_params = len(names) > 2 or "varargin" in names
    files = list(_files_under(path.parent))
    folders = sorted({file.parent for file in files if _is_on_path(file.relative_to(path.parent))})
    interpreter = Interpreter(find_program(path), path, folders)

    def call(image: Samples, missing: Array, values: dict[str, Any], context: Context) -> Any:
        return interpreter.call(image, missing, values if takes_params else None, context.seed)

    def accepts(name: str) -> bool:
        return takes_params and bool(_NAME.fullmatch(name))

    used = _used(path, files)
    identity = [interpreter.program.name, *(f"{f.name} {file_digest(f)}" for f in used)]
    fingerprint = hashlib.sha256(printable("\n".join([path.name, *identity])).encode()).hexdigest()
    method = as_method(printable(path.name), call, {}, accepts)
    return Loaded(method, fingerprint, interpreter.named_files, interpreter.start)


def _text(path: Path) -> str:
    """Only its ASCII matters here, and comments come in every encoding."""
    return path.read_bytes().removeprefix(b"\xef\xbb\xbf").decode("latin-1").replace("\r", "\n")


def _files_under(folder: Path) -> Iterator[Path]:
    """Less hidden folders, Python environments, and the folders of qlr's own runs."""
    count = 0
    for root, folders, names in os.walk(folder):
        if Path(root) != folder and {"results.sqlite", "pyvenv.cfg", "problems.csv"} & set(names):
            folders.clear()
            continue
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        if (count := count + len(names)) > _MOST_FILES:
            raise InputError(f"{folder}: it holds too many files; give the method its own folder")
        yield from (Path(root, name) for name in sorted(names))


def _is_on_path(file: Path) -> bool:
    """As for `genpath`: MATLAB finds classes, packages and private functions from their parent."""
    return not any(part[0] in "@+" or part == "private" for part in file.parts[:-1])


def _used(path: Path, files: list[Path]) -> list[Path]:
    """The function, and every file that it names, however indirectly, with or without a suffix."""
    used, waiting = {path}, [path]
    while waiting:
        text = _text(waiting.pop())
        words = set(re.findall(r"\w+", text))
        for file in files:
            bare = _NAMED_BARE.fullmatch(file.suffix)
            in_class = file.parent.name.startswith("@") and file.parent.name[1:] in words
            if file not in used and (
                in_class or (bare and file.stem in words) or file.name in text
            ):
                used.add(file)
                waiting += [file] * (file.suffix == ".m")
    return sorted(used)
