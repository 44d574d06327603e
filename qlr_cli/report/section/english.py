"""Small pieces of English, in LaTeX."""

from collections.abc import Iterable, Sequence, Sized

from qlr_cli.bench.variants import short
from qlr_cli.report.conditions import Condition, percent
from qlr_cli.report.text import latex_safe
from qlr_cli.scores.table import Score

_LONGEST_WORD = 17  # letters; a longer one may break anywhere
_NUMBERS = "no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"


def named(text: object, room: int = _LONGEST_WORD) -> str:
    """Escape a user's name for something. A word of over `room` letters may break."""
    return latex_safe(str(text), longest_word=room)


def listed(items: Iterable[str], last_joint: str = "and") -> str:
    """Join one or more items, as in `a, b and c`."""
    *others, last = items
    return f"{', '.join(others)} {last_joint} {last}" if others else last


def names(texts: Iterable[object]) -> str:
    """Escape users' names, and list them."""
    return listed(map(named, texts))


def value_of(value: object) -> str:
    """Format a parameter's value, in as few digits as lose nothing."""
    return named(short(value).replace("e-0", "e-").replace("e+0", "e"))


def setting(name: str, values: Sequence[object]) -> str:
    r"""State a parameter's values, as in `rho~=~1.2` or `r~$\in$~\{1, 2\}`."""
    texts = ", ".join(map(value_of, values))
    return f"{named(name)}~=~{texts}" if len(values) == 1 else rf"{named(name)}~$\in$~\{{{texts}\}}"


def counted(count: int, noun: str) -> str:
    """Count things in words, as in `one clip`, `six images` or `24 images`."""
    number = _NUMBERS[count] if count < len(_NUMBERS) else str(count)
    return f"{number} {noun}" if count == 1 else f"{number} {noun}s"


def agreeing(subjects: Sized, singular: str, plural: str) -> str:
    """Return the wording that suits this many subjects."""
    return singular if len(subjects) == 1 else plural


def with_unit(score: Score, opens: bool = False) -> str:
    """Name a score with its unit. Where it `opens` a sentence, a user's name keeps its case."""
    name = as_opening(score.prose) if opens and score.prose else score.in_prose
    return named(f"{name} ({score.unit})" if score.unit else name)


def heading(condition: Condition) -> str:
    r"""Return a condition's heading, as in `20\% observed` or `$\sigma$~=~25`."""
    return _tied(condition.heading)


def under(condition: Condition) -> str:
    r"""Return a condition as a phrase, as in `at a sampling rate of 20\% with 10\% outliers`."""
    phrases, levels = [], condition.levels()
    if condition.sr < 1 or condition.is_exact:
        phrases.append(f"at a sampling rate of {percent(condition.sr)}")
    if levels:
        phrases.append(f"with {listed(levels)}".replace("with told", "with the methods told"))
    return _tied(" ".join(phrases) or "from the input as given")


def _tied(text: str) -> str:
    return latex_safe(text).replace(" = ", "~=~")


def as_opening(text: str) -> str:
    """Capitalise the first letter, and leave the rest as it is."""
    return text[:1].upper() + text[1:]
