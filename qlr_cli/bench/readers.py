"""Check the value of one config key or option, and spell it one way.

A reader takes the key's name, for its messages, and the value as TOML or the command line gave it.
"""

import re
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any, Final

from qlr_cli import plugins
from qlr_cli._errors import InputError, unknown
from qlr_cli.data.corruption import OUTLIER_KINDS
from qlr_cli.formats.arrays import split_variable
from qlr_cli.plugins.source import split_function
from qlr_cli.problem.levels import noise_level, outlier_share

AUTO: Final = "auto"  # a level that is to be estimated
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^][]*\])")


def _listed(key: str, value: Any) -> list[Any]:
    """The items of a list, and of texts in it such as '15, [40,20,30]'."""
    items = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, str):
            parts = _COMMA_OUTSIDE_BRACKETS.split(_without_outer_brackets(item.strip()))
            items += [part.strip() for part in parts if part.strip()]
        else:
            items.append(item)
    if not items and value != []:
        raise InputError(f"{key} is empty; give at least one value, or leave it out")
    return items


def _without_outer_brackets(text: str) -> str:
    """An option may hold a list of lists as a config writes it, such as [[40,20,30], 25]."""
    inside = text[1:-1]
    is_nested = (
        text.startswith("[") and text.endswith("]") and 0 <= inside.find("[") < inside.find("]")
    )
    return inside if is_nested else text


def _levels(read: Callable[[Any], Any], items: list[Any]) -> tuple[Any, ...]:
    return tuple(dict.fromkeys(AUTO if str(i).lower() == AUTO else read(i) for i in items))


def noise_levels(key: str, value: Any) -> tuple[Any, ...]:
    """Levels of noise, each AUTO, or with one sigma or one for each band in levels of 255."""
    return _levels(noise_level, _listed(key, value))


def outlier_shares(key: str, value: Any) -> tuple[Any, ...]:
    """Shares of outliers, from numbers or from text such as '0.1, 30%, auto'."""
    items = _listed(key, value)
    for before, item in pairwise(items):
        if before == "0" and str(item).isdecimal() and item != "0":
            raise InputError(
                f"share of outliers '0,{item}': commas separate shares, so write the decimal with "
                f"a point: 0.{item}"
            )
    return _levels(outlier_share, items)


def outlier_kinds(key: str, value: Any) -> tuple[str, ...]:
    """Kinds of outliers, each once."""
    read = choice(OUTLIER_KINDS)
    spellings = (str(item).replace("_", "-") for item in _listed(key, value))
    return tuple(dict.fromkeys(read("kind of outliers", name) for name in spellings))


def names(key: str, value: Any) -> tuple[str, ...]:
    """Names or paths, from a list or from text with commas, each once."""
    items = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{key} takes names in quotes, not {value!r}")
    found = tuple(dict.fromkeys(filter(None, (name for item in items for name in _split(item)))))
    if not found and key not in ("images", "scores", "truth"):
        raise InputError(f"{key} is empty; name at least one")
    return found


def _split(text: str) -> Iterator[str]:
    """At the commas, except those within a path that exists."""
    parts = text.split(",")
    while parts:
        joins = (",".join(parts[:count]).strip() for count in range(len(parts), 1, -1))
        name = next(filter(_exists, joins), parts[0].strip())
        yield name
        del parts[: name.count(",") + 1]


def _exists(text: str) -> bool:
    try:
        is_python = plugins.kind_of(text) == "python"
        file, inner = split_function(text) if is_python else split_variable(Path(text))
        return "," not in inner and file.exists()
    except (OSError, ValueError):
        return False


def number(least: float, whole: bool = True) -> Callable[[str, Any], Any]:
    """The reader of one number that is at least `least`."""

    def read(key: str, value: Any) -> Any:
        if type(value) not in ((int,) if whole else (int, float)) or not least <= value < 2**62:
            kind = "whole number" if whole else "number"
            raise InputError(f"{key} must be a {kind} of at least {least}, not {value!r}")
        return value

    return read


any_number = number(-(2.0**62), whole=False)


def numbers(key: str, value: Any) -> tuple[float, ...]:
    """Any numbers, from one or from a list."""
    return tuple(
        any_number(key, v) for v in (value if isinstance(value, list | tuple) else [value])
    )


def choice(choices: tuple[str, ...]) -> Callable[[str, Any], str]:
    """The reader of one of these words, in any case."""

    def read(key: str, value: Any) -> str:
        if str(value).strip().lower() not in choices:
            raise unknown(key, str(value), choices)
        return str(value).strip().lower()

    return read


def flag(key: str, value: Any) -> bool:
    """True or false, and nothing that merely counts as one."""
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def grids(key: str, value: Any) -> dict[str, dict[str, list[Any]]]:
    """The values to try, by method and by parameter. A lone value becomes a list of one."""
    if not isinstance(value, dict) or not all(isinstance(grid, dict) for grid in value.values()):
        raise InputError("params takes a table for each method, as in [params.tqlna]")
    listed = {
        method: {
            name: items if isinstance(items, list) else [items] for name, items in grid.items()
        }
        for method, grid in value.items()
    }
    for method, grid in listed.items():
        for name, items in grid.items():
            if not items or not _is_plain(items):
                raise InputError(f"{method}.{name} takes a number, a text, or a list of them")
    return listed


def _is_plain(value: Any) -> bool:
    if isinstance(value, list):
        return all(map(_is_plain, value))
    return isinstance(value, int | float | str)


def labels(key: str, value: Any) -> dict[str, str]:
    """The heading of each method that has one."""
    if not isinstance(value, dict) or not all(isinstance(text, str) for text in value.values()):
        raise InputError('labels takes a text for each method, as in "mine.py:fill" = "Ours"')
    return value
