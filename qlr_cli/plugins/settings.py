"""Find the methods of a run that a user's word means, and give them their parameters."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from qlr_cli import plugins
from qlr_cli._errors import InputError, unknown
from qlr_cli.plugins.source import MethodSource, split_function
from qlr_cli.registry import canonical
from qlr_cli.system.files import printable

Grid = dict[str, list[Any]]


def names_of(sources: Iterable[MethodSource]) -> dict[MethodSource, str]:
    """The name of each method. Files of one name are told apart by as many folders as it takes."""
    names = {source: plugins.load(source).method.name for source in sources}
    result = dict(names)
    for source, name in names.items():
        twins = [Path(other.spec).parent.parts for other in names if names[other] == name]
        own, depth = Path(source.spec).parent.parts, 1
        while len(twins) > 1 and len({twin[-depth:] for twin in twins}) < len(set(twins)):
            depth += 1
        if len(twins) > 1:
            result[source] = printable("/".join([*own[-depth:], name]))
    return result


def _parts(spec: str) -> tuple[str, ...]:
    if plugins.kind_of(spec) == "python":
        spec = "{}:{}".format(*split_function(spec))
    return tuple(part for part in Path(printable(spec)).parts if part != "..")


class _Fit(IntEnum):
    """How well a word names a method. Of several methods, those that fit best are meant."""

    NONE = 0
    SHORT_NAME = 1  # its file, with or without the suffix, or its function
    OTHER_SPELLING = 2  # the end of its path, in another case or with other hyphens
    PATH = 3  # the end of its path, or another path to its file


def _fit(word: str, spec: str) -> _Fit:
    typed, own = _parts(word), _parts(spec)
    ending = own[-len(typed) :]
    is_same_file = len(typed) > 1 and Path(word).resolve() == Path(spec)
    if typed == ending or is_same_file:
        return _Fit.PATH
    if list(map(canonical, typed)) == list(map(canonical, ending)):
        return _Fit.OTHER_SPELLING
    file, _, function = own[-1].partition(":")
    short_names = file, Path(file).stem, function or file.removesuffix("()")
    return _Fit.SHORT_NAME if canonical(word) in map(canonical, short_names) else _Fit.NONE


def named(word: str, sources: list[MethodSource], absent: Iterable[str] = ()) -> list[MethodSource]:
    """The sources that a word fits best; none if a method that is `absent` fits it better."""
    best = max(
        (_fit(word, spec) for spec in [*(s.spec for s in sources), *absent]), default=_Fit.NONE
    )
    return [source for source in sources if _fit(word, source.spec) == best > _Fit.NONE]


def required(option: str, word: str, sources: list[MethodSource]) -> list[MethodSource]:
    """The sources that the word of an option means. Raises if there are none."""
    if found := named(word, sources):
        return found
    raise InputError(f"{option}: {unknown('method in this run', word, names_of(sources).values())}")


class Setting(NamedTuple):
    """One --set option."""

    method: str
    parameter: str
    values: list[Any]  # to try one after another; each may be a vector or a matrix
    may_be_sweep: bool = False  # it was written [a,b], which is a vector or two values


def parse_setting(text: str) -> Setting:
    """METHOD.PARAM=VALUE[,VALUE...], where a value in brackets is a vector or a matrix.

    [[1,2]] is one vector, as it is in a config.
    """
    target, _, written = text.partition("=")
    method, _, name = target.strip().rpartition(".")
    if not (method and name and written.strip()):
        raise InputError(f"--set '{text}': write METHOD.PARAM=VALUE, as in tqlna.rho=1.2")
    if not written.lstrip().startswith("["):
        return Setting(method, name, [_typed(value.strip()) for value in written.split(",")])
    values = _nested(written)
    if values is None:
        raise InputError(
            f"--set '{text}': write a vector as [[1,2]], and a matrix as [[1,2],[3,4]]"
        )
    may_be_sweep = written.count("[") == len(values) == 1 and bool(values[0])
    return Setting(method, name, list(map(_without_double_brackets, values)), may_be_sweep)


def _nested(text: str) -> list[Any] | None:
    """The values of a text with brackets, as nested lists; None if the brackets do not pair."""
    open_lists: list[list[Any]] = [[]]
    for token in re.findall(r"[][]|[^][,\s]+", text):
        if token == "[":
            open_lists.append([])
        elif token != "]":
            open_lists[-1].append(_typed(token))
        elif len(open_lists) > 1:
            closed = open_lists.pop()
            open_lists[-1].append(closed)
        else:
            return None
    return open_lists[0] if len(open_lists) == 1 and ";" not in text else None


def _without_double_brackets(value: Any) -> Any:
    is_doubled = isinstance(value, list) and len(value) == 1 and isinstance(value[0], list)
    return value[0] if is_doubled else value


def _typed(text: str) -> Any:
    for convert in (int, float):
        with suppress(ValueError):
            return convert(text)
    return {"true": True, "false": False}.get(text.lower(), text.strip("\"'"))


def _takers(sources: list[MethodSource], name: str, value: Any) -> list[MethodSource]:
    """Of the methods that answer to one short name, those that have the parameter."""
    takers = []
    for source in sources:
        with suppress(InputError):
            plugins.load(source).method.configure({name: value})
            takers.append(source)
    return takers or sources


def parameter_grids(
    sources: list[MethodSource],
    params: Mapping[str, Mapping[str, list[Any]]],
    settings: list[Setting],
    described: Iterable[str] = (),
    notify: Callable[[str], object] = lambda message: None,
) -> dict[MethodSource, Grid]:
    """The values to try for each method: those of a config's `params`, with --set over them.

    The config may also have `described` methods that this run leaves out.
    """
    grids: dict[MethodSource, Grid] = {source: {} for source in sources}
    for word, grid in params.items():
        targets = named(word, sources, described)
        if not (targets or plugins.is_path(word) or named(word, [*map(MethodSource, described)])):
            plugins.locate(word)  # a misspelt name fails here
        for name, values in grid.items():
            for target in _takers(targets, name, values[0]):
                grids[target][_spelling(target, name)] = _from_config(target, values)
    for setting in settings:
        targets = required("--set", setting.method, sources)
        for target in _takers(targets, setting.parameter, setting.values[0]):
            name = _spelling(target, setting.parameter)
            grids[target][name] = _from_option(target, setting, notify)
    for source, grid in grids.items():
        for name in _not_mentioned(source, grid):
            notify(
                f"warning: {source.spec} does not mention the parameter {name}, "
                "so it has no effect unless a helper reads it"
            )
    return grids


def _not_mentioned(source: MethodSource, grid: Grid) -> list[str]:
    return [name for name in grid if not plugins.load(source).mentions(name)]


def _spelling(source: MethodSource, name: str) -> str:
    return name.lower().rstrip("_") if source.kind == "built in" else name


def _from_config(source: MethodSource, values: list[Any]) -> list[Any]:
    """A built-in method takes no vectors, so for it one list within the list is a sweep too."""
    is_one_list = len(values) == 1 and isinstance(values[0], list) and values[0]
    return list(values[0]) if source.kind == "built in" and is_one_list else values


def _from_option(
    source: MethodSource, setting: Setting, notify: Callable[[str], object]
) -> list[Any]:
    """[a,b] is a sweep where the parameter's default is one plain value, and else a vector."""
    if not setting.may_be_sweep:
        return setting.values
    items = list(setting.values[0])
    if source.kind == "built in":
        return items
    listed = ",".join(map(str, items))
    option = f"--set {setting.method}.{setting.parameter}=[{listed}]"
    plain_defaults = plugins.load(source).method.configure({}).by_name()
    if setting.parameter in plain_defaults:
        if len(items) > 1:
            notify(
                f"{option} is a sweep of {len(items)} values, as the default is one value; "
                f"for one vector write [[{listed}]]"
            )
        return items
    if source.kind == "matlab" and len(items) > 1:  # whose defaults cannot be read
        notify(f"{option} is one vector; for a sweep write {listed} without the brackets")
    return setting.values
