"""What all LaTeX tables share: their frame, their numbers and their marks."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from qlr_cli.report.means import Entries, interpreted_among, podium
from qlr_cli.report.text import latex_safe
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


@dataclass(frozen=True)
class Table:
    """A tabular that fits a page, and the same numbers for a spreadsheet."""

    latex: str
    rows: list[list[Any]]  # with a header; none if the table has no CSV file of its own
    is_wide: bool = False


def evenly(items: Sequence[Item], most: int) -> list[Sequence[Item]]:
    """Split the items into the fewest parts of at most `most`, of about equal length."""
    size = math.ceil(len(items) / math.ceil(len(items) / most))
    return [items[first : first + size] for first in range(0, len(items), size)]


def line(entries: Iterable[str]) -> str:
    """Join entries into one row of a tabular."""
    return " & ".join(entries) + r" \\"


def tabular(columns: str, head: list[str], body: list[str]) -> str:
    """Build a table from its rows, and `l`, `c` or `r` for each column.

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
    """Return a printed number in LaTeX, with a true minus and a sign for infinity."""
    number = number.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e").removesuffix(".")
    return number.replace("-", "$-$").replace("inf", r"$\infty$").replace("nan", NO_VALUE)


def for_csv(values: Iterable[float]) -> list[float | None]:
    """Round the values to six figures. A missing one becomes None."""
    return [None if np.isnan(value) else float(f"{value:.6g}") for value in values]


def number(value: float, score: Score, decimals: int | None = None) -> str:
    """Return a value of a score as tables and sentences print it."""
    text = typeset(format(value, score.style(decimals)))
    return "$<$0.01" if score.name in TIMES and text == "0.00" else text


def ranked(
    entries: Entries, score: Score, places: int = 1, decimals: int | None = None
) -> dict[str, str]:
    """Return the means as text by label, with the best in bold.

    With two `places`, the second is underlined.
    """
    texts = {label: number(e.mean(score.name), score, decimals) for label, e in entries.items()}
    for label, place in podium(entries, score, places, decimals).items():
        texts[label] = f"{_BOLD if place == 1 else _UNDERLINED}{{{texts[label]}}}"
    return texts


def deviation(values: Iterable[float], scores: Iterable[Score]) -> str:
    """Set standard deviations in small type, with a slash between those of several scores."""
    texts = [
        typeset(format(value, score.style() if score.notation == "f" else "#.2g"))
        for value, score in zip(values, scores, strict=True)
    ]
    if set(texts) == {NO_VALUE}:
        return ""
    return rf"{{\fontsize{{6}}{{6}}\selectfont{_PLUS_MINUS}{'/'.join(texts)}}}"


def marks(entries: Entries, label: str, has_times: bool = False, brief: bool = False) -> str:
    """Return the marks that follow a method's name. If `brief`, only that it lacks a model."""
    entry = entries[label]
    applies = {
        _UNMODELLED: entry.unmodelled,
        r"\dagger": not brief and entry.limited,
        r"\ddagger": has_times and entry.times_differ,
        _INTERPRETED: has_times and label in interpreted_among(entries),
        r"\circ": not brief and entry.reused,
    }
    return raised(mark for mark in applies if applies[mark])


def raised(symbols: Iterable[str]) -> str:
    """Return mathematical symbols as a superscript, or no text if there are none."""
    text = "".join(symbols)
    return f"$^{{{text}}}$" if text else ""


def boxed(name: str, suffix: str = "", letters: int = NAME_LETTERS, centred: bool = False) -> str:
    """Set a user's name as an entry, broken into lines if it has over so many letters."""
    text = latex_safe(name, longest_word=letters - 2) + suffix
    if len(name) <= letters:
        return text
    return paragraph(text, f"{letters * _LETTER:.0f}pt", centred)


def paragraph(latex: str, width: str, centred: bool = False) -> str:
    """Set an entry of several lines."""
    alignment = r"\centering" if centred else r"\raggedright"
    return rf"\parbox[t]{{{width}}}{{{alignment}\strut {latex}\strut}}"


def key_to(latex: str) -> str:
    """Return the sentences that explain a table's type, marks and dashes."""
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
