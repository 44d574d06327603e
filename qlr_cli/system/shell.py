"""Write a command that the user can paste into this system's shell."""

import os
import re
import shlex
from collections.abc import Iterable

_PLAIN_ON_WINDOWS = re.compile(r"[\w./\\:+=-]+")


def command_line(words: Iterable[object], windows: bool = os.name == "nt") -> str:
    """Join the words of a command, quoted for a POSIX shell, or for cmd and PowerShell.

    Those two share only double quotes, in which cmd still expands %NAME% and PowerShell $NAME.
    """
    texts = map(str, words)
    return " ".join(map(_quoted_for_windows, texts)) if windows else shlex.join(texts)


def _quoted_for_windows(word: str) -> str:
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    # Backslashes count as escapes only before a quote, and the closing one is a quote too.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'
