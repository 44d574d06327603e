"""Scores of an estimate against the truth. Both are (rows, columns, bands), with white at 1."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from qlr_cli._arrays import Array, Samples
from qlr_cli._problem import Problem, selector
from qlr_cli._scale import usual_range

CUBE_BANDS = 5  # from this many, the scores of spectral imaging are taken too
_SIGMA, _RADIUS = 1.5, 5


def psnr(truth: Samples, estimate: Samples) -> float:
    error = float(np.mean((truth - estimate) ** 2))
    return -10 * math.log10(error) if error else math.inf


def _ssim_map(x: Array, y: Array, axes: tuple[int, ...]) -> Array:
    def local_mean(values: Array) -> Array:
        return gaussian_filter(values, _SIGMA, mode="nearest", radius=_RADIUS, axes=axes)

    mean_x, mean_y = local_mean(x), local_mean(y)
    product, squares = mean_x * mean_y, mean_x**2 + mean_y**2
    covariance, variances = local_mean(x * y) - product, local_mean(x * x + y * y) - squares
    c1, c2 = 0.01**2, 0.03**2
    return (2 * product + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))


def ssim_volume(truth: Samples, estimate: Samples) -> float:
    """The paper's SSIM: MATLAB's, whose window also runs across the channels of an RGB array."""
    return float(_ssim_map(truth, estimate, (0, 1, 2)).mean())


def ssim_channels(truth: Samples, estimate: Samples) -> float:
    """The usual SSIM (Wang et al., 2004): per channel, where the window fits, then averaged."""
    values = _ssim_map(truth, estimate, (0, 1))
    inner = values[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    return float((inner if inner.size else values).mean())


def psnr_bands(truth: Samples, estimate: Samples) -> float:
    """The mean of each band's own PSNR."""
    return float(np.mean([psnr(truth[..., b], estimate[..., b]) for b in range(truth.shape[2])]))


def spectral_angle(truth: Samples, estimate: Samples) -> float | None:
    """SAM: the mean angle between spectra, in degrees, over the pixels where neither is zero."""
    lengths = np.linalg.norm(truth, axis=-1) * np.linalg.norm(estimate, axis=-1)
    cosines = (truth * estimate).sum(axis=-1)[lengths > 0] / lengths[lengths > 0]
    return float(np.degrees(np.arccos(np.clip(cosines, -1, 1))).mean()) if cosines.size else None


def ergas(truth: Samples, estimate: Samples) -> float | None:
    """100 x the RMS over bands of RMSE / mean, less the bands whose mean is zero."""
    errors, means = ((truth - estimate) ** 2).mean(axis=(0, 1)), truth.mean(axis=(0, 1))
    ratios = errors[means != 0] / means[means != 0] ** 2
    return float(100 * np.sqrt(ratios.mean())) if ratios.size else None


def score(problem: Problem, true_samples: Samples, estimate: Samples) -> dict[str, float | None]:
    """`true_samples` are on the problem's scale, and `estimate` has white at 1."""
    truth, hidden = problem.scale.to_unit(true_samples), selector(problem.missing)
    low, high = usual_range(truth.ravel())
    # Clipped to black and white, or as far past them as the truth goes; a stray widens its own.
    bounds = np.minimum(min(0, low), truth), np.maximum(max(1, high), truth)
    estimate = np.clip(estimate.astype(np.float64), *bounds)
    kept = np.where(problem.missing, estimate, truth)
    ssim = ssim_volume(truth, estimate)
    scores = {
        "psnr": psnr(truth, estimate),
        "ssim": ssim,
        "ssim_channels": ssim_channels(truth, estimate),
        "psnr_missing": psnr(truth[hidden], estimate[hidden]) if hidden.any() else None,
        "psnr_observed_kept": psnr(truth, kept),
        "ssim_observed_kept": ssim if np.array_equal(kept, estimate) else ssim_volume(truth, kept),
    }
    if truth.shape[2] >= CUBE_BANDS:
        scores["psnr_bands"] = psnr_bands(truth, estimate)
        scores |= {"sam": spectral_angle(truth, estimate), "ergas": ergas(truth, estimate)}
    return scores
