"""How far the observed samples can be trusted: noise and outliers, and how users write them."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError

Corruption = Literal["noise", "outliers"]


FREQUENCIES = 0.54, 0.41, 1 / 4, 1 / 8, 1 / 16, 1 / 32  # cycles a pixel, at which noise is measured
LEVELS_OF_WHITE = 255  # the field states sigma as if every picture had 8 bits
_LARGEST_SIGMA = 10 * LEVELS_OF_WHITE


@dataclass(frozen=True)
class NoiseProfile:
    """How noise varies with scale, colour and brightness. White noise has `sigmas` alone."""

    sigmas: tuple[float, ...]  # of each band, with white at 1; the rest are factors on them
    # For each colour component (luma first), the sigma of the white noise that is as strong at
    # each of the FREQUENCIES.
    by_scale: tuple[tuple[float, ...], ...] = ()
    # Pairs of a sample's value, with white at 1, and the factor there. The values rise.
    by_brightness: tuple[tuple[float, float], ...] = ()

    @property
    def fine_sigmas(self) -> Array:
        """(bands,): about what sets a sample apart from its neighbours."""
        factor = self.by_scale[0][FREQUENCIES.index(1 / 4)] if self.by_scale else 1.0
        return factor * np.array(self.sigmas)

    def rescaled(self, gain: float, offset: float) -> "NoiseProfile":
        """That of gain x samples + offset."""
        return NoiseProfile(
            tuple(gain * sigma for sigma in self.sigmas),
            self.by_scale,
            tuple((gain * value + offset, factor) for value, factor in self.by_brightness),
        )


@dataclass(frozen=True)
class DataTerm:
    """The observed samples are exact, but for Gaussian noise and a share of outliers.

    It states the levels only, and never where the outliers lie.
    """

    noise: tuple[float, ...] = ()  # sigma with white at 1: one for all bands, or one for each
    outliers: float = 0.0  # the share of the observed samples that were replaced
    # One for all frames, or one for each, where the noise was measured.
    # A method that does not read them takes `noise`, which is about as strong.
    profiles: tuple[NoiseProfile, ...] = ()

    @property
    def corruptions(self) -> tuple[Corruption, ...]:
        """Those that are present; none if the samples are exact."""
        present: list[Corruption] = []
        if any(self.noise):
            present.append("noise")
        if self.outliers:
            present.append("outliers")
        return tuple(present)

    @property
    def is_exact(self) -> bool:
        """Whether every observed sample is the truth's."""
        return not self.corruptions

    def sigmas(self, bands: int) -> Array:
        """(bands,): the noise of each band, with white at 1."""
        return np.broadcast_to(np.array(self.noise or [0.0]), bands)

    def frames(self, which: int | slice) -> "DataTerm":
        """That of one frame of a clip, or of some."""
        if len(self.profiles) < 2:
            return self
        chosen = self.profiles[which]
        return replace(self, profiles=chosen if isinstance(chosen, tuple) else (chosen,))


EXACT = DataTerm()


def noise_level(value: Any) -> tuple[float, ...]:
    """Sigma in levels of 255, from 25, '25', [40, 20, 30] or '[40,20,30]'.

    The result has one number for all bands, or one for each. Without noise it is empty.
    """
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str) and (inside := re.fullmatch(r"\s*\[(.*)\]\s*", value)):
        value = re.split(r"\s*,\s*|\s+", inside[1].strip())
    items = value if isinstance(value, list | tuple) else [value]
    if not items:
        raise InputError("the list of noise levels is empty; write one sigma for each channel")
    sigmas = tuple(map(_sigma, items))
    return sigmas if any(sigmas) else ()


def _sigma(item: Any) -> float:
    sigma = _number(item)
    if math.isnan(sigma):
        raise InputError(
            f"noise '{item}' is not a number; write sigma in levels of 255, as 25, "
            "or one for each channel, as [40,20,30]"
        )
    if not 0 <= sigma <= _LARGEST_SIGMA:
        raise InputError(
            f"noise {sigma:g} is outside [0, {_LARGEST_SIGMA}]; give sigma in levels of 255, as 25"
        )
    return sigma


def outlier_share(value: Any) -> float:
    """The share of the observed samples that are outliers, from 0.1, '0.1' or '10%'."""
    text = str(value).strip()
    share = _number(text.removesuffix("%"))
    if math.isnan(share):
        raise InputError(f"share of outliers '{text}' is not a number; write 0.1 or 10%")
    if text.endswith("%"):
        share = _number(share / 100)
    if not 0 <= share < 1:
        hint = "give the share of the observed samples that are wrong, as 0.1"
        if 1 < share < 100 and not text.endswith("%"):
            hint = f"for {text} percent write {text}% or {share / 100:g}"
        raise InputError(f"share of outliers {text} is outside [0, 1); {hint}")
    return share


def _number(item: Any) -> float:
    """NaN if it is none. Twelve digits make 7% and 0.07 one number, and so one key."""
    try:
        number = float(str(item).replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return math.nan
    return float(f"{number:.12g}") + 0.0  # the sum turns -0 into 0


def noise_text(sigmas: tuple[float, ...]) -> str:
    """The one spelling of a level, which `noise_level` reads back: 0, 25 or [40,20,30]."""
    text = ",".join(f"{sigma:.12g}" for sigma in sigmas) or "0"
    return f"[{text}]" if len(sigmas) > 1 else text


def sigma_warning(sigmas: tuple[float, ...]) -> str:
    """A notice if the sigmas look like shares of white, or else an empty text."""
    if not sigmas or max(sigmas) >= 1:
        return ""
    meant = noise_text(tuple(LEVELS_OF_WHITE * sigma for sigma in sigmas))
    return f"noise {noise_text(sigmas)} is in levels of 255; for that share of white, write {meant}"


def data_term_of(noise: tuple[float, ...], outliers: float, bands: int) -> DataTerm:
    """The data term of a picture with this many bands, from `noise` in levels of 255."""
    if len(noise) not in (0, 1, bands):
        raise InputError(
            f"noise {noise_text(noise)} lists {len(noise)} channels, but the picture has {bands}; "
            "give one sigma for all channels, or one for each"
        )
    return DataTerm(tuple(sigma / LEVELS_OF_WHITE for sigma in noise), outliers)
