"""Find and replace the outliers of one tile.

In each round the regression predicts every pixel from the other pixels of its patches, with a mean
and a covariance of its bands. Each subset of the bands is then a case: those samples are outliers,
and the others follow the prediction, as a Student's t. Bayes' rule weighs the cases.

A doubtful sample gets a large variance, so that it has little weight in the next round. What
`scatter` shows to be the picture's own detail is trusted again. Arrays hold levels, as float32
clips or with a last axis of pixels.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import comb, gammaln

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches import regimes
from qlr_cli.patches.denoising.scatter import Surroundings, stuck_pixels
from qlr_cli.patches.first_fill import smooth_fill
from qlr_cli.patches.groups import Groups
from qlr_cli.patches.kernels.canvas import band_pairs
from qlr_cli.patches.rounds import Refiner
from qlr_cli.patches.scaling import local_median
from qlr_cli.problem import PICTURE_BANDS

OUTLIER_CHANCE = 0.25  # a sample is mended from this probability on; a needless mend costs little
_UNKNOWN = 1e4  # the variance of a sample that tells nothing; float32 has no digits for more
_LEAST_VARIANCE = 0.15  # of a prediction, for the rounding of the samples
_LEAST_DOUBT = 10.0  # squared levels
_SLIGHT_CHANCE = 0.1  # under it, the change of a sample says little about its error
_CLEAR_LEAD = 0.3  # of true samples over outliers, per pixel, with which a median of 3x3 will do
_LEAST_WIDTH = 2.0  # levels, of the error of a median
_GROSS_ERROR = 32.0  # levels
_PULL = 0.1  # of the guide towards the prediction, which shrinks outliers that are not yet found
_PIXELS_AT_ONCE = 16_384  # so that the arrays of the cases stay in the processor's cache

_FREEDOM = 6.0  # of the Student's t
_LEVELS = 256
_RARE = 1e-4  # the least probability of one outlier in a pixel, and of a pixel full of them
# Where outliers are few, there is one more case: a hot pixel that has kept its colour, as all its
# bands are off by the same amount. Its size is Gaussian, times a cube that rules out small ones.
_HOT_CHANCE, _HOT_SIGMA = 3e-4, 70.0
_FAVOURITE = 4.0  # outliers favour a level if they take it so many times as often as the average


@dataclass(frozen=True)
class _Belief:
    """What is known of each sample after a round."""

    estimate: Samples
    chances: Samples  # that it is an outlier
    squared_errors: Samples  # times the odds that it is one, this is its variance
    guide: Samples  # the picture from which the next groups and their covariances are taken
    spared: Mask | np.bool_ = np.False_  # the samples that looked like outliers, but are detail


@dataclass(frozen=True)
class Prior:
    """What is known of the outliers before a pixel is looked at."""

    by_count: Array  # (bands + 1,): the probability of any one case that has so many outliers
    density: Array  # (256,): the probability that an outlier has each level
    hot: float  # the probability of a hot pixel

    @classmethod
    def of(cls, share: float, bands: int) -> Self:
        """Return the prior for outliers that strike samples one by one, and take any level."""
        counts = np.arange(bands + 1)
        by_count = share**counts * (1 - share) ** (bands - counts)
        hot = _HOT_CHANCE if share < regimes.FEW_OUTLIERS else _RARE**2
        return cls(_never_zero(by_count), np.full(_LEVELS, 1 / _LEVELS), hot)

    def learned(self, samples: Array, chances: Array, pixel_counts: Array) -> Self:
        """Update the prior from a round: do outliers strike whole pixels, or favour some levels?"""
        bands = len(pixel_counts) - 1
        by_count = pixel_counts / max(pixel_counts.sum(), 1) / comb(bands, np.arange(bands + 1))
        histogram = np.bincount(_bins(samples).ravel(), chances.ravel(), _LEVELS)
        is_favourite = histogram > _FAVOURITE * (histogram.mean() + 1)
        density = np.where(is_favourite, histogram, histogram[~is_favourite].mean() + 0.01)
        return replace(self, by_count=_never_zero(by_count), density=density / density.sum())


@dataclass(frozen=True)
class Verdict:
    """The mean over the cases of each pixel, weighted by their probabilities."""

    estimate: Array  # (bands, pixels)
    chances: Array  # (bands, pixels): that a sample is an outlier; zero if it is missing
    pixel_counts: Array  # (bands + 1,): how many pixels are expected to have so many outliers


def remove_outliers(
    samples: Samples, missing: Mask, sigmas: Array, share: float, refiner: Refiner
) -> tuple[Samples, Samples, Mask]:
    """Estimate each sample and its chance of being an outlier, and mark pixels spared as detail.

    `sigmas` is (bands, frames or 1), in levels. The `share` of outliers is where the search starts.
    """
    shape = rows, columns, bands, frames = samples.shape
    regime = regimes.for_outliers(share, bands > PICTURE_BANDS, frames > 1)
    is_stuck = stuck_pixels(samples, missing) & ~missing if frames > 2 else np.False_
    missing = np.broadcast_to(missing | is_stuck, shape)
    noise = np.broadcast_to((sigmas**2).astype(np.float32), shape)
    if bands > PICTURE_BANDS:  # the many bands of a cube are treated as the frames of a grey clip
        samples, missing, noise = _as_grey(samples), _as_grey(missing), _as_grey(noise)
    belief = _run_rounds(samples, missing, noise, share, refiner.in_regime(regime))

    def as_given(array: Array) -> Array:
        is_cube = bands > PICTURE_BANDS
        return array.reshape(rows, columns, -1, bands).swapaxes(2, 3) if is_cube else array

    chances = np.maximum(as_given(belief.chances), is_stuck)
    spared = as_given(belief.spared & (belief.chances == 0)).any(axis=2, keepdims=True)
    return as_given(belief.estimate), chances, np.asarray(spared)


def _run_rounds(
    samples: Samples, missing: Mask, noise: Samples, share: float, refiner: Refiner
) -> _Belief:
    """Run the rounds, and average the last two. Their grids differ, so errors cancel."""
    bands = samples.shape[2]
    rounds, prior = refiner.rounds, Prior.of(share, bands)
    around = Surroundings.of(samples, missing)
    belief = _first_guess(samples, missing, noise, share, refiner)
    belief = before = _restore_detail(belief, samples, around)
    for index in range(rounds):
        own_variances = belief.squared_errors * belief.chances / (1 - belief.chances + 1e-6)
        unknown = missing | (own_variances > _UNKNOWN)
        values = np.where(unknown, belief.estimate, samples)
        variances = noise + np.where(unknown, _UNKNOWN, own_variances)
        groups = refiner.groups(belief.guide, index, bands)
        mean, covariance = predictions(groups, belief.guide, values, variances)
        before = belief
        judged, pixel_counts = _judged(samples, missing, noise, mean, covariance, prior)
        belief = _restore_detail(judged, samples, around)
        pixel_counts[1:] *= (belief.chances.sum() + 1) / (judged.chances.sum() + 1)
        # Only gross errors tell which levels outliers favour, or a dark sky would become one.
        gross = belief.chances * (np.abs(samples - belief.estimate) > _GROSS_ERROR)
        prior = prior.learned(samples, gross, pixel_counts)
        refiner.report((index + 1) / rounds)
    estimate = (belief.estimate + before.estimate) / 2
    chances = np.where(belief.chances > 0, (belief.chances + before.chances) / 2, 0)
    return _restore_detail(replace(belief, estimate=estimate, chances=chances), samples, around)


def _restore_detail(belief: _Belief, samples: Samples, around: Surroundings) -> _Belief:
    """Restore the supposed outliers that are the picture's own detail, and mark them `spared`."""
    found = belief.chances > OUTLIER_CHANCE
    is_detail = around.detail(found)
    restored = is_detail & (belief.chances > _SLIGHT_CHANCE)
    return _Belief(
        estimate=np.where(restored, samples, belief.estimate),
        chances=np.where(is_detail, 0, belief.chances),
        squared_errors=belief.squared_errors,
        guide=np.where(restored, samples, belief.guide),
        spared=belief.spared | found & is_detail,
    )


