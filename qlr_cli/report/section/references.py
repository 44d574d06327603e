"""A BibTeX entry for each method, score and data set.

A method carries its own. The others are in templates/references.bib, each under a comment with the
names that it serves.
"""

import hashlib
import re
from pathlib import Path

from qlr_cli.methods.credit import QLR
from qlr_cli.registry import METHODS
from qlr_cli.report.section.english import named

_ENTRY = re.compile(r"% (?P<names>[^\n]*)\n(?P<entry>@.*\n\})", re.DOTALL)
_OWN_ENTRY = """@misc{{{key},
  key = {{{key}}},
  title = {{{{{title}}}}},
  note = {{Reference to be completed}},
}}"""


class References:
    """Hands out citations, and remembers which entries the bibliography needs."""

    def __init__(self) -> None:
        text = (Path(__file__).parents[1] / "templates" / "references.bib").read_text("utf-8")
        matches = filter(None, map(_ENTRY.match, text.split("\n\n")))
        self._known = {name: match["entry"] for match in matches for name in match["names"].split()}
        self._known |= {name: method.bibtex for name, method in METHODS.items()}
        self._known["qlr"] = QLR
        self._cited: dict[str, str] = {}

    def cite(self, name: str, title: str = "") -> str:
        r"""`\cite{...}` for a method, a score or a data set.

        What qlr does not know gets an entry for the user to complete. Its key depends on the name
        alone, so that the completed entry still serves after another run.
        """
        if known := self._known.get(name):
            return self.cite_entry(known)
        letters = re.sub("[^a-z0-9]", "", name.lower())[:16]
        key = f"own-{letters}-{hashlib.sha256(name.encode()).hexdigest()[:4]}"
        return self.cite_entry(_OWN_ENTRY.format(key=key, title=_balanced(title or name)))

    def cite_entry(self, entry: str) -> str:
        r"""`\cite{...}` for the text of a BibTeX entry."""
        key = entry[entry.index("{") + 1 : entry.index(",")]
        self._cited[key] = entry
        return rf"\cite{{{key}}}"

    def bibtex(self) -> str:
        """The entries that were cited."""
        return "\n\n".join(self._cited.values()) + "\n"


def _balanced(text: str) -> str:
    """BibTeX counts even escaped braces."""
    safe = named(text)
    return safe.replace(r"\{", r"\textbraceleft{}").replace(r"\}", r"\textbraceright{}")
