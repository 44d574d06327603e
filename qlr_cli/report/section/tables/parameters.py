"""The table of every method's parameters."""

import json
from collections.abc import Iterator

import pandas as pd

from qlr_cli.bench.variants import short
from qlr_cli.plugins import kind_of
from qlr_cli.plugins.told import LEVELS, is_left_open
from qlr_cli.registry import METHODS
from qlr_cli.report.conditions import corruptions_of
from qlr_cli.report.section.english import named, setting
from qlr_cli.report.section.exhibits import Table
from qlr_cli.report.section.provenance import titles_of
from qlr_cli.report.section.tables import typesetting as tex

_MOST_METHODS = 16
_TITLE_LETTERS = 12


def _values_of(cells: pd.DataFrame) -> dict[str, list[str]]:
    """For the cells of one method: the values that each of its parameters took, as text."""
    values: dict[str, dict[str, None]] = {}
    for text in cells.sort_index()["params"].unique():
        for name, value in json.loads(text).items():
            if not (name in LEVELS and is_left_open(value)):  # the problem sets such a one
                values.setdefault(name, {})[short(value)] = None
    idle = _idle(cells)
    return {name: list(texts) for name, texts in values.items() if name not in idle}


def _idle(cells: pd.DataFrame) -> set[str]:
    """The parameters that act only under a corruption which these cells do not have."""
    method = METHODS.get(cells["method"].iloc[0])
    needs = method.parameters.only_with() if method else {}
    return {name for name, corruption in needs.items() if corruption not in corruptions_of(cells)}


def parameter_tables(cells: pd.DataFrame) -> Iterator[Table]:
    """A row for each method, in as many parts as it takes to fit a column."""
    rows = [
        tex.line(
            [
                tex.boxed(title, letters=_TITLE_LETTERS),
                tex.paragraph(_settings(cells[cells["method"] == method]), r"0.72\linewidth"),
            ]
        )
        for method, title in titles_of(cells).items()
    ]
    for first, *others in tex.evenly(rows, _MOST_METHODS):
        body = [first, *(rf"\addlinespace[2pt] {row}" for row in others)]
        yield Table(tex.tabular("ll", [tex.line(["Method", "Parameters"])], body), [])


def _settings(cells: pd.DataFrame) -> str:
    """qlr cannot read the defaults of a .m file, nor know how a folder of results was made."""
    method = cells["method"].iloc[0]
    known = ", ".join(setting(name, values) for name, values in _values_of(cells).items())
    if kind_of(method) == "matlab":
        return (
            f"{known}; any others as set in {named(method)}"
            if known
            else f"As set in {named(method)}"
        )
    return known or ("Not recorded" if kind_of(method) == "folder" else "None")
