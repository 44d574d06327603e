"""Give parameters, from a config and from --set, to the methods that they name."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from qlr_cli import plugins
from qlr_cli._errors import InputError, unknown
from qlr_cli._files import printable
from qlr_cli.methods import registry
from qlr_cli.plugins.source import MethodSource

Grid = dict[str, list[Any]]
Setting = tuple[str, str, list[Any]]  # method, parameter, values


def parse_setting(text: str) -> Setting:
    """METHOD.PARAM=VALUE[,VALUE...] as (method, parameter, values)."""
    target, _, values = text.partition("=")
    method, _, name = target.strip().rpartition(".")
    if not (method and name and values.strip()):
        raise InputError(f"--set '{text}': write METHOD.PARAM=VALUE, as in tqlna.rho=1.2")
    return method, name, [_typed(value.strip()) for value in values.strip(" []").split(",")]


def _typed(text: str) -> Any:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return {"true": True, "false": False}.get(text.lower(), text.strip("\"'"))


def names_of(sources: Iterable[MethodSource]) -> dict[MethodSource, str]:
    """Files of one name in several folders are told apart by as many folders as it takes."""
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


def by_spelling(sources: Iterable[MethodSource]) -> dict[str, list[MethodSource]]:
    """`fill`, `mine.py:fill` and `mine.py` all name mine.py:fill; `mine` and `mine.m`, mine.m."""
    spellings: dict[str, list[MethodSource]] = {}
    for source, name in names_of(sources).items():
        short = plugins.load(source).method.name
        forms = name, short, short.rpartition(":")[2], short.removesuffix(".m").removesuffix("/")
        for form in dict.fromkeys(map(registry.canonical, (*forms, short.removesuffix(":fill")))):
            spellings.setdefault(form, []).append(source)
    return spellings


def named(spellings: Mapping[str, list[MethodSource]], name: str) -> list[MethodSource]:
    forms = (registry.canonical(form) for form in (name, Path(name).name))
    return next((spellings[form] for form in forms if form in spellings), [])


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
) -> dict[MethodSource, Grid]:
    """A config's values for each method, with --set over them."""
    spellings = by_spelling(sources)
    grids: dict[MethodSource, Grid] = {source: {} for source in sources}
    configured = [(m, k, v) for m, grid in params.items() for k, v in grid.items()]
    for index, (method, name, values) in enumerate(configured + settings):
        if targets := named(spellings, method):
            for target in _takers(targets, name, values[0]):
                key = name.lower().rstrip("_") if target.kind == "built in" else name
                grids[target][key] = values
        elif index >= len(configured):
            raise InputError(f"--set: {unknown('method in this run', method, spellings)}")
        elif not plugins.is_path(method):
            plugins.locate(method)  # a config may describe methods that this run leaves out
    return grids
