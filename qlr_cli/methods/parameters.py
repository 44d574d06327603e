"""Method parameters: frozen dataclasses whose values are checked once, on construction."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Self

from qlr_cli._errors import InputError, unknown
from qlr_cli.problem.data_term import Corruption


def parameter(
    default: Any,
    meaning: str,
    *,
    least: float | None = None,
    most: float = 1e15,
    choices: tuple[str, ...] = (),
    only_with: Corruption | None = None,
    implied: bool = False,
) -> Any:
    """A field of the type of its default. A number must be positive unless `least` is given.

    One that acts `only_with` noise or outliers is left out of the keys of other problems. One
    that is `implied` is left out of keys while it has its default, so adding it keeps stored cells.
    """
    limits = {"least": least, "most": most, "choices": choices}
    keying = {"only_with": only_with, "implied": implied}
    return field(default=default, metadata={"meaning": meaning, **keying, **limits})


@dataclass(frozen=True)
class Parameters:
    """A trailing underscore keeps a field clear of a keyword: users write `lambda_` as `lambda`."""

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = _checked(spec.name.rstrip("_"), getattr(self, spec.name), spec)
            object.__setattr__(self, spec.name, value)

    @classmethod
    def from_names(cls, values: Mapping[str, Any]) -> Self:
        """Checked parameters from values under the names that users write, in any case."""
        attributes = {spec.name.rstrip("_"): spec.name for spec in fields(cls)}
        arguments = {}
        for name, value in values.items():
            if name.lower().rstrip("_") not in attributes:
                raise unknown("parameter", name, attributes)
            arguments[attributes[name.lower().rstrip("_")]] = value
        return cls(**arguments)

    def by_name(self) -> dict[str, Any]:
        """Every value, under the name that users write."""
        return {spec.name.rstrip("_"): getattr(self, spec.name) for spec in fields(self)}

    @classmethod
    def meanings(cls) -> dict[str, str]:
        """A few words on each parameter, for `qlr methods NAME`."""
        return {spec.name.rstrip("_"): spec.metadata["meaning"] for spec in fields(cls)}

    @classmethod
    def only_with(cls) -> dict[str, Corruption]:
        """The parameters that act under one corruption alone, and which that is."""
        needs = {spec.name.rstrip("_"): spec.metadata.get("only_with") for spec in fields(cls)}
        return {name: corruption for name, corruption in needs.items() if corruption}

    @classmethod
    def implied(cls) -> dict[str, Any]:
        """The values that go without saying in the key of a cell."""
        specs = [spec for spec in fields(cls) if spec.metadata.get("implied")]
        return {spec.name.rstrip("_"): spec.default for spec in specs}

    @classmethod
    def notes(cls) -> list[str]:
        """Further lines for `qlr methods NAME`, on how the parameters act together."""
        return []


def _checked(name: str, value: Any, spec: Any) -> Any:
    least, most, choices = (spec.metadata[key] for key in ("least", "most", "choices"))
    if choices:
        if str(value).lower() not in choices:
            raise unknown(f"value of {name}", str(value), choices)
        return str(value).lower()
    whole = isinstance(spec.default, int)
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not math.isfinite(number) or (whole and not number.is_integer()):
        raise InputError(f"{name} must be a {'whole ' if whole else ''}number, not {value!r}")
    _check_range(name, value, least, most)
    return int(number) if whole else number


def _check_range(name: str, value: float, least: float | None, most: float) -> None:
    if least is None and value <= 0:
        raise InputError(f"{name} must be above 0, not {value!r}")
    if least is not None and value < least:
        raise InputError(f"{name} must be at least {least:g}, not {value!r}")
    if value > most:
        raise InputError(f"{name} must be at most {most:g}, not {value!r}")
