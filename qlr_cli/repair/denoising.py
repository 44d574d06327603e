"""`--noise` and `--outliers`: the only options that allow an observed sample to change."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from qlr_cli._errors import InputError
from qlr_cli.methods.base import Method, Notice
from qlr_cli.methods.memory import memory_shortfall
from qlr_cli.methods.windows import MOST_IN_A_WINDOW
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import (
    LEVELS_OF_WHITE,
    Corruption,
    DataTerm,
    data_term_of,
    sigma_warning,
)
from qlr_cli.registry import METHODS


@dataclass(frozen=True)
class Denoising:
    """What the user says of the observed samples. "auto" leaves a level to be estimated."""

    noise: tuple[float, ...] | Literal["auto"] = ()  # sigma in levels of 255: one, or one a band
    outliers: float | Literal["auto"] = 0.0  # their share of the observed samples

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
        """Return the stated levels, and estimate and announce those that are left to "auto".

        All denoising starts here, so a problem that cannot fit in memory is refused here too.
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
    sigmas = ",".join(["{:.12g}"] * len(term.noise))
    sigmas = f"[{sigmas}]" if len(term.noise) > 1 else sigmas
    notice, whites = f"the noise is estimated at sigma {sigmas}, in levels of 255", [255.0]
    if problem.scale.white != LEVELS_OF_WHITE:
        notice += f" ({sigmas} in the picture's own units)"
        whites.append(problem.scale.white)
    varies_with = {
        "scale": any(profile.by_scale for profile in term.profiles),
        "brightness": any(profile.by_brightness for profile in term.profiles),
        "shot": len(term.profiles) > 1,
    }
    if causes := [cause for cause, varies in varies_with.items() if varies]:
        notice += f"; it varies by {' and by '.join(causes)}"
    return Notice(notice, *(float(f"{w * sigma:.3g}") for w in whites for sigma in term.noise))


def _check_memory(problem: Problem) -> None:
    """Every sample is worked on: all of a still at once, and a clip in windows."""
    size = problem.samples.size
    if shortfall := memory_shortfall(min(size, MOST_IN_A_WINDOW) if problem.is_clip else size):
        raise InputError(f"removing noise or outliers {shortfall}; crop it or scale it down")
