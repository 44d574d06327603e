"""`--noise` and `--outliers`: the only requests that allow an observed sample to change."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from qlr_cli._errors import InputError
from qlr_cli.methods.base import Method
from qlr_cli.methods.memory import memory_shortfall
from qlr_cli.methods.windows import MOST_IN_A_WINDOW
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import Corruption, DataTerm
from qlr_cli.problem.levels import (
    LEVELS_OF_WHITE,
    data_term_of,
    noise_level,
    noise_text,
    outlier_share,
    sigma_warning,
)
from qlr_cli.registry import METHODS

Auto = Literal["auto"]


@dataclass(frozen=True)
class Cleaning:
    """What the user says of the observed samples. "auto" leaves a level to be estimated."""

    noise: tuple[float, ...] | Auto = ()  # sigma in levels of 255: for all bands, or for each
    outliers: float | Auto = 0.0  # their share of the observed samples

    @classmethod
    def of(cls, noise: Any, outliers: Any) -> Self:
        """From numbers, or from the text of the two options. None stands for no such damage."""
        cleaning = cls()
        if noise is not None:
            cleaning = replace(cleaning, noise="auto" if _is_auto(noise) else noise_level(noise))
        if outliers is not None:
            share: float | Auto = "auto" if _is_auto(outliers) else outlier_share(outliers)
            cleaning = replace(cleaning, outliers=share)
        return cleaning

    @property
    def corruptions(self) -> set[Corruption]:
        """Those that are to be removed; none if every observed sample is to stay."""
        levels: dict[Corruption, object] = {"noise": self.noise, "outliers": self.outliers}
        return {name for name, level in levels.items() if level}

    @property
    def sigma_warning(self) -> str:
        """A notice if the stated sigma is probably on another scale, or else an empty text."""
        return "" if self.noise == "auto" else sigma_warning(self.noise)

    def check(self, method: Method) -> None:
        """Refuse a built-in method that would leave the damage in. A user's own need not ask."""
        if method.is_users or not (lacking := self.corruptions.difference(method.models)):
            return
        able = [name for name, other in METHODS.items() if self.corruptions <= set(other.models)]
        raise InputError(
            f"{method.name} does not model {' or '.join(sorted(lacking))}; "
            f"use one of {', '.join(able)}"
        )

    def data_term(
        self, problem: Problem, notify: Callable[[str], object], backend: str = "fast"
    ) -> DataTerm:
        """The levels as stated, and those left to "auto" as estimated, which is announced.

        Every cleaning starts here, so one that cannot fit in memory is refused here too.
        """
        if self.corruptions:
            _check_memory(problem)
        stated = data_term_of(
            () if self.noise == "auto" else self.noise,
            0.0 if self.outliers == "auto" else self.outliers,
            problem.samples.shape[2],
        )
        if "auto" not in (self.noise, self.outliers):
            return stated
        from qlr_cli.patches.denoising.levels import estimate_data_term

        found = estimate_data_term(
            problem,
            "auto" if self.noise == "auto" else stated.noise,
            "auto" if self.outliers == "auto" else stated.outliers,
            backend,
        )
        if self.noise == "auto":
            notify(_noise_in_words(found, problem))
        return found


def _noise_in_words(term: DataTerm, problem: Problem) -> str:
    """The notice of an estimate: its sigma, in the samples' own units too, and how it varies."""
    if not any(term.noise):
        return "no noise was found; if there is some, state its sigma"

    def text(gain: float) -> str:
        return noise_text(tuple(float(f"{gain * sigma:.3g}") for sigma in term.noise))

    notice = f"the noise is estimated at sigma {text(LEVELS_OF_WHITE)}, in levels of 255"
    if problem.scale.white != LEVELS_OF_WHITE:
        notice += f" ({text(problem.scale.white)} in the picture's own units)"
    varies_with = {
        "scale": any(profile.by_scale for profile in term.profiles),
        "brightness": any(profile.by_brightness for profile in term.profiles),
        "shot": len(term.profiles) > 1,
    }
    if causes := [cause for cause, varies in varies_with.items() if varies]:
        notice += f"; it varies by {' and by '.join(causes)}"
    return notice


def _check_memory(problem: Problem) -> None:
    """Every sample is worked on: all of a still at once, and a clip in windows."""
    size = problem.samples.size
    if shortfall := memory_shortfall(min(size, MOST_IN_A_WINDOW) if problem.is_clip else size):
        raise InputError(f"removing noise or outliers {shortfall}; crop it or scale it down")


def _is_auto(level: Any) -> bool:
    return isinstance(level, str) and level.strip().lower() == "auto"


def changes_in_words(changed: int, observed: int) -> str:
    """The notice that tells how many of the observed samples a cleaning changed."""
    return f"changed {changed:,} of {observed:,} observed samples ({100 * changed / observed:.3g}%)"
