"""What a method is given, what it returns, and the one door through which it is called."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli._problem import Problem
from qlr_cli.methods.parameters import Parameters

PRESETS = ("default", "tuned", "printed")


@dataclass(frozen=True)
class Context:
    backend: str = "fast"
    seed: int = 0
    threads: int = 1
    progress: Callable[[float], object] = lambda share_done: None
    notify: Callable[[str], object] = lambda message: None


@dataclass
class Result:
    """`estimate` is the method's own output, with white at 1. It need not keep what is observed."""

    estimate: Samples
    history: list[float] = field(default_factory=list)  # the stopping measure at each iteration
    converged: bool = True
    seconds: float | None = None  # from a method that runs elsewhere, and times itself there


@dataclass(frozen=True)
class Method:
    name: str
    label: str  # as printed in tables
    summary: str
    solve: Callable[[Problem, Any, Context], Result]
    parameters: type[Parameters] = Parameters
    tuned: Mapping[str, Any] = field(default_factory=dict)
    printed: Mapping[str, Any] = field(default_factory=dict)  # the values that the paper prints
    version: int = 1  # raise it whenever the output changes, so that stored cells are recomputed
    libraries: tuple[str, ...] = ()  # distributions whose versions count as its own
    absence: Callable[[], str] = lambda: ""  # what is to be installed before it can run
    refusal: Callable[[Problem], str] = lambda problem: ""  # why it cannot take a problem
    caution: Callable[[Problem], str] = lambda problem: ""  # what it will get wrong there
    is_users: bool = False  # such a method gets the data as they are, strays and all

    @property
    def uses_backend(self) -> bool:
        return not (self.is_users or self.libraries)

    def configure(self, values: Mapping[str, Any], preset: str = "default") -> Parameters:
        start = {"tuned": self.tuned, "printed": self.printed}.get(preset, {})
        try:
            return self.parameters.from_names({**start, **values})
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def run(self, problem: Problem, parameters: Parameters, context: Context) -> Result:
        if problem.strays is None or self.is_users:
            return self.solve(problem, parameters, context)
        tamed = problem.without_strays()
        result = self.solve(tamed, parameters, context)
        result.estimate = np.where(tamed.missing > problem.missing, problem.unit(), result.estimate)
        return result
