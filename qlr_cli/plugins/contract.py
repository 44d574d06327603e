"""What a user's method is given and must give back, in any language."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import unknown
from qlr_cli._problem import Problem, selector
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.parameters import Parameters

_OFF_SCALE = 30  # times; 0..255 for 0..1 is 255

Call = Callable[[Samples, Array, dict[str, Any], Context], tuple[Any, float | None]]
"""From the image, the mask and parameters to the answer, and its seconds if it timed itself."""


def arguments(problem: Problem) -> tuple[Samples, Array]:
    """The image with white at 1, and a mask that has two axes if whole pixels are missing."""
    return problem.unit(), selector(problem.missing).copy()


def checked(answer: Any, problem: Problem) -> Samples:
    estimate, shape = np.asarray(answer), problem.samples.shape
    if estimate.shape == shape[:2] and shape[2] == 1:
        estimate = estimate[..., None]
    if estimate.shape != shape or estimate.dtype.kind not in "fiu":
        found = f"{estimate.dtype} of shape {estimate.shape}" if estimate.ndim else "no array"
        raise ValueError(f"returned {found} for an image of shape {shape}")
    estimate = estimate.astype(np.float64)
    if np.isfinite(estimate).all() and _is_off_scale(estimate, problem):
        raise ValueError(
            f"its scale is wrong: it returned values up to {np.abs(estimate).max():.4g} for an "
            f"image up to {problem.unit_limits()[1]:.4g}; return white as 1"
        )
    return estimate


def _is_off_scale(estimate: Samples, problem: Problem) -> bool:
    hidden = selector(problem.missing)
    given, kept, filled = problem.unit()[~hidden], estimate[~hidden], estimate[hidden]
    typical = float(np.abs(given).mean())
    for part in (kept, filled):
        if part.size and np.abs(part).mean() > _OFF_SCALE * typical and np.abs(part).max() > 2:
            return True
    return bool(
        0 < _OFF_SCALE * np.abs(kept).mean() < typical > _OFF_SCALE * np.abs(estimate).mean()
    )


def as_method(
    name: str, call: Call, defaults: Mapping[str, Any], accepts: Callable[[str], bool]
) -> Method:
    @dataclass(frozen=True)
    class Keywords(Parameters):
        """A user's parameters, passed on as they are."""

        values: dict[str, Any] = field(default_factory=dict)

        def __post_init__(self) -> None:
            for key in self.values:
                if not accepts(key):
                    raise unknown("parameter", key, defaults)

        @classmethod
        def from_names(cls, values: Mapping[str, Any]) -> Self:
            plain = {k: v for k, v in defaults.items() if type(v) in (bool, int, float, str)}
            return cls({**plain, **values})

        def by_name(self) -> dict[str, Any]:
            return self.values

        @classmethod
        def meanings(cls) -> dict[str, str]:
            return {}

    def solve(problem: Problem, keywords: Keywords, context: Context) -> Result:
        answer, seconds = call(*arguments(problem), keywords.values, context)
        return Result(checked(answer, problem), seconds=seconds)

    return Method(name, name, "a user's method", solve, Keywords, is_users=True)
