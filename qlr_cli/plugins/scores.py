"""The scores that `--scores` names: built-in ones, and users' functions score(estimate, truth)."""

import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qlr_cli import plugins
from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError, naming, unknown
from qlr_cli.plugins import python
from qlr_cli.plugins.source import MethodSource
from qlr_cli.scores.table import BUILT_IN, Score

_SIGNIFICANT_DIGITS = 4  # nothing is known of the size of a user's values


class AddedScore(NamedTuple):
    """A score that a run asks for, with its file if it is the user's."""

    score: Score
    source: MethodSource | None = None

    @property
    def spec(self) -> str:
        """As a config names it."""
        return self.source.spec if self.source else self.score.name


def is_path(spec: str) -> bool:
    """Whether a word for a score names a function in a file."""
    return plugins.kind_of(spec) == "python"


def find_scores(specs: Iterable[str], objects: Mapping[str, Any]) -> list[AddedScore]:
    """The scores of these words, each once. A user's file is run."""
    found = {added.spec: added for added in (_find(spec, objects) for spec in specs)}
    by_column: dict[str, str] = {}
    for spec, (score, _) in found.items():
        if (other := by_column.setdefault(score.name.lower(), spec)) != spec:
            raise InputError(f"the scores {other} and {spec} have one name; rename a function")
    return list(found.values())


def _find(spec: str, objects: Mapping[str, Any]) -> AddedScore:
    if spec in objects or is_path(spec):
        source = plugins.locate(f"{spec}:score" if spec.lower().endswith(".py") else spec, objects)
        return AddedScore(load_score(source)[0], source)
    if spec not in BUILT_IN:
        raise InputError(f"{unknown('score', spec, BUILT_IN)}; write your own as FILE.py:FUNCTION")
    score = BUILT_IN[spec]
    return AddedScore(replace(score, shown_for="all", is_minor=False, file=score.file or spec))


def load_score(source: MethodSource) -> tuple[Score, Callable[[Samples, Samples], float]]:
    """A user's score as an entry, and its function of (estimate, truth), which gives a float."""
    name, function, entered, fingerprint = python.import_function(source)
    with naming(source.spec):
        score, take = score_of(name, function, entered)
    return replace(score, code=fingerprint[:32]), take


def score_of(
    name: str,
    function: Callable[..., Any],
    entered: Callable[[], AbstractContextManager[None]] = nullcontext,
) -> tuple[Score, Callable[[Samples, Samples], float]]:
    """Return the same for a function, which is called within `entered`."""
    try:
        inspect.signature(function).bind(None, None)
    except (TypeError, ValueError):
        raise InputError(f"it must be callable as {name}(estimate, truth)") from None

    def stated(attribute: str, default: Any) -> Any:
        inner = function.func if isinstance(function, partial) else function
        value = getattr(function, attribute, getattr(inner, attribute, default))
        if type(value) is not type(default):
            raise InputError(f"its {attribute} is {value!r}; give it a value like {default!r}")
        return value

    def take(estimate: Samples, truth: Samples) -> float:
        with entered():
            return _as_number(function(estimate, truth))

    heading, lower_is_better = stated("heading", name), stated("lower_is_better", False)
    score = Score(
        name,
        heading,
        f"{heading} is a further score, for which {'lower' if lower_is_better else 'higher'} "
        "is better.",
        unit=stated("unit", ""),
        digits=_SIGNIFICANT_DIGITS,
        notation="g",
        lower_is_better=lower_is_better,
        file=name,
    )
    return score, take


def _as_number(value: Any) -> float:
    """Return what a user's score gave as a float. An array or a tensor of one element will do."""
    size = math.prod(getattr(value, "shape", ()))
    number = value.item() if size == 1 and hasattr(value, "item") else value
    if not isinstance(number, int | float):
        found = f"{size} values" if size != 1 else type(number).__name__
        raise ValueError(f"it returned {found}, and not one real number")
    if np.isnan(number):
        raise ValueError("it returned NaN")
    return float(number)
