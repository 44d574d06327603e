"""What the section's tables share: their frame, their numbers and their marks."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
import pandas as pd

from qlr_cli.bench.variants import INPUT
from qlr_cli.report.frame import times_differ
from qlr_cli.report.section.english import named
from qlr_cli.report.section.provenance import interpreted
from qlr_cli.scores.table import TIMES, Score

Item = TypeVar("Item")
MOST_ROWS = 24  # of methods, each of which may take two lines
NAME_LETTERS = 22  # in a line of the first column
_LETTER = 4.4  # points
NO_VALUE = "--"
_BOLD, _UNDERLINED, _PLUS_MINUS = r"\textbf", r"\underline", r"$\pm$"
_UNMODELLED, _INTERPRETED = r"\ast", r"\mathsection"
_MARKS = {
    _UNMODELLED: "Does not model this corruption.",
    r"\dagger": "Reached its iteration limit at least once.",
    r"\ddagger": "Wall time differs markedly from processor time.",
    _INTERPRETED: "Interpreted code, so the times are not ranked.",
    r"\circ": "Scores taken from an earlier run.",
}


def evenly(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """The fewest parts of at most so many items, of about equal length."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def line(entries: Iterable[str]) -> str:
    """One row of a tabular."""
    return " & ".join(entries) + r" \\"


def tabular(columns: str, head: list[str], body: list[str]) -> str:
    """A table from its rows, and `l`, `c` or `r` for each column.

    Columns take the width of their entries. TeX then spreads the table to the width of the line,
    or shrinks it to that and to the height of the page, so it fits under any document class.
    """
    lines = [
        r"% Needs \usepackage{booktabs,graphicx}.",
        r"\begingroup\linespread{1}\fontsize{8}{9.5}\selectfont\setlength{\tabcolsep}{2.5pt}%",
        rf"\def\qlrtable{{\begin{{tabular}}{{{columns}}}",
        *(r"\toprule", *head, r"\midrule", *body, r"\bottomrule"),
        r"\end{tabular}}%",
        "% Spread or shrink it to fit.",
        r"\sbox0{\qlrtable}\ifdim\wd0<\linewidth",
        rf"  \addtolength{{\tabcolsep}}{{\dimexpr(\linewidth-\wd0)/{2 * len(columns)}\relax}}\fi",
        r"\sbox0{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{\qlrtable}}%",
        r"\noindent\ifdim\dimexpr\ht0+\dp0\relax>0.82\textheight",
        r"  \resizebox*{!}{0.82\textheight}{\usebox0}\else\usebox0\fi",
        r"\endgroup",
    ]
    return "\n".join(lines) + "\n"


def typeset(number: str) -> str:
    """With a true minus and a sign for infinity."""
    number = number.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").removesuffix(".")
    return number.replace("-", "$-$").replace("inf", r"$\infty$").replace("nan", NO_VALUE)


def for_csv(values: Iterable[float]) -> list[float | None]:
    """To six figures, and empty where there is no value."""
    return [None if np.isnan(value) else float(f"{value:.6g}") for value in values]


def contenders(cells: pd.DataFrame, score: Score) -> list[str]:
    """The labels to rank: not the input's, and none by the times of unlike kinds of code."""
    if score.name in TIMES and interpreted(cells):
        return []
    return list(cells.loc[cells["method"] != INPUT.name, "label"].unique())


def ranked(values: pd.Series, score: Score, among: list[str], places: int) -> pd.Series:
    """By label as text. The best `among` these is in bold, and the second underlined.

    At most so many `places` are marked, and never the last. Values printed alike share a place.
    """
    printed, places = values.map(f"{{:{score.style()}}}".format), min(places, len(among) - 1)
    numbers = printed.map(float).where(values.index.isin(among))
    ranks = numbers.rank(method="dense", ascending=score.lower_is_better)
    texts = printed.map(typeset)
    if score.name in TIMES:
        texts = texts.replace("0.00", "$<$0.01")
    for place, command in enumerate([_BOLD, _UNDERLINED][: max(0, places)], 1):
        texts[ranks == place] = command + "{" + texts + "}"
    return texts


def deviation(values: Iterable[float], scores: Iterable[Score]) -> str:
    """Standard deviations in small type, with a slash between those of several scores."""
    texts = [
        typeset(format(value, score.style() if score.notation == "f" else "#.2g"))
        for value, score in zip(values, scores, strict=True)
    ]
    if set(texts) == {NO_VALUE}:
        return ""
    return rf"{{\fontsize{{6}}{{6}}\selectfont{_PLUS_MINUS}{'/'.join(texts)}}}"


def marks(cells: pd.DataFrame, label: str, has_times: bool = False, brief: bool = False) -> str:
    """What stands raised after a method's name. If `brief`, only that it lacks a model."""
    own = cells[cells["label"] == label]
    applies = {
        _UNMODELLED: (own["unmodelled"] != "").any(),
        r"\dagger": not brief and (own["stop"] == "iteration limit").any(),
        r"\ddagger": has_times and times_differ(own),
        _INTERPRETED: has_times and label in interpreted(cells),
        r"\circ": not brief and own["reused"].notna().any(),
    }
    found = "".join(mark for mark in applies if applies[mark])
    return f"$^{{{found}}}$" if found else ""


def boxed(name: str, suffix: str = "", letters: int = NAME_LETTERS, centred: bool = False) -> str:
    """A user's name as an entry, broken into lines if it has over so many letters."""
    text = named(name, letters - 2) + suffix
    if len(name) <= letters:
        return text
    return paragraph(text, f"{letters * _LETTER:.0f}pt", centred)


def paragraph(latex: str, width: str, centred: bool = False) -> str:
    """An entry of several lines."""
    alignment = r"\centering" if centred else r"\raggedright"
    return rf"\parbox[t]{{{width}}}{{{alignment}\strut {latex}\strut}}"


def key_to(latex: str) -> str:
    """Sentences on whatever type, marks and dashes this table has."""
    notes = []
    if _BOLD in latex:
        second = " and the second underlined" if _UNDERLINED in latex else ""
        notes.append(f"The best value is in bold{second}.")
    elif _UNDERLINED in latex:
        notes.append("The second best value is underlined.")
    if _PLUS_MINUS in latex:
        notes.append(f"After {_PLUS_MINUS} stands the standard deviation over the seeds.")
    notes += [f"$^{{{mark}}}${meaning}" for mark, meaning in _MARKS.items() if mark in latex]
    if NO_VALUE in latex:
        notes.append("A dash stands for a value that is not available.")
    return " ".join(notes)
