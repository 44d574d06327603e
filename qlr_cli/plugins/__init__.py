"""Find a method by name: built in, installed, a user's file, or a folder of results."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path

from qlr_cli._files import read_text
from qlr_cli.methods import registry
from qlr_cli.plugins import folder, matlab, python
from qlr_cli.plugins.source import Kind, Loaded, MethodSource, split_function

ENTRY_POINT_GROUP = "qlr.methods"


@cache
def installed() -> dict[str, EntryPoint]:
    points = {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}
    return {
        name: p for name, p in points.items() if registry.canonical(name) not in registry.METHODS
    }


def kind_of(spec: str) -> Kind:
    """A name wins over a folder of that name, which is written with a slash."""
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
    return "folder" if "/" in spec or "\\" in spec or folder.exists(spec) else "built in"


def is_path(spec: str) -> bool:
    return kind_of(spec) in ("python", "matlab", "folder")


def locate(spec: str) -> MethodSource:
    kind = kind_of(spec)
    if kind == "python":
        file, function = split_function(spec)
        return MethodSource(f"{file.resolve()}:{function}", kind, read_text(file))
    if kind in ("matlab", "folder"):
        return MethodSource(str(Path(spec).resolve()) + "/" * (kind == "folder"), kind)
    if kind == "installed":
        return MethodSource(spec.lower(), kind)
    return MethodSource(registry.find_method(spec, [*registry.SETS, *installed()]).name)


def locate_all(specs: Iterable[str]) -> list[MethodSource]:
    """In the order given, each once."""
    sets = {name: [method.name for method in methods] for name, methods in registry.SETS.items()}
    names = [name for spec in specs for name in sets.get(spec.lower(), [spec])]
    return list(dict.fromkeys(map(locate, names)))


@cache
def load(source: MethodSource) -> Loaded:
    if source.kind == "python":
        return python.load_file(source)
    if source.kind == "installed":
        return python.load_entry_point(installed()[source.spec])
    if source.kind == "matlab":
        return matlab.load(Path(source.spec))
    if source.kind == "folder":
        return folder.load(Path(source.spec))
    method = registry.METHODS[source.spec]
    return Loaded(method, f"{method.name} {method.version}")
