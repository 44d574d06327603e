"""Scores of an estimate against the truth. Both are (rows, columns, channels), with white at 1."""

import math

import numpy as np
from scipy.ndimage import gaussian_filter

from qlr_cli._arrays import Array

_SIGMA, _RADIUS = 1.5, 5


def psnr(truth: Array, estimate: Array) -> float:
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


def ssim_volume(truth: Array, estimate: Array) -> float:
    """The paper's SSIM: MATLAB's, whose window also runs across the channels of an RGB array."""
    return float(_ssim_map(truth, estimate, (0, 1, 2)).mean())


def ssim_channels(truth: Array, estimate: Array) -> float:
    """The usual SSIM (Wang et al., 2004): per channel, where the window fits, then averaged."""
    values = _ssim_map(truth, estimate, (0, 1))
    inner = values[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
    return float((inner if inner.size else values).mean())


def score(truth: Array, estimate: Array, missing: Array) -> dict[str, float | None]:
    estimate = np.clip(estimate, min(0, truth.min()), 1).astype(np.float64)
    kept = np.where(missing[..., None], estimate, truth)
    return {
        "psnr": psnr(truth, estimate),
        "ssim": ssim_volume(truth, estimate),
        "ssim_channels": ssim_channels(truth, estimate),
        "psnr_missing": psnr(truth[missing], estimate[missing]) if missing.any() else None,
        "psnr_observed_kept": psnr(truth, kept),
        "ssim_observed_kept": ssim_volume(truth, kept),
    }
