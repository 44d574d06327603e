"""A method with every parameter settled, and its heading."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from qlr_cli import plugins
from qlr_cli.bench.environment import versions_of
from qlr_cli.plugins.source import MethodSource
from qlr_cli.problem.data_term import Corruption


def key_of(*parts: object) -> str:
    """A digest of 32 hexadecimal digits, of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Variant:
    """One column of a table: a method with one value for each of its parameters."""

    source: MethodSource
    name: str
    label: str
    params: dict[str, Any]
    fingerprint: str
    libraries: dict[str, str]  # the versions of those that count as the method's own
    clip_version: int
    inexact_version: int
    models: tuple[Corruption, ...]
    only_with: dict[str, Corruption]  # the parameters that act under one corruption alone
    implied: dict[str, Any]  # the values that go without saying in a key

    @property
    def key(self) -> str:
        """The same for all cells of this method and these parameters, in any run."""
        return key_of(self.fingerprint, self.keyed_params(()))

    def acting_params(self, present: Collection[Corruption]) -> dict[str, Any]:
        """The parameters that have an effect on a problem with these corruptions."""
        idle = _idle(self.only_with, present)
        return {name: value for name, value in self.params.items() if name not in idle}

    def keyed_params(self, present: Collection[Corruption]) -> dict[str, Any]:
        """Those of them that enter the key of a cell."""
        acting = self.acting_params(present).items()
        return {name: value for name, value in acting if (name, value) not in self.implied.items()}


# The damaged picture of a pair, scored like a method's result.
INPUT = Variant(
    source=MethodSource("input", "input"),
    name="input",
    label="Input",
    params={},
    fingerprint="input",
    libraries={},
    clip_version=0,
    inexact_version=0,
    models=("noise", "outliers"),
    only_with={},
    implied={},
)


def _idle(only_with: Mapping[str, Corruption], present: Collection[Corruption]) -> set[str]:
    return {name for name, needed in only_with.items() if needed not in present}


def expand(
    source: MethodSource,
    grid: Mapping[str, list[Any]],
    preset: str,
    name: str = "",
    title: str = "",
    present: Collection[Corruption] = (),
) -> list[Variant]:
    """Every combination of the grid's values, each headed by the title and those that vary.

    Unless it was set, a parameter is left out if it is implied, or is for a corruption that is not
    `present` in the run.
    """
    method, fingerprint, *_ = plugins.load(source)
    name = name or method.name
    title = title or (method.label if source.kind == "built in" else name)
    only_with, implied = method.parameters.only_with(), method.parameters.implied()
    left_out = (_idle(only_with, present) | set(implied)) - set(grid)
    settled = []
    for values in product(*grid.values()):
        params = method.configure(dict(zip(grid, values, strict=True)), preset).by_name()
        settled.append({key: value for key, value in params.items() if key not in left_out})
    libraries, swept = versions_of(method.libraries), varying(settled)
    variants = {}
    for params in settled:
        shown = ", ".join(f"{key}={short(params[key])}" for key in swept)
        label = f"{title} ({shown})" if shown else title
        variants[label] = Variant(
            source=source,
            name=name,
            label=label,
            params=params,
            fingerprint=fingerprint,
            libraries=libraries,
            clip_version=method.clip_version,
            inexact_version=method.inexact_version,
            models=method.models,
            only_with=only_with,
            implied=implied,
        )
    return list(variants.values())


def varying(settled: list[dict[str, Any]]) -> list[str]:
    """The names of the parameters whose values differ among these sets."""
    return [key for key in settled[0] if len({repr(params[key]) for params in settled}) > 1]


def short(value: Any) -> str:
    """A parameter's value for a heading, in as few digits as lose nothing."""
    return f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)
