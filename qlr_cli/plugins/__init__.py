"""Find a method by name: built in, a function in a user's file, or an installed entry point."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, one_line, unknown
from qlr_cli._files import printable, read_text
from qlr_cli.methods import registry
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.parameters import Parameters

ENTRY_POINT_GROUP = "qlr.methods"


@dataclass(frozen=True)
class MethodSource:
    """Enough to load a method in another process, or on a machine without the user's file."""

    spec: str  # as a config names it
    code: str | None = None  # the text of a user's file

    @property
    def is_builtin(self) -> bool:
        return self.spec in registry.METHODS


def is_file_spec(spec: str) -> bool:
    return ".py:" in spec.lower() or spec.lower().endswith(".py")


@cache
def installed() -> dict[str, EntryPoint]:
    points = {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}
    return {
        name: p for name, p in points.items() if registry.canonical(name) not in registry.METHODS
    }


def locate(spec: str) -> MethodSource:
    if is_file_spec(spec):
        file, function = (spec, "fill") if spec.lower().endswith(".py") else spec.rsplit(":", 1)
        return MethodSource(f"{Path(file).resolve()}:{function.strip()}", read_text(Path(file)))
    if registry.canonical(spec) not in registry.METHODS and spec.lower() in installed():
        return MethodSource(spec.lower())
    return MethodSource(registry.find_method(spec, installed()).name)


def locate_all(specs: Iterable[str]) -> list[MethodSource]:
    """In the order given, each once. `all` leaves out what needs an optional extra."""
    sets = {
        "paper": [method.name for method in registry.PAPER],
        "all": [name for name, m in registry.METHODS.items() if m not in registry.OPTIONAL],
    }
    names = [name for spec in specs for name in sets.get(spec.lower(), [spec])]
    return list(dict.fromkeys(map(locate, names)))


@cache
def load(source: MethodSource) -> tuple[Method, str]:
    """The method, and a fingerprint that changes whenever its results may."""
    if source.is_builtin:
        method = registry.METHODS[source.spec]
        return method, f"{method.name} {method.version}"
    try:
        with redirect_stdout(sys.stderr):
            name, function, identity = _from_file(source) if source.code is not None else (
                _from_entry_point(installed()[source.spec])
            )  # fmt: skip
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{source.spec}: cannot load it ({type(error).__name__}: {one_line(error)}); "
            "fix that and run again"
        ) from None
    return _as_method(name, function), hashlib.sha256(identity).hexdigest()


def _from_file(source: MethodSource) -> tuple[str, Any, bytes]:
    file, function = source.spec.rsplit(":", 1)
    path, code = Path(file), source.code or ""
    module = ModuleType("qlr_plugin_" + hashlib.sha256(code.encode()).hexdigest()[:12])
    module.__file__ = file
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    exec(compile(code, file, "exec"), module.__dict__)
    if not callable(getattr(module, function, None)):
        functions = [name for name, value in vars(module).items() if inspect.isfunction(value)]
        raise InputError(f"{path}: {unknown('function', function, functions)}")
    neighbours = [
        name
        for name, other in list(sys.modules.items())
        if other is not module
        and name.split(".")[0] not in ("qlr_cli", "__main__")
        and _file_of(other).startswith(str(path.parent / name.split(".")[0]))
        and not name.startswith("qlr_plugin_")
    ]
    identity = f"{function}\n{code}".encode() + _sources(neighbours)
    return printable(f"{path.name}:{function}"), getattr(module, function), identity


def _from_entry_point(point: EntryPoint) -> tuple[str, Any, bytes]:
    function = point.load()
    package = point.module.split(".")[0]
    modules = [name for name in list(sys.modules) if name.split(".")[0] == package]
    version = point.dist.version if point.dist else ""
    return point.name.lower(), function, f"{point.value} {version}".encode() + _sources(modules)


def _file_of(module: object) -> str:
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


def _sources(modules: Iterable[str]) -> bytes:
    paths = (Path(_file_of(sys.modules[name])) for name in sorted(modules))
    return b"".join(path.read_bytes() for path in paths if path.is_file())


def _as_method(name: str, function: Callable[..., Any]) -> Method:
    try:
        signature = inspect.signature(function)
        signature.bind(None, None)
    except (TypeError, ValueError):
        raise InputError(f"{name}: it must be callable as fill(image, missing)") from None
    defaults = {
        argument.name: argument.default
        for argument in list(signature.parameters.values())[2:]
        if argument.default is not argument.empty
    }

    @dataclass(frozen=True)
    class Keywords(Parameters):
        """A user's keyword arguments, passed on as they are."""

        values: dict[str, Any] = field(default_factory=dict)

        def __post_init__(self) -> None:
            for key in self.values.keys() - defaults.keys():
                raise unknown("parameter", key, defaults)

        @classmethod
        def from_names(cls, values: Mapping[str, Any]) -> Self:
            plain = {k: v for k, v in defaults.items() if type(v) in (bool, int, float, str)}
            return cls({**plain, **values})

        def by_name(self) -> dict[str, Any]:
            return self.values

    def solve(image: Array, missing: Array, keywords: Keywords, context: Context) -> Result:
        estimate = np.asarray(function(image.astype(np.float64), missing.copy(), **keywords.values))
        if estimate.shape != image.shape or estimate.dtype.kind not in "fiu":
            found = f"{estimate.dtype} of shape {estimate.shape}" if estimate.ndim else "no array"
            raise ValueError(f"returned {found} for an image of shape {image.shape}")
        return Result(estimate.astype(np.float64))

    return Method(name, name, "a user's method", solve, Keywords)
