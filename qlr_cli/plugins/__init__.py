"""Find a method by name: built in, installed, a user's file, or a folder of results."""

import os
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from qlr_cli import registry
from qlr_cli._errors import InputError
from qlr_cli.plugins import matlab, python
from qlr_cli.plugins.contract import as_method
from qlr_cli.plugins.source import Kind, Loaded, MethodSource, split_function
from qlr_cli.system.files import printable, read_text

ENTRY_POINT_GROUP = "qlr.methods"


@cache
def installed() -> dict[str, EntryPoint]:
    """The methods that other packages offer, by name. None can displace a built-in one."""
    points = {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}
    return {
        name: p for name, p in points.items() if registry.canonical(name) not in registry.METHODS
    }


def kind_of(spec: str) -> Kind:
    """What a word for a method means. A name wins over a folder, which then needs a slash."""
    lower = spec.lower()
    if lower.endswith(("/", "\\")):
        return "folder"
    if ".py:" in lower or lower.endswith(".py"):
        return "python"
    if lower.endswith(".m"):
        return "matlab"
    if registry.canonical(spec) in registry.METHODS or lower in registry.SETS:
        return "built in"
    if lower in installed():
        return "installed"
    exists = os.path.isdir(spec)  # noqa: PTH112 - it raises on no name
    return "folder" if "/" in spec or "\\" in spec or exists else "built in"


def kind_of_stored(name: str) -> Kind:
    """Return the kind of a method by its name in a run's results, whatever lies on this disk."""
    if name.endswith("/"):
        return "folder"
    if name.lower().endswith(".m"):
        return "matlab"
    return "built in" if name in (*registry.METHODS, "input") else "python"


def is_path(spec: str) -> bool:
    """Whether a word for a method names a file or a folder."""
    return kind_of(spec) in ("python", "matlab", "folder")


def resolved(specs: Iterable[str]) -> tuple[str, ...]:
    """These words with each set replaced by its members, and paths in full. No file is read."""
    sets = {name: [method.name for method in methods] for name, methods in registry.SETS.items()}
    return tuple(_in_full(name) for spec in specs for name in sets.get(spec.lower(), [spec]))


def _in_full(spec: str) -> str:
    if kind_of(spec) == "python":
        file, function = split_function(spec)
        return f"{file.resolve()}:{function}"
    if kind_of(spec) == "folder":
        return f"{Path(spec).resolve()}/"
    return str(Path(spec).resolve()) if is_path(spec) else spec


def locate(spec: str, objects: Mapping[str, Any] | None = None) -> MethodSource:
    """Return the source of the one method that a word names, which may be among the `objects`.

    A Python file is read, but not run.
    """
    if objects and spec in objects:
        from qlr_cli.plugins.functions import source_of

        return source_of(objects[spec], spec)
    kind = kind_of(spec)
    if is_path(spec):
        code = read_text(split_function(spec)[0]) if kind == "python" else ""
        return MethodSource(_in_full(spec), kind, code)
    if kind == "installed":
        return MethodSource(spec.lower(), kind)
    if spec.endswith("()"):
        raise InputError(
            f"{spec} was a function in Python; run it by `benchmark` there, or put it in a file "
            "and name it as FILE.py:FUNCTION"
        )
    return MethodSource(registry.find_method(spec, [*registry.SETS, *installed()]).name)


def locate_all(
    specs: Iterable[str], objects: Mapping[str, Any] | None = None
) -> list[MethodSource]:
    """The sources of these methods and sets, in the order given and each once."""
    return list(dict.fromkeys(locate(spec, objects) for spec in resolved(specs)))


@cache
def load(source: MethodSource) -> Loaded:
    """The method of a source, ready to run. A user's file is imported once in a process."""
    if source.kind in ("python", "function"):
        return python.load_function(source)
    if source.kind == "installed":
        return python.load_entry_point(installed()[source.spec])
    if source.kind == "matlab":
        return matlab.load(Path(source.spec))
    if source.kind == "folder":
        return _load_folder(Path(source.spec))
    method = registry.METHODS[source.spec]
    return Loaded(method, f"{method.name} {method.version}")


def _load_folder(folder: Path) -> Loaded:
    """A benchmark reads its answers, and never calls it."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; name the one that holds the results")

    def refuse(*_: Any) -> Any:
        raise InputError(f"{folder}: a folder of results is for `qlr bench`; name a method")

    return Loaded(as_method(printable(folder.name) + "/", refuse, {}, lambda _: False), str(folder))
