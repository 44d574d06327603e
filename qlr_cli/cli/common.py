"""Messages, and the flags that the commands make from the declarations in `options`."""

from collections.abc import Callable, Collection
from dataclasses import Field, fields
from pathlib import Path
from typing import Any, TypeVar

import click

from qlr_cli.options import Options, readers

PATH = click.Path(path_type=Path, readable=False)
Group = TypeVar("Group", bound=Options)


def say(message: str) -> None:
    """Tell the user something in one line, on standard error."""
    click.echo("qlr: " + " ".join(message.splitlines()), err=True)


def choice(*names: str) -> click.Choice[str]:
    """The type of an option that takes one of these words, in any case."""
    return click.Choice(names, case_sensitive=False)


def flags(
    group: type[Options], only: Collection[str] = (), without: Collection[str] = ()
) -> Callable[[Any], Any]:
    """Return the decorator that gives a command the flags of a group of options.

    `only` and `without` name the options to keep and to leave out.
    """
    names = set(only or group.readers()) - set(without)
    specs = [spec for spec in fields(group) if spec.name in names and spec.metadata["summary"]]

    def decorate(command: Any) -> Any:
        for spec in reversed(specs):
            command = _flag(spec)(command)
        return command

    return decorate


def _flag(spec: Field[Any]) -> Callable[[Any], Any]:
    """Make one option's flag. It is None or () unless given, so that a config's value stays."""
    read, details = spec.metadata["read"], dict(spec.metadata["flag"])
    names = details.pop("names", ["--" + spec.name.replace("_", "-")])
    if isinstance(read, readers.Number):
        details = {"type": int if read.whole else float, "metavar": "N", **details}
    elif isinstance(read, readers.OneOf):
        details["type"] = choice(*read.words)
    elif read is readers.flag:
        details |= {"is_flag": True, "default": None}
    elif read in (readers.path, readers.paths):
        details["type"] = PATH
    return click.option(*names, spec.name, help=spec.metadata["summary"], **details)


def read(start: Group, given: dict[str, Any]) -> Group:
    """Return the options, with the values of those among a command's flags that were given."""
    own = start.readers()
    return start.updated({name: v for name, v in given.items() if name in own and v != ()})
