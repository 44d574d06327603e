"""The error that stands for bad input, and the wording shared by its messages."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message is one line: what, why, and the way out."""


class MethodError(RuntimeError):
    """A method failed on input that it should have taken. The message is one line."""


@contextmanager
def naming(name: object) -> Iterator[None]:
    """Start the message of either error with the name of the file, if there is one."""
    try:
        yield
    except (InputError, MethodError) as error:
        if not name:
            raise
        raise type(error)(f"{name}: {error}") from None


def unknown(kind: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, naming the nearest."""
    known = list(choices)
    nearest = get_close_matches(name.lower(), known, n=1, cutoff=0.4)
    hint = f"did you mean '{nearest[0]}'? " if nearest else ""
    return InputError(f"unknown {kind} '{name}': {hint}Known: {', '.join(known) or 'none'}")


def one_line(error: BaseException) -> str:
    """The cause of an error without line breaks or a repeated file name."""
    text = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    return " ".join(text.split()) or type(error).__name__
