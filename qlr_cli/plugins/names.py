"""What the methods of a run are called, and which of them a user's word means."""

from collections.abc import Iterable
from enum import IntEnum
from pathlib import Path

from qlr_cli import plugins
from qlr_cli._errors import InputError, unknown
from qlr_cli.plugins.source import MethodSource, split_function
from qlr_cli.registry import canonical
from qlr_cli.system.files import printable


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
