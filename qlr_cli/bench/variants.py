"""A method with every parameter settled, and its heading."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

from qlr_cli import plugins
from qlr_cli.bench.environment import versions_of
from qlr_cli.plugins.source import MethodSource


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Variant:
    source: MethodSource
    name: str
    label: str
    params: dict[str, Any]
    fingerprint: str
    libraries: dict[str, str]  # the versions of those that count as the method's own

    @property
    def key(self) -> str:
        return key_of(self.fingerprint, self.params)


def expand(
    source: MethodSource,
    grid: Mapping[str, list[Any]],
    preset: str,
    name: str = "",
    title: str = "",
) -> list[Variant]:
    """Every combination, each headed by the title and the parameters that vary."""
    method, fingerprint, _ = plugins.load(source)
    name = name or method.name
    title = title or (method.label if source.kind == "built in" else name)
    combinations = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
    settled = [method.configure(values, preset).by_name() for values in combinations]
    libraries, variants, swept = versions_of(method.libraries), {}, varying(settled)
    for params in settled:
        shown = ", ".join(f"{key}={short(params[key])}" for key in swept)
        label = title + f" ({shown})" * bool(shown)
        variants[label] = Variant(source, name, label, params, fingerprint, libraries)
    return list(variants.values())


def varying(settled: list[dict[str, Any]]) -> list[str]:
    return [key for key in settled[0] if len({repr(params[key]) for params in settled}) > 1]


def short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) and float(f"{value:g}") == value else str(value)