def _first_guess(
    samples: Samples, missing: Mask, noise: Samples, share: float, refiner: Refiner
) -> _Belief:
    """Start from a median filter, whose errors are taken to be Laplacian, with a local width."""
    lead_of_true_samples = (1 - 2 * share) * (1 - missing.mean())
    # Many outliers outvote the true samples here and there, which far ones must never do.
    ignored = missing
    if share >= regimes.FEW_OUTLIERS:
        ignored = missing | (samples < -255) | (samples > 2 * 255)
    medians = local_median(samples, ignored, 3 if lead_of_true_samples > _CLEAR_LEAD else 5)
    errors = np.abs(samples - np.nan_to_num(medians, nan=127.5))
    widths = np.nan_to_num(local_median(errors, ignored, 5)) + _LEAST_WIDTH + np.sqrt(noise) / 2
    if_true = (1 - share) * np.exp(-errors / widths) / (2 * widths)
    chances = np.where(missing, 0, share / (share + 255 * if_true)).astype(np.float32)
    estimate = smooth_fill(samples, missing | (chances > 0.5), refiner.steps)
    return _Belief(estimate, chances, errors**2 + widths**2, estimate)


def predictions(
    groups: Groups, guide: Samples, values: Samples, variances: Samples
) -> tuple[Array, Array]:
    """Each pixel's mean, (bands, pixels), and covariance, (bands, bands, pixels), given all others.

    Let K be the precision of a patch's values y, and K_p its block for one pixel. Given the rest,
    that pixel's values have the mean y_p - K_p^-1 (K (y - mean))_p and the covariance K_p^-1, of
    which their own variances are a part.
    """
    bands = guide.shape[2]
    pairs, diagonal = band_pairs(bands), (range(bands), range(bands))
    planes = _flat(groups.weighted_regression(guide, values, variances, leave_out=True))
    precision = np.empty((bands, bands, planes.shape[1]), np.float32)
    for (later, earlier), plane in zip(pairs, planes[bands:], strict=True):
        precision[later, earlier] = precision[earlier, later] = plane
    covariance = _inverse(precision)
    mean = _flat(values) - np.einsum("abp,bp->ap", covariance, planes[:bands])
    covariance[diagonal] += _LEAST_VARIANCE - _flat(variances)
    return mean, covariance


