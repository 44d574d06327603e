"""Text for other programs: users' names made safe in CSV and LaTeX, and the templates."""

import re
import unicodedata
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined, select_autoescape

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\N{GREEK SMALL LETTER SIGMA}": r"$\sigma$",
    "[": "{[}",  # after \\ these two would be read as its options
    "*": "{*}",
}
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
_LETTERS = "ßæÆøØœŒłŁ"
TEMPLATES = Environment(
    loader=PackageLoader("qlr_cli.report"),
    autoescape=select_autoescape(),
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    keep_trailing_newline=True,
)


def spreadsheet_safe(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(value, str) and re.match(r"[\t\r\n]|\s*[=+\-@]", value):
        return "'" + value
    return value


def latex_safe(text: str, longest_word: int | None = None) -> str:
    """Escape text for plain pdfLaTeX. A character that its fonts lack is shown by its code point.

    A word of more than `longest_word` letters, such as a path, may break anywhere.
    """
    escaped = ""
    for word in re.split(r"(\s)", unicodedata.normalize("NFC", text)):
        may_break = longest_word is not None and len(word) > longest_word
        joint = r"\penalty5000{}" if may_break else ""
        escaped += joint.join(map(_latex_character, word))
    return re.sub("-(?=-)", "-{}", escaped)


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isspace():
        return " "
    base, *marks = list(unicodedata.normalize("NFD", character))
    accented = (
        ord(character) < 0x180 and base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS
    )
    if " " < character <= "~" or accented or character in _LETTERS:
        return character
    return f"{{[}}U+{ord(character):04X}]"
