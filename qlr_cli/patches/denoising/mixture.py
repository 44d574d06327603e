"""Decide, pixel by pixel, which samples are outliers.

A pixel has been predicted from its surroundings, with a mean and a covariance of its bands. Each
subset of the bands is a case: those samples are outliers, and the others follow the prediction, as
a Student's t. Bayes' rule weighs the cases. Arrays here end in an axis of pixels, and hold levels.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import comb, gammaln

from qlr_cli._arrays import Array
from qlr_cli.patches.regimes import FEW_OUTLIERS

_FREEDOM = 6.0  # of the Student's t
_LEVELS = 256
_RARE = 1e-4  # the least probability of one outlier in a pixel, and of a pixel full of them
# Where outliers are few, there is one more case: a hot pixel that has kept its colour, as all its
# bands are off by the same amount. Its size is Gaussian, times a cube that rules out small ones.
_HOT_CHANCE, _HOT_SIGMA = 3e-4, 70.0
_FAVOURITE = 4.0  # outliers favour a level if they take it so many times as often as the average


@dataclass(frozen=True)
class Prior:
    """What is known of the outliers before a pixel is looked at."""

    by_count: Array  # (bands + 1,): the probability of any one case that has so many outliers
    density: Array  # (256,): the probability that an outlier has each level
    hot: float  # the probability of a hot pixel

    @classmethod
    def of(cls, share: float, bands: int) -> Self:
        """For outliers that strike samples one by one, and take any level."""
        counts = np.arange(bands + 1)
        by_count = share**counts * (1 - share) ** (bands - counts)
        hot = _HOT_CHANCE if share < FEW_OUTLIERS else _RARE**2
        return cls(_never_zero(by_count), np.full(_LEVELS, 1 / _LEVELS), hot)

    def learned(self, samples: Array, chances: Array, pixel_counts: Array) -> Self:
        """From the last `Verdict`: whether outliers strike whole pixels, and favour some levels."""
        bands = len(pixel_counts) - 1
        by_count = pixel_counts / max(pixel_counts.sum(), 1) / comb(bands, np.arange(bands + 1))
        histogram = np.bincount(_bins(samples).ravel(), chances.ravel(), _LEVELS)
        is_favourite = histogram > _FAVOURITE * (histogram.mean() + 1)
        density = np.where(is_favourite, histogram, histogram[~is_favourite].mean() + 0.01)
        return replace(self, by_count=_never_zero(by_count), density=density / density.sum())


@dataclass(frozen=True)
class Verdict:
    """What the cases come to, when each is weighed by its probability."""

    estimate: Array  # (bands, pixels)
    chances: Array  # (bands, pixels): that a sample is an outlier; zero if it is missing
    pixel_counts: Array  # (bands + 1,): how many pixels are expected to have so many outliers


@dataclass(frozen=True)
class _Case:
    """A choice of outliers among the first bands, and the prediction given the other samples."""

    outliers: tuple[bool, ...]
    mean: Array  # (bands, pixels)
    covariance: Array  # (bands, bands, pixels)
    distance: Array  # Mahalanobis's, squared, of the trusted samples from their prediction
    log_factor: Array  # of the likelihood: the outliers' density over the root of a determinant
    trusted: Array  # how many observed samples are taken to be true

    def trusting(self, sample: Array, observed: Array, noise: Array) -> Self:
        """The case in which the next band's sample is true, but for noise of this variance."""
        band = len(self.outliers)
        error, variance = sample - self.mean[band], self.covariance[band, band] + noise
        precision = observed / variance
        gain = self.covariance[band] * precision
        covariance = self.covariance
        if band + 1 < len(gain):  # after the last band, nothing reads it
            covariance = covariance - gain[:, None] * covariance[band]
        return replace(
            self,
            outliers=(*self.outliers, False),
            mean=self.mean + gain * error,
            covariance=covariance,
            distance=self.distance + error * error * precision,
            log_factor=self.log_factor - np.log(np.abs(variance) + 1e-6) * observed / 2,
            trusted=self.trusted + observed,
        )

    def doubting(self, log_density: Array) -> Self:
        """The case in which the next band's sample is an outlier."""
        outliers = (*self.outliers, True)
        return replace(self, outliers=outliers, log_factor=self.log_factor + log_density)

    def log_likelihood(self) -> Array:
        """(pixels,): of all the observed samples of a pixel."""
        counts = np.arange(len(self.mean) + 1)
        constants = gammaln((_FREEDOM + counts) / 2) - gammaln(_FREEDOM / 2)
        constants -= counts / 2 * np.log(_FREEDOM * np.pi)
        power = (_FREEDOM + self.trusted.astype(np.float32)) / 2
        tail = power * np.log1p(np.abs(self.distance) / _FREEDOM)
        return constants.astype(np.float32)[self.trusted] + self.log_factor - tail


def judge(
    prior: Prior, samples: Array, observed: Array, noise: Array, mean: Array, covariance: Array
) -> Verdict:
    """Weigh the cases of each pixel. `noise` holds variances.

    `covariance` is (bands, bands, pixels), and the other arrays are (bands, pixels).
    """
    bands, zeros = len(samples), np.zeros_like(samples[0])
    log_densities = np.log(prior.density).astype(np.float32)[_bins(samples)] * observed
    cases = [_Case((), mean, covariance, zeros, zeros, zeros.astype(np.uint8))]
    hot = replace(cases[0], covariance=covariance + _HOT_SIGMA**2)
    for band in range(bands):
        evidence = samples[band], observed[band], noise[band]
        doubting = [case.doubting(log_densities[band]) for case in cases]
        cases = [case.trusting(*evidence) for case in cases] + doubting
        hot = hot.trusting(*evidence)
    counts = [sum(case.outliers) for case in cases]
    log_priors = np.log([*prior.by_count[counts], prior.hot]).astype(np.float32)
    size = np.abs((hot.mean - mean).mean(axis=0)) / _HOT_SIGMA
    log_factor = hot.log_factor + 3 * np.log(size + 1e-3)
    cases.append(replace(hot, outliers=(True,) * bands, mean=mean, log_factor=log_factor))
    logs = np.array([case.log_likelihood() for case in cases]) + log_priors[:, None]
    weights = np.exp(logs - logs.max(axis=0))
    weights /= weights.sum(axis=0)
    chances = np.array([case.outliers for case in cases], np.float32).T @ weights
    return Verdict(
        estimate=np.einsum("cp,cbp->bp", weights, [case.mean for case in cases]),
        chances=np.minimum(chances, 1) * observed,
        pixel_counts=np.bincount(counts, weights[:-1] @ observed.any(axis=0).astype(np.float32)),
    )


def _bins(samples: Array) -> Array:
    return np.clip(np.rint(samples), 0, _LEVELS - 1).astype(np.intp)


def _never_zero(by_count: Array) -> Array:
    """So that the search goes on, however few outliers were stated or have been found."""
    least = np.full(len(by_count), _RARE**2)
    least[[1, -1]] = _RARE
    return np.maximum(by_count, least)