def _judged(
    samples: Samples, missing: Mask, noise: Samples, mean: Array, covariance: Array, prior: Prior
) -> tuple[_Belief, Array]:
    """The belief that follows from the predictions, and its `Verdict.pixel_counts`."""
    flat_samples = _flat(samples)
    evidence = flat_samples, _flat(~missing), _flat(noise), mean, covariance
    verdicts = []
    for first in range(0, mean.shape[1], _PIXELS_AT_ONCE):
        parts = (array[..., first : first + _PIXELS_AT_ONCE] for array in evidence)
        verdicts.append(judge(prior, *parts))
    estimate = np.concatenate([verdict.estimate for verdict in verdicts], axis=1)
    chances = np.concatenate([verdict.chances for verdict in verdicts], axis=1)
    pixel_counts = np.sum([verdict.pixel_counts for verdict in verdicts], axis=0)
    guide = estimate + _PULL * (mean - estimate)
    # The estimate has moved by the error times its chance. Half of that error sets the variance.
    errors = (flat_samples - estimate) / (chances + _SLIGHT_CHANCE)
    squared_errors = _LEAST_DOUBT + (errors / 2) ** 2
    fields = estimate, chances, squared_errors, guide
    belief = _Belief(*(_as_clip(array, samples.shape) for array in fields))
    return belief, pixel_counts


def _as_grey(cube: Array) -> Array:
    """Reshape a cube so that each band of each frame is a frame of one band."""
    return cube.swapaxes(2, 3).reshape(*cube.shape[:2], 1, -1)


def _flat(clip: Array) -> Array:
    """Reshape a clip to (bands, pixels), with the pixels of all frames."""
    return clip.transpose(2, 3, 0, 1).reshape(clip.shape[2], -1)


def _as_clip(flat: Array, shape: tuple[int, ...]) -> Samples:
    rows, columns, bands, frames = shape
    return flat.reshape(bands, frames, rows, columns).transpose(2, 3, 0, 1)


def _inverse(matrices: Array) -> Array:
    """Invert (n, n, pixels) matrices in place. For a small n, this is quicker than LAPACK."""
    for k in range(len(matrices)):
        reciprocal = 1 / matrices[k, k]
        row, column = matrices[k] * reciprocal, matrices[:, k].copy()
        matrices -= column[:, None] * row
        matrices[k], matrices[:, k], matrices[k, k] = row, -column * reciprocal, reciprocal
    return matrices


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
        """Return the log likelihood of each pixel's observed samples in this case."""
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
    """Put a floor under the probabilities, so that the search goes on when few are found."""
    least = np.full(len(by_count), _RARE**2)
    least[[1, -1]] = _RARE
    return np.maximum(by_count, least)
