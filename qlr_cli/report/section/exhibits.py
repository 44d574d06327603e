"""The section's tables and figures: their files, their captions, and the text around them."""

import csv
import io
import re
from dataclasses import dataclass
from itertools import count
from typing import Any

from matplotlib.figure import Figure

from qlr_cli.report.figures import style
from qlr_cli.report.latex import Table
from qlr_cli.report.section.english import listed
from qlr_cli.report.text import spreadsheet_safe

_LONGEST_NAME = 100


@dataclass(frozen=True)
class Float:
    """One numbered table or figure. Several files are set one below the other."""

    kind: str  # "table" or "figure"
    is_wide: bool
    files: tuple[str, ...]
    subject: str  # the caption's first sentence, without its full stop
    notes: str = ""  # the rest of it
    height: float = 0.0  # of a figure as it was drawn, in inches

    @property
    def environment(self) -> str:
        """LaTeX's name for it; a star spans both columns."""
        return f"{self.kind}*" if self.is_wide else self.kind

    @property
    def label(self) -> str:
        """Its first file's name, less the suffix."""
        return self.files[0].rsplit(".", 1)[0]


@dataclass(frozen=True)
class Passage:
    """Some sentences, and the floats that they refer to."""

    text: str
    floats: list[Float]


def refer(floats: list[Float]) -> str:
    r"""Refer to successive floats of one kind, as in `Table~\ref{a}` or `Figs.~... to~...`."""
    references = [rf"\ref{{{each.label}}}" for each in floats]
    one, several = ("Table", "Tables") if floats[0].kind == "table" else ("Fig.", "Figs.")
    if len(floats) > 2:
        return f"{several}~{references[0]} to~{references[-1]}"
    return f"{one if len(floats) == 1 else several}~{listed(references)}"


def captions_of(floats: list[Float]) -> dict[str, str]:
    """Return the captions by label. Floats of one subject are numbered as its parts."""
    captions = {}
    for each in floats:
        parts = [other for other in floats if other.subject == each.subject]
        part = f", part {parts.index(each) + 1} of {len(parts)}" if len(parts) > 1 else ""
        captions[each.label] = f"{each.subject}{part}. {each.notes}".strip()
    return captions


class Files:
    """The contents of the section's files, by names that are safe in LaTeX."""

    def __init__(self, form: str) -> None:
        self.contents: dict[str, bytes] = {}
        self.suffix = ""  # of the names that are added next
        self._form = form
        self._stems: set[str] = set()

    def add(self, name: str, content: Figure | Table, subject: str = "", notes: str = "") -> Float:
        """Encode a figure or a table under this name, or under a numbered one if that is taken."""
        stem = self._free_stem(name + self.suffix)
        if isinstance(content, Table):
            self.contents[f"{stem}.tex"] = content.latex.encode()
            if content.rows:
                self.contents[f"{stem}.csv"] = _as_csv(content.rows)
            return Float("table", content.is_wide, (f"{stem}.tex",), subject, notes)
        for_latex = "pdf" if self._form == "svg" else self._form  # LaTeX cannot set SVG
        for form in dict.fromkeys([self._form, for_latex]):
            self.contents[f"{stem}.{form}"] = style.encode(content, form)
        width, height = content.get_size_inches()
        file = f"{stem}.{for_latex}"
        return Float("figure", bool(width > style.COLUMN), (file,), subject, notes, height)

    def _free_stem(self, wanted: str) -> str:
        """Return a plain name that no file has yet, even on a file system that ignores case."""
        plain = re.sub(r"[^A-Za-z0-9-]+", "_", wanted)[:_LONGEST_NAME].strip("_")
        stem, numbers = plain, count(2)
        while stem.lower() in self._stems:
            stem = f"{plain}_{next(numbers)}"
        self._stems.add(stem.lower())
        return stem


def _as_csv(rows: list[list[Any]]) -> bytes:
    out = io.StringIO()
    csv.writer(out).writerows([spreadsheet_safe(value) for value in row] for row in rows)
    return out.getvalue().encode()
