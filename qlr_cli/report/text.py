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
    "[": "{[}",  # after \\ these two would be read as its options
    "*": "{*}",
}
# LaTeX reads these as they are, and its default fonts have them.
_READ_AS_THEY_ARE = "ßæÆøØœŒłŁ¡¿“”…°§¶\u0131\u2013\u2014\u2018\u2019"
_ONLY_IN_T1 = "ðÐþÞđĐŋŊąĄęĘįĮųŲ«»„"  # an encoding that every LaTeX has, but not by default
# Unicode's accents above a letter, as commands of text and of mathematics, and those below it.
_ABOVE = {
    **{"\u0300": ("`", "grave"), "\u0301": ("'", "acute"), "\u0302": ("^", "hat")},
    **{"\u0303": ("~", "tilde"), "\u0304": ("=", "bar"), "\u0306": ("u", "breve")},
    **{"\u0307": (".", "dot"), "\u0308": ('"', "ddot"), "\u030c": ("v", "check")},
}
_BELOW = {"\u0323": "d", "\u0326": "textcommabelow", "\u0327": "c", "\u0331": "b"}
_SYMBOLS = {
    **{"±": r"{\pm}", "\N{MULTIPLICATION SIGN}": r"\times", "÷": r"\div", "·": r"\cdot"},
    **{"\N{MINUS SIGN}": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq", "≈": r"\approx"},
    **{"∞": r"\infty", "∂": r"\partial", "∇": r"\nabla", "√": r"\surd", "∑": r"\Sigma"},
    **{"∆": r"\Delta", "∈": r"\in", "‖": r"\|", "\N{PRIME}": "'", "\N{SCRIPT SMALL L}": r"\ell"},
    **{"←": r"\leftarrow", "→": r"\rightarrow", "↑": r"\uparrow", "↓": r"\downarrow"},
}
# The Greek alphabet in the order of Unicode. TeX uses Latin letters for those that look alike.
_SMALL_GREEK = r"""\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda
    \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \varphi \chi \psi \omega"""
_CAPITAL_GREEK = r"""A B \Gamma \Delta E Z H \Theta I K \Lambda
    M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega"""
_SYMBOLS |= {chr(code): name for code, name in enumerate(_SMALL_GREEK.split(), 0x3B1)}
_SYMBOLS |= {
    chr(code): rf"\mathrm{{{name}}}" for code, name in enumerate(_CAPITAL_GREEK.split(), 0x391)
}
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
    return _set_in_latex(character) or f"{{[}}U+{ord(character):04X}]"


def _set_in_latex(character: str) -> str | None:
    """Return the LaTeX that sets a character, or None if its standard fonts cannot."""
    if character in _LATEX:
        return _LATEX[character]
    if character.isspace():
        return " "
    if " " < character <= "~" or character in _READ_AS_THEY_ARE:
        return character
    if character in _SYMBOLS:
        return f"${_SYMBOLS[character]}$"
    if character in _ONLY_IN_T1:
        return rf"{{\fontencoding{{T1}}\selectfont {character}}}"
    letter, *accents = list(unicodedata.normalize("NFD", character))
    if accents and letter.isascii() and ord(character) < 0x180:  # LaTeX knows these letters too
        return character
    return _accented(letter, accents) if accents else _variant(character)


def _accented(letter: str, accents: list[str]) -> str | None:
    """Set a Latin or Greek letter with its accents. Only mathematics can stack those above it."""
    if not (letter.isalpha() and set(accents) <= {*_ABOVE, *_BELOW}):
        return None
    above = [_ABOVE[accent] for accent in accents if accent in _ABOVE]
    below = [_BELOW[accent] for accent in accents if accent in _BELOW]
    if letter.isascii() and len(above) < 2:
        if above:
            dotless = {"i": r"\i", "j": r"\j"}.get(letter, letter)
            letter = _within([above[0][0]], dotless)
        return _within(below, letter)
    symbol = rf"\mathrm{{{letter}}}" if letter.isascii() else _SYMBOLS.get(letter)
    return f"${_within([name for _, name in above], symbol)}$" if symbol and not below else None


def _variant(character: str) -> str | None:
    """Set a raised or lowered character, a ligature or the like, from its plain form."""
    plain = unicodedata.normalize("NFKC", character)
    texts = [] if plain == character else [_set_in_latex(part) for part in plain]
    if not texts or None in texts:
        return None
    form = unicodedata.decomposition(character).split()[0]
    commands = {"<super>": ["textsuperscript"], "<sub>": ["textsubscript"]}.get(form, [])
    return _within(commands, "".join(filter(None, texts)))


def _within(commands: list[str], text: str) -> str:
    """Apply LaTeX commands to a text, the first innermost."""
    for command in commands:
        text = rf"\{command}{{{text}}}"
    return text
