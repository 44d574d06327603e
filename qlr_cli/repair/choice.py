"""Which method fills a picture."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from qlr_cli import plugins
from qlr_cli._errors import InputError
from qlr_cli.formats.picture import Picture
from qlr_cli.methods.base import Method
from qlr_cli.methods.parameters import Parameters
from qlr_cli.patches import NONLOCAL, TEXTURED
from qlr_cli.plugins.settings import parameter_grids, parse_setting


class Choice(NamedTuple):
    """A method, with the parameters that it is to run with."""

    method: Method
    parameters: Parameters


def is_photograph(picture: Picture) -> bool:
    """Whether texture may be invented in it.

    Other data are measurements, in which nothing is to be invented.
    """
    dtype = picture.colour.dtype
    if picture.bands == "rgb":
        return dtype.kind in "ui"
    return picture.bands == "grey" and dtype == "uint8"


def choose(name: str | None, settings: Iterable[str], preset: str) -> tuple[Choice, Choice]:
    """For photographs, and for other data. Without a name, nonlocal's settings are for both."""
    names = [name or NONLOCAL.name]
    if not (name or TEXTURED.absence()):
        names.append(TEXTURED.name)
    sources = [plugins.locate(each) for each in names]
    values: dict[str, Any] = {}
    choices = []
    for source, grid in parameter_grids(sources, {}, list(map(parse_setting, settings))).items():
        if any(len(listed) > 1 for listed in grid.values()):
            raise InputError(
                "--set takes one value here; write one vector as [[1,2]], or compare several "
                "with `qlr bench`"
            )
        values |= {key: listed[0] for key, listed in grid.items()}
        method = plugins.load(source).method
        choices.append(Choice(method, method.configure(values, preset)))
    return choices[-1], choices[0]
