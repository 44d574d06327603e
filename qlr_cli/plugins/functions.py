"""Send a function from a notebook or a script to a worker, and tell when it has changed.

The user's own functions, classes and modules travel by value, as they are in memory at that
moment. Those of installed packages travel by name.
"""

import dis
import hashlib
import io
import linecache
import marshal
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from qlr_cli._errors import InputError, one_line
from qlr_cli.plugins.source import MethodSource, Packed, is_library_file

_CACHED_FUNCTION = type(lru_cache(len))
# What Python itself keeps in a class or a module, and what says only where it was written.
_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__"),
    *("__builtins__", "__loader__", "__spec__", "__file__", "__cached__", "__path__"),
    "__warningregistry__",
}


def source_of(function: Callable[..., Any], spec: str) -> MethodSource:
    """Return the source of a function, whose `code` changes with all that the function uses."""
    try:
        data, digest = _pickled(function), _digest(function)
    except Exception as error:  # an object may refuse in any way
        culprit = next((f"`{name}`" for name in _unpicklable_names(function)), "something")
        raise InputError(
            f"{spec} cannot be sent to a worker process, as it uses {culprit} that cannot be "
            f"pickled ({one_line(error)}); make that inside the function, or put the function in "
            "a file and name it as FILE.py:FUNCTION"
        ) from None
    return MethodSource(spec, "function", digest, Packed(data, function))


def _is_users(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    file = str(getattr(module, "__dict__", {}).get("__file__") or "")
    return file.endswith(".py") and not is_library_file(file)


class _Pickler(cloudpickle.Pickler):
    """It also keeps the lines of the code that it meets, which a notebook has in no file."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.lines: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # of which cloudpickle would drop the file's name
            self.lines[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, _CACHED_FUNCTION) and _is_users(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())  # or it would go by name
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**parameters)(function)


def _pickled(value: object) -> bytes:
    """What `Packed` holds: the search path and the lines of code, and then the value."""
    file, registered = io.BytesIO(), cloudpickle.list_registry_pickle_by_value()
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            is_named_so = getattr(module, "__dict__", {}).get("__name__") == name
            if is_named_so and _is_users(name) and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        pickler = _Pickler(file)
        pickler.dump(value)
    folders = (Path(path).absolute() for path in sys.path)
    paths = [str(folder) for folder in folders if not is_library_file(str(folder / "any.py"))]
    return pickle.dumps((paths, pickler.lines)) + file.getvalue()


def _used_by(function: FunctionType) -> dict[str, Any]:
    """The values that a function takes from outside: its globals, and those it closes over."""

    def global_names(code: CodeType) -> Iterator[str]:
        loads = (
            op for op in dis.get_instructions(code) if op.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        )
        yield from (op.argval for op in loads)
        for inner in code.co_consts:
            if isinstance(inner, CodeType):
                yield from global_names(inner)

    code, outer = function.__code__, function.__globals__
    used = {name: outer[name] for name in global_names(code) if name in outer}
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            used[name] = cell.cell_contents
    return used


def _unpicklable_names(function: Any) -> Iterator[str]:
    if isinstance(function, partial):
        used = {**function.keywords, getattr(function.func, "__name__", "func"): function.func}
    else:
        used = _used_by(function) if isinstance(function, FunctionType) else {}
    for name, value in used.items():
        try:
            _pickled(value)
        except Exception:
            yield name


class _Digester(_Pickler):
    """Its output is the same for the same code and values, in any process and any cell.

    A plain pickle also has file names, line numbers, random ids and the order of sets.
    """

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self._seen: dict[Any, int] = {}

    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # or it would matter which equal texts are one object
            return value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset):
            return "set", sorted(map(_digest, value))
        if isinstance(value, CodeType):
            counts = value.co_argcount, value.co_posonlyargcount, value.co_kwonlyargcount
            names = value.co_names, value.co_varnames, value.co_freevars
            return value.co_code, value.co_consts, value.co_exceptiontable, counts, names
        if not isinstance(value, FunctionType | type | ModuleType):
            return None
        if not _is_users(value.__name__ if isinstance(value, ModuleType) else value.__module__):
            return None
        if value in self._seen:
            return self._seen[value]
        self._seen[value] = len(self._seen)
        attributes = {name: item for name, item in vars(value).items() if name not in _BOOKKEEPING}
        if isinstance(value, FunctionType):
            defaults = value.__defaults__, value.__kwdefaults__
            return value.__code__, defaults, _used_by(value), attributes
        return getattr(value, "__bases__", ()), attributes


def _digest(value: object) -> str:
    file = io.BytesIO()
    _Digester(file).dump(value)
    return hashlib.sha256(file.getbuffer()).hexdigest()
