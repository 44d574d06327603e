"""Check the value of one option, and spell it one way.

A reader takes the option's name, for its messages, and the value as TOML, the command line or a
caller in Python gave it. It imports what needs NumPy only when it is called.
"""

import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from numbers import Real
from pathlib import Path
from typing import Any, Final

from qlr_cli._errors import InputError, unknown

Reader = Callable[[str, Any], Any]
AUTO: Final = "auto"  # a level that is to be estimated
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^][]*\])")
_SLOWEST, _FASTEST = Fraction(1, 1000), 1000  # frames a second
_LARGEST_WHOLE = 2**62  # which the store can hold


def plain(value: Any) -> Any:
    """Return a value from Python as TOML would give it: with lists, texts and plain numbers."""
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return list(map(plain, value))
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


@dataclass(frozen=True)
class Number:
    """The reader of one finite number."""

    least: float = -math.inf
    above: float = -math.inf
    most: float = math.inf
    whole: bool = False

    def __call__(self, key: str, value: Any) -> Any:
        """Return the number, unless it is out of range or none."""
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if is_number and self._allows(value):
            return int(value) if self.whole or isinstance(value, int) else float(value)
        limits = {"of at least": self.least, "above": self.above, "and at most": self.most}
        wanted = "".join(f" {words} {n}" for words, n in limits.items() if math.isfinite(n))
        kind = "whole number" if self.whole else "number"
        raise InputError(f"{key} must be a {kind}{wanted}, not {value!r}")

    def _allows(self, value: Any) -> bool:
        if not (self.least <= value <= self.most and self.above < value < math.inf):
            return False
        return not self.whole or (value == int(value) and value < _LARGEST_WHOLE)


class OneOf:
    """The reader of one of some words, in any case."""

    def __init__(self, *words: str) -> None:
        self.words = words

    def __call__(self, key: str, value: Any) -> str:
        """Return the word in lower case."""
        if str(value).strip().lower() not in self.words:
            raise unknown(key, str(value), self.words)
        return str(value).strip().lower()


def flag(key: str, value: Any) -> bool:
    """Read true or false, and nothing that merely counts as one."""
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def text(key: str, value: Any) -> str:
    """Read one text, as it is."""
    if not isinstance(value, str):
        raise InputError(f"{key} must be a text, not {value!r}")
    return value


def texts(key: str, value: Any) -> tuple[str, ...]:
    """Read one text or several."""
    return tuple(text(key, item) for item in _as_list(value))


def path(key: str, value: Any) -> Path:
    """Read one path, which need not exist."""
    return Path(text(key, value))


def paths(key: str, value: Any) -> tuple[Path, ...]:
    """Read one path or several."""
    return tuple(map(Path, texts(key, value)))


def numbers(key: str, value: Any) -> tuple[float, ...]:
    """Read numbers from one, from a list, or from a text such as '4,9'."""
    if not isinstance(value, str):
        return tuple(Number()(key, item) for item in _as_list(value))
    try:
        return tuple(map(float, value.replace("\N{MINUS SIGN}", "-").split(","))) if value else ()
    except ValueError:
        raise InputError(f"{key}: '{value}' is no list of numbers; write one as 4,9") from None


def frame_rate(key: str, value: Any) -> Fraction:
    """Read frames a second."""
    with suppress(ValueError, ZeroDivisionError):
        if _SLOWEST <= Fraction(value) <= _FASTEST:
            return Fraction(value)
    raise InputError(f"--{key}: '{value}' is no frame rate; write one as 24, 29.97 or 30000/1001")


def axes(key: str, value: Any) -> str:
    """Read an order of axes, in capitals."""
    order = str(value).strip().upper()
    if not {"Y", "X"} <= set(order) <= set("YXCT") or len(set(order)) < len(order):
        raise InputError(
            f"axes '{value}': name each axis once, by Y (rows), X (columns), C (bands) and "
            "T (frames), as in CYX"
        )
    return order


def rates(key: str, value: Any) -> tuple[float, ...]:
    """Read sampling rates from numbers, or from text such as '0.1, 15%'."""
    items = [str(item).strip() for item in _as_list(value)]
    for item in items:
        if comma := re.search(r"(?<![\d.])0,(\d+)(?![\d.])", item):
            raise InputError(
                f"sampling rate '{comma[0]}': commas separate rates, so write the decimal with a "
                f"point: 0.{comma[1]}"
            )
    parts = [part.strip() for item in items for part in item.split(",") if part.strip()]
    if not parts:
        raise InputError("no sampling rate given; write one such as 0.25 or 25%")
    return tuple(dict.fromkeys(map(_rate, parts)))


