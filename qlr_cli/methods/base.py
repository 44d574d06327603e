"""What a method is given, what it returns, and the one door through which it is called."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.methods.parameters import Parameters

PRESETS = ("default", "tuned", "printed")


@dataclass(frozen=True)
class Context:
    backend: str = "fast"
    seed: int = 0
    threads: int = 1
    progress: Callable[[float], object] = lambda share_done: None


@dataclass
class Result:
    """`estimate` is the method's own output: it need not keep the observed pixels."""

    estimate: Array
    history: list[float] = field(default_factory=list)  # the stopping measure at each iteration
    converged: bool = True


@dataclass(frozen=True)
class Method:
    name: str
    label: str  # as printed in tables
    summary: str
    solve: Callable[[Array, Array, Any, Context], Result]
    parameters: type[Parameters] = Parameters
    tuned: Mapping[str, Any] = field(default_factory=dict)
    printed: Mapping[str, Any] = field(default_factory=dict)  # the values that the paper prints
    version: int = 1  # raise it whenever the output changes, so that stored cells are recomputed
    check: Callable[[Array], None] = lambda missing: None  # refuses a problem it cannot take

    def configure(self, values: Mapping[str, Any], preset: str = "default") -> Parameters:
        start = {"tuned": self.tuned, "printed": self.printed}.get(preset, {})
        try:
            return self.parameters.from_names({**start, **values})
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def run(self, image: Array, missing: Array, parameters: Parameters, context: Context) -> Result:
        """Fill a float image (rows, columns, channels). The method sees zeros under the mask."""
        self.check(missing)
        return self.solve(np.where(missing[..., None], 0, image), missing, parameters, context)
