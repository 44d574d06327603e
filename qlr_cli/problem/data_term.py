"""How far the observed samples of a problem can be trusted."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qlr_cli._arrays import Array

Corruption = Literal["noise", "outliers"]


FREQUENCIES = 0.54, 0.41, 1 / 4, 1 / 8, 1 / 16, 1 / 32  # cycles a pixel, at which noise is measured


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