def _rate(text: str) -> float:
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise InputError(f"sampling rate '{text}' is not a number; write 0.25 or 25%") from None
    if not 0 < rate <= 1:
        hint = f"for {text} percent write {text}% or {rate / 100:g}"
        raise InputError(
            f"sampling rate {text} is outside (0, 1]; "
            + (hint if 1 < rate <= 100 and "%" not in text else "give the share observed, as 0.25")
        )
    return float(f"{rate:.12g}")


def _is_auto(level: Any) -> bool:
    return isinstance(level, str) and level.strip().lower() == AUTO


def noise(key: str, value: Any) -> Any:
    """Read one level of noise: AUTO, or one sigma or one for each band in levels of 255."""
    from qlr_cli.problem.data_term import noise_level

    return AUTO if _is_auto(value) else noise_level(value)


def outliers(key: str, value: Any) -> Any:
    """Read one share of outliers, or AUTO."""
    from qlr_cli.problem.data_term import outlier_share

    return AUTO if _is_auto(value) else outlier_share(value)


def _listed(key: str, value: Any) -> list[Any]:
    """The items of a list, and of texts in it such as '15, [40,20,30]'."""
    items = []
    for item in _as_list(value):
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


def noise_levels(key: str, value: Any) -> tuple[Any, ...]:
    """Read levels of noise, each once."""
    return tuple(dict.fromkeys(noise(key, item) for item in _listed(key, value)))


def outlier_shares(key: str, value: Any) -> tuple[Any, ...]:
    """Read shares of outliers, from numbers or from text such as '0.1, 30%, auto'."""
    items = _listed(key, value)
    for before, item in pairwise(items):
        if before == "0" and str(item).isdecimal() and item != "0":
            raise InputError(
                f"share of outliers '0,{item}': commas separate shares, so write the decimal with "
                f"a point: 0.{item}"
            )
    return tuple(dict.fromkeys(outliers(key, item) for item in items))


def outlier_kinds(key: str, value: Any) -> tuple[str, ...]:
    """Read kinds of outliers, each once."""
    from qlr_cli.data.corruption import OUTLIER_KINDS

    spellings = (str(item).replace("_", "-") for item in _listed(key, value))
    return tuple(dict.fromkeys(OneOf(*OUTLIER_KINDS)("kind of outliers", s) for s in spellings))


def optional_names(key: str, value: Any) -> tuple[str, ...]:
    """Read names or paths, from a list or from text with commas, each once."""
    items = _as_list(value)
    if not all(isinstance(item, str) for item in items):
        raise InputError(f"{key} takes names in quotes, not {value!r}")
    return tuple(dict.fromkeys(filter(None, (name for item in items for name in _split(item)))))


def names(key: str, value: Any) -> tuple[str, ...]:
    """Read at least one name or path."""
    if found := optional_names(key, value):
        return found
    raise InputError(f"{key} is empty; name at least one")


def _split(text: str) -> Iterator[str]:
    """At the commas, except those within a path that exists."""
    parts = text.split(",")
    while parts:
        joins = (",".join(parts[:count]).strip() for count in range(len(parts), 1, -1))
        name = next(filter(_exists, joins), parts[0].strip())
        yield name
        del parts[: name.count(",") + 1]


def _exists(text: str) -> bool:
    from qlr_cli.formats.arrays import split_variable
    from qlr_cli.plugins import kind_of
    from qlr_cli.plugins.source import split_function

    try:
        is_python = kind_of(text) == "python"
        file, inner = split_function(text) if is_python else split_variable(Path(text))
        return "," not in inner and file.exists()
    except (OSError, ValueError):
        return False


def grids(key: str, value: Any) -> dict[str, dict[str, list[Any]]]:
    """Read the values to try, by method and by parameter. A lone value becomes a list of one."""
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
    """Read the heading of each method that has one."""
    if not isinstance(value, dict) or not all(isinstance(text, str) for text in value.values()):
        raise InputError('labels takes a text for each method, as in "mine.py:fill" = "Ours"')
    return value
