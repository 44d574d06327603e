"""A method that is a Python function, in a file, in an installed package or in memory."""

import inspect
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from copy import deepcopy
from importlib import invalidate_caches
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError, one_line, unknown
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.plugins.contract import LEVELS, as_method, is_none_or_zero
from qlr_cli.plugins.source import (
    Loaded,
    MethodSource,
    fingerprint_of,
    is_library_file,
    split_function,
)
from qlr_cli.registry import METHODS, SETS, canonical
from qlr_cli.system.files import printable


class _Surroundings:
    """A file's own imports, which are in force only while it runs: two may have a `model.py`."""

    def __init__(self, folder: Path) -> None:
        self.modules: dict[str, ModuleType] = {}
        self._paths = [str(folder)]

    @contextmanager
    def entered(self) -> Iterator[None]:
        paths, names, caching = list(sys.path), set(sys.modules), sys.dont_write_bytecode
        sys.path[:0] = self._paths
        sys.modules.update(self.modules)
        sys.dont_write_bytecode = True  # it would hide an edit made within the same second
        try:
            yield
        finally:
            added = [path for path in sys.path if path not in paths]
            self._paths = list(dict.fromkeys([*self._paths, *added]))
            own = [name for name in sys.modules.keys() - names if self._is_own(name)]
            self.modules = {name: sys.modules.pop(name) for name in own}
            sys.path[:], sys.dont_write_bytecode = paths, caching

    def _is_own(self, name: str) -> bool:
        top, file = name.split(".")[0], _file_of(sys.modules[name])
        if top.startswith(("qlr_cli", "qlr_plugin_")) or is_library_file(file):
            return False
        places = [Path(folder).absolute() / top for folder in self._paths]
        if file:
            return str(Path(file).absolute()).startswith(tuple(map(str, places)))
        return any(place.is_dir() for place in places)  # a folder without __init__.py


@contextmanager
def _loading(name: str) -> Iterator[None]:
    try:
        with redirect_stdout(sys.stderr):
            yield
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{name}: cannot load it ({type(error).__name__}: {one_line(error)}); "
            "fix that and run again"
        ) from None


class Imported(NamedTuple):
    """A function of a user's file."""

    name: str
    function: Callable[..., Any]
    entered: Callable[[], AbstractContextManager[None]]  # within which it must be called
    fingerprint: str  # of the file, and of the user's modules that it imports


def import_function(source: MethodSource) -> Imported:
    """Run a user's Python file and find the function that the source names, or unpack that."""
    if source.packed:
        with _loading(source.spec):
            given, name = source.packed.function(), source.spec.removesuffix("()")
        return Imported(name, given, nullcontext, fingerprint_of(name, source.code.encode()))
    (path, function), code = split_function(source.spec), source.code
    module = ModuleType(f"qlr_plugin_{fingerprint_of(source.spec)[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    surroundings = _Surroundings(path.parent)
    invalidate_caches()
    with _loading(source.spec), surroundings.entered():
        exec(compile(code, path, "exec"), module.__dict__)
    if not callable(getattr(module, function, None)):
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(f"{path}: {unknown('function', function, functions)}")
    modules = [surroundings.modules[name] for name in sorted(surroundings.modules)]
    fingerprint = fingerprint_of(source.spec, code.encode(), *_sources(modules))
    return Imported(function, getattr(module, function), surroundings.entered, fingerprint)


def load_function(source: MethodSource) -> Loaded:
    """Return the method that is a user's function, of a file or from Python."""
    name, function, entered, fingerprint = import_function(source)
    if source.kind == "python":
        name = f"{split_function(source.spec)[0].name}:{name}"
    elif canonical(name) in (*METHODS, *SETS, "input"):  # or a report would take it for that one
        name = source.spec
    return Loaded(method_of(printable(name), function, entered), fingerprint)


def load_entry_point(point: EntryPoint) -> Loaded:
    """Import the method that an installed package offers."""
    package = point.module.split(".")[0]
    with _loading(point.name):
        function = point.load()
    modules = [sys.modules[name] for name in sorted(sys.modules) if name.split(".")[0] == package]
    version = point.dist.version if point.dist else ""
    method = method_of(point.name.lower(), function)
    return Loaded(method, fingerprint_of(f"{point.value} {version}", *_sources(modules)))


def _file_of(module: object) -> str:
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


def _sources(modules: Iterable[ModuleType]) -> list[bytes]:
    paths = (Path(_file_of(module)) for module in modules)
    return [path.read_bytes() for path in paths if path.is_file()]


def _ignore(estimate: Any) -> None:
    """The `watch` of a run that is not traced."""


def _is_required(key: inspect.Parameter, names: Collection[str]) -> bool:
    is_named = key.kind in (key.POSITIONAL_OR_KEYWORD, key.KEYWORD_ONLY)
    return is_named and key.name in names and key.default is key.empty


def _as_result(answer: Any) -> Result:
    """Unpack an estimate, which may come in a tuple with a history and with named pictures."""
    if not isinstance(answer, tuple):
        return Result(answer)
    if len(answer) == 2:
        return Result(*answer)
    if len(answer) == 3 and isinstance(answer[2], Mapping | None):
        return Result(answer[0], answer[1], pictures=dict(answer[2] or {}))
    if all(isinstance(row, tuple | list) for row in answer):  # an image as nested tuples
        return Result(answer)  # type: ignore[arg-type]
    raise ValueError(
        f"returned {len(answer)} values; return the estimate, then if you like a history or "
        "None, and then a dict of pictures by name"
    )


def method_of(
    name: str,
    function: Callable[..., Any],
    entered: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> Method:
    """Return a function `fill(image, missing, ...)` as a method. It is called within `entered`."""
    try:
        signature = inspect.signature(function)
        keywords = list(signature.parameters.values())[2:]
        defaults = {key.name: key.default for key in keywords if key.default is not key.empty}
        # A level may be asked for without a default, and is then 0 where the samples are exact.
        required = {key.name: 0.0 for key in keywords if _is_required(key, LEVELS)}
        unwatched = {key.name: _ignore for key in keywords if _is_required(key, ["watch"])}
        signature.bind(None, None, **required, **unwatched)
    except (TypeError, ValueError):
        raise InputError(f"{name}: it must be callable as fill(image, missing)") from None
    defaults |= required
    # With another default, `watch` is a parameter of the user's own.
    takes_watch = bool(unwatched) or defaults.get("watch", "") is None
    asks_for = tuple(
        level for level in LEVELS if level in defaults and is_none_or_zero(defaults[level])
    )

    def call(image: Samples, missing: Array, values: dict[str, Any], context: Context) -> Result:
        watching: dict[str, Any] = unwatched
        if (watch := context.watch) and takes_watch:
            watching = {"watch": lambda estimate: watch(lambda: estimate)}
        with entered():
            answer = function(image, missing, **watching | deepcopy(values))
        return _as_result(answer)

    return as_method(name, call, defaults, defaults.__contains__, asks_for)
