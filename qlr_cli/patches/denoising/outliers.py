"""Find and mend the outliers of one tile.

In each round the regression predicts every pixel from the other pixels of its patches, and
`mixture.judge` compares that with the pixel's samples. A doubtful sample gets a large variance, so
that it has little weight in the next round. What `scatter` shows to be the picture's own detail is
trusted again. Arrays are float32 clips in 0..255, unless said.
"""

from dataclasses import dataclass, replace

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches import regimes
from qlr_cli.patches.denoising.matcher import Matcher
from qlr_cli.patches.denoising.mixture import Prior, judge
from qlr_cli.patches.denoising.scatter import Surroundings, stuck_pixels
from qlr_cli.patches.denoising.working import local_median
from qlr_cli.patches.kernels.round import band_pairs
from qlr_cli.patches.model.groups import Groups
from qlr_cli.patches.model.smooth import smooth_fill
from qlr_cli.patches.regimes import Regime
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


@dataclass(frozen=True)
class _Belief:
    """What is known of each sample after a round."""

    estimate: Samples
    chances: Samples  # that it is an outlier
    squared_errors: Samples  # times the odds that it is one, this is its variance
    guide: Samples  # the picture from which the next groups and their covariances are taken
    spared: Mask | np.bool_ = np.False_  # the samples that looked like outliers, but are detail


def mended(
    samples: Samples, missing: Mask, sigmas: Array, share: float, matcher: Matcher
) -> tuple[Samples, Samples, Mask]:
    """The estimate of every sample, the probability that it is an outlier, and the pixels spared.

    `sigmas` is (bands, frames or 1), in levels. The `share` of outliers is where the search starts.
    """
    shape = rows, columns, bands, frames = samples.shape
    regime = regimes.for_outliers(share, bands > PICTURE_BANDS, frames > 1)
    is_stuck = stuck_pixels(samples, missing) & ~missing if frames > 2 else np.False_
    missing = np.broadcast_to(missing | is_stuck, shape)
    noise = np.broadcast_to((sigmas**2).astype(np.float32), shape)
    if bands > PICTURE_BANDS:  # the many bands of a cube are treated as the frames of a grey clip
        samples, missing, noise = _as_grey(samples), _as_grey(missing), _as_grey(noise)
    belief = _after_rounds(samples, missing, noise, share, regime, matcher)

    def as_given(array: Array) -> Array:
        is_cube = bands > PICTURE_BANDS
        return array.reshape(rows, columns, -1, bands).swapaxes(2, 3) if is_cube else array

    chances = np.maximum(as_given(belief.chances), is_stuck)
    spared = as_given(belief.spared & (belief.chances == 0)).any(axis=2, keepdims=True)
    return as_given(belief.estimate), chances, np.asarray(spared)


def _after_rounds(
    samples: Samples, missing: Mask, noise: Samples, share: float, regime: Regime, matcher: Matcher
) -> _Belief:
    """The mean of the last two rounds' beliefs. Their grids differ, so errors cancel."""
    bands = samples.shape[2]
    rounds, prior = matcher.rounds(regime), Prior.of(share, bands)
    around = Surroundings.of(samples, missing)
    belief = _first_guess(samples, missing, noise, share, matcher)
    belief = before = _checked(belief, samples, around)
    for index in range(rounds):
        own_variances = belief.squared_errors * belief.chances / (1 - belief.chances + 1e-6)
        unknown = missing | (own_variances > _UNKNOWN)
        values = np.where(unknown, belief.estimate, samples)
        variances = noise + np.where(unknown, _UNKNOWN, own_variances)
        groups = matcher.groups(belief.guide, regime, index, bands)
        mean, covariance = predictions(groups, belief.guide, values, variances)
        before = belief
        judged, pixel_counts = _judged(samples, missing, noise, mean, covariance, prior)
        belief = _checked(judged, samples, around)
        pixel_counts[1:] *= (belief.chances.sum() + 1) / (judged.chances.sum() + 1)
        # Only gross errors tell which levels outliers favour, or a dark sky would become one.
        gross = belief.chances * (np.abs(samples - belief.estimate) > _GROSS_ERROR)
        prior = prior.learned(samples, gross, pixel_counts)
        matcher.report((index + 1) / rounds)
    estimate = (belief.estimate + before.estimate) / 2
    chances = np.where(belief.chances > 0, (belief.chances + before.chances) / 2, 0)
    return _checked(replace(belief, estimate=estimate, chances=chances), samples, around)


def _checked(belief: _Belief, samples: Samples, around: Surroundings) -> _Belief:
    """The belief without the outliers that are the picture's own detail. Those are `spared`."""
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
    samples: Samples, missing: Mask, noise: Samples, share: float, matcher: Matcher
) -> _Belief:
    """From a median filter, whose errors are taken to be Laplacian, with a local width."""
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
    estimate = smooth_fill(samples, missing | (chances > 0.5), matcher.steps)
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
    planes = _flat(groups.weighed(guide, values, variances, leave_out=True))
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
    """With each band of each frame as a frame of one band."""
    return cube.swapaxes(2, 3).reshape(*cube.shape[:2], 1, -1)


def _flat(clip: Array) -> Array:
    """As (bands, pixels), with the pixels of all frames."""
    return clip.transpose(2, 3, 0, 1).reshape(clip.shape[2], -1)


def _as_clip(flat: Array, shape: tuple[int, ...]) -> Samples:
    rows, columns, bands, frames = shape
    return flat.reshape(bands, frames, rows, columns).transpose(2, 3, 0, 1)


def _inverse(matrices: Array) -> Array:
    """Of (n, n, pixels), in place. For so small an n, elimination on whole planes beats LAPACK."""
    for k in range(len(matrices)):
        reciprocal = 1 / matrices[k, k]
        row, column = matrices[k] * reciprocal, matrices[:, k].copy()
        matrices -= column[:, None] * row
        matrices[k], matrices[:, k], matrices[k, k] = row, -column * reciprocal, reciprocal
    return matrices
