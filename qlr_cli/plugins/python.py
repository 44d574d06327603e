"""A method that is a Python function, in a file or in an installed package."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout
from importlib import invalidate_caches
from importlib.metadata import EntryPoint
from pathlib import Path
from types import ModuleType
from typing import Any

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError, one_line, unknown
from qlr_cli._files import printable
from qlr_cli.methods.base import Context, Method
from qlr_cli.plugins.contract import as_method
from qlr_cli.plugins.reads import Reads, is_library_file
from qlr_cli.plugins.source import Loaded, MethodSource, split_function

# Compiled libraries open these unseen by Python, so a name in the source counts as a read.
_NAMED_DATA = re.compile(r"""["']([^"'\n\0]+\.(?:h5|hdf5|mat|onnx|pb|pth?|safetensors|so))["']""")


class _Surroundings:
    """A file's own imports, which are in force only while it runs: two may have a `model.py`."""

    def __init__(self, folder: Path) -> None:
        self.modules: dict[str, ModuleType] = {}
        self.reads = Reads()
        self._paths = [str(folder)]

    @contextmanager
    def entered(self) -> Iterator[None]:
        paths, names, caching = list(sys.path), set(sys.modules), sys.dont_write_bytecode
        sys.path[:0] = self._paths
        sys.modules.update(self.modules)
        sys.dont_write_bytecode = True  # it would hide an edit made within the same second
        try:
            with self.reads.watching():
                yield
        finally:
            added = [path for path in sys.path if path not in paths]
            self._paths = list(dict.fromkeys([*self._paths, *added]))
            own = [name for name in sys.modules.keys() - names if self._is_own(name)]
            self.modules = {name: sys.modules.pop(name) for name in own}
            sys.path[:], sys.dont_write_bytecode = paths, caching
            for module in self.modules.values():
                if file := _file_of(module):
                    self.reads.opened(file)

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


def load_file(source: MethodSource) -> Loaded:
    (path, function), code = split_function(source.spec), source.code
    module = ModuleType(
        "qlr_plugin_" + hashlib.sha256(source.spec.encode(errors="replace")).hexdigest()[:12]
    )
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
    identity = f"{function}\n{code}".encode() + _sources(modules)
    for name in _NAMED_DATA.findall(identity.decode(errors="replace")):
        surroundings.reads.opened(str(path.parent / name))
    sources = {_file_of(each) for each in modules}
    for file, digest in surroundings.reads.digests().items():
        if file not in sources and Path(file).is_relative_to(path.parent):
            identity += digest.encode()
    name = printable(f"{path.name}:{function}")
    method = _as_method(name, getattr(module, function), surroundings.entered)
    return Loaded(method, hashlib.sha256(identity).hexdigest(), surroundings.reads.digests)


def load_entry_point(point: EntryPoint) -> Loaded:
    reads, package = Reads(), point.module.split(".")[0]
    with _loading(point.name), reads.watching():
        function = point.load()
    modules = [sys.modules[name] for name in sorted(sys.modules) if name.split(".")[0] == package]
    version = point.dist.version if point.dist else ""
    identity = f"{point.value} {version}".encode() + _sources(modules)
    method = _as_method(point.name.lower(), function, reads.watching)
    return Loaded(method, hashlib.sha256(identity).hexdigest(), reads.digests)


def _file_of(module: object) -> str:
    return str(getattr(module, "__dict__", {}).get("__file__") or "")


def _sources(modules: Iterable[ModuleType]) -> bytes:
    paths = (Path(_file_of(module)) for module in modules)
    return b"".join(path.read_bytes() for path in paths if path.is_file())


def _as_method(
    name: str, function: Callable[..., Any], entered: Callable[[], AbstractContextManager[None]]
) -> Method:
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

    def call(
        image: Samples, missing: Array, values: dict[str, Any], _: Context
    ) -> tuple[Any, None]:
        with entered():
            return function(image, missing, **values), None

    return as_method(name, call, defaults, defaults.__contains__)
