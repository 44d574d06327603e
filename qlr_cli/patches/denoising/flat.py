"""Measure noise where a picture is flat. Samples are in levels.

`Blocks` takes the blocks with the least coarse detail for flat, and their finer cosine coefficients
for noise, as Ponomarenko's method does. `white_sigmas` fits surfaces to small squares. It sees the
finest scale only, but is more exact there, and needs no whole blocks.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.special import gammainc, gammaincinv

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError

_SIDE = 8
_COSINES = np.kron(*[dct(np.eye(_SIDE, dtype=np.float32), norm="ortho", axis=0)] * 2)
_DOWN, _ACROSS = np.indices((_SIDE, _SIDE)).reshape(2, -1)
_RADIUS = np.hypot(_DOWN, _ACROSS)
_COARSE = (_RADIUS > 0) & (_RADIUS < 2.8)
# At the first three FREQUENCIES. The first row and column are left out, for ramps and edges.
_RINGS = [
    (low <= _RADIUS) & (high > _RADIUS) & (_DOWN * _ACROSS > 0)
    for low, high in ((7.6, 10), (5.6, 7.6), (2.8, 5.6))
]
_MOST_BLOCKS, _FEWEST_BLOCKS = 8000, 24
_FLAT_SHARE, _FEWEST_FLAT = 0.17, 12
_FEW_UNPAINTED = 0.1  # with a smaller share of blocks that are not of one value, there is no noise
_ROUNDED = 2.0  # levels; where steps between pixels are less, rounding makes most of them zero

_OBSERVED_IN_SQUARE = 25  # samples
_SURFACE_TERMS = 6  # of a polynomial of the second degree in two variables
_LARGEST_SQUARE = 24  # pixels a side
_FLAT_QUANTILE = 0.9  # a square is flat if its misfit is under this quantile of noise alone
_ALIKE = 1.25  # the bands get one sigma if the largest is at most so many times the least


@dataclass(frozen=True)
class Blocks:
    """The whole blocks of one plane that are not all of one value, as clipped areas are."""

    means: Array  # (blocks,)
    coarse: Array  # (blocks,): the variance of the coarsest coefficients
    variances: Array  # (blocks, 3): as much of each ring's as noise could account for
    share: float  # of all whole blocks; NaN if those are too few

    @classmethod
    def of(cls, plane: Array) -> Self:
        """From (rows, columns), with NaN where a sample is missing."""
        if min(plane.shape) < _SIDE:
            return cls(np.zeros(0), np.zeros(0), np.zeros((0, len(_RINGS))), np.nan)
        # The step is odd, or the blocks might all be those of a JPEG.
        step = max(int((plane.size / _MOST_BLOCKS) ** 0.5), 3) | 1
        pixels = sliding_window_view(plane, (_SIDE, _SIDE))[::step, ::step].reshape(-1, _SIDE**2)
        whole = pixels[~np.isnan(pixels.sum(axis=1))]
        pixels = whole[np.ptp(whole, axis=1) > 0]
        means = pixels.mean(axis=1)
        squares = ((pixels - means[:, None]) @ _COSINES.T) ** 2
        # Noise is spread over all pixels and all coefficients. A stroke or a wave is not.
        steps = np.diff(pixels.reshape(-1, _SIDE, _SIDE), axis=1) ** 2
        steps = steps.reshape(-1, _SIDE * (_SIDE - 1))
        mean_step = steps.mean(axis=1)
        spread = _evenly_spread(steps, 16) / (mean_step + 1e-30)
        spread[mean_step < _ROUNDED**2] = 1
        rings = [spread * _evenly_spread(squares[:, ring], 8) for ring in _RINGS]
        share = len(pixels) / len(whole) if len(whole) >= _FEWEST_BLOCKS else np.nan
        return cls(means, squares[:, _COARSE].mean(axis=1), np.stack(rings, axis=1), share)

    def flat_variances(self, among: Array | slice = np.s_[:]) -> Array:
        """(3,): those of the flattest of these blocks."""
        order = np.argsort(self.coarse[among], kind="stable")
        flattest = order[: max(int(_FLAT_SHARE * len(order)), _FEWEST_FLAT)]
        # The median of so few squares lies a little under their mean.
        return np.asarray(1.05 * np.median(self.variances[among][flattest], axis=0))

    def sigmas(self) -> Array:
        """(3,): the noise in each ring; NaN if the plane shows too little."""
        if np.isnan(self.share):
            return np.full(len(_RINGS), np.nan)
        if self.share < _FEW_UNPAINTED:
            return np.zeros(len(_RINGS))
        return np.sqrt(self.flat_variances())


def _evenly_spread(squares: Array, most: float) -> Array:
    """The mean of each row, but at most so many times its median. A Gaussian has 2.2 times."""
    return np.minimum(squares.mean(axis=1), most * np.sort(squares)[:, squares.shape[1] // 2])


def white_sigmas(levels: Samples, missing: Mask) -> Array:
    """(bands,): the white noise of a still, from its flat parts.

    Texture passes for noise in a single band, but cancels in the difference of two. The variance
    of a difference is the sum of the two bands' own, and three such sums give all three.
    """
    planes = np.moveaxis(np.where(missing, np.nan, levels)[..., 0], 2, 0).astype(np.float64)
    variances = np.array([_flat_variance(plane) for plane in planes])
    if np.isnan(variances).all():
        raise InputError("too few samples are observed to estimate the noise; state its sigma")
    for band in range(len(planes) if len(planes) >= 3 else 0):
        first = min(max(band - 1, 0), len(planes) - 3)
        one, other = (planes[index] for index in range(first, first + 3) if index != band)
        with_others = _flat_variance(planes[band] - one) + _flat_variance(planes[band] - other)
        variances[band] = np.fmin(variances[band], (with_others - _flat_variance(one - other)) / 2)
    variances[np.isnan(variances)] = np.nanmean(variances)
    sigmas = np.sqrt(np.maximum(variances, 0))
    return np.full_like(sigmas, sigmas.mean()) if sigmas.max() <= _ALIKE * sigmas.min() else sigmas


def _flat_variance(plane: Array) -> float:
    """The variance of the noise in a plane that is NaN where missing; NaN if it shows too little.

    Where the picture is flat, the misfit of a square over the variance is chi-squared. Squares
    whose misfit is too large for that are dropped, until the estimate from the others settles.
    """
    misfits, freedoms = _misfits(plane)
    if not len(misfits):
        return np.nan
    has_noise = misfits > 1e-6  # a clipped or a painted area has none, whatever the rest has
    if has_noise.mean() < _FEW_UNPAINTED:
        return 0.0
    misfits, freedoms = misfits[has_noise], freedoms[has_noise]
    limits = 2 * gammaincinv(freedoms / 2, _FLAT_QUANTILE)
    expected = freedoms * gammainc(freedoms / 2 + 1, limits / 2) / _FLAT_QUANTILE
    variance = float(np.median(misfits / freedoms))
    for _ in range(20):
        is_flat = misfits <= variance * limits
        variance = float(misfits[is_flat].sum() / expected[is_flat].sum())
    return variance


def _misfits(plane: Array) -> tuple[Array, Array]:
    """For each square, the squared error of the best quadratic surface, and its freedoms."""
    rate = max(float(np.mean(~np.isnan(plane))), _OBSERVED_IN_SQUARE / _LARGEST_SQUARE**2)
    side = min(round((_OBSERVED_IN_SQUARE / rate) ** 0.5), *plane.shape)
    squares = sliding_window_view(plane, (side, side))[::side, ::side].reshape(-1, side * side)
    squares = squares[np.count_nonzero(~np.isnan(squares), axis=1) >= 2 * _SURFACE_TERMS]
    observed, values = ~np.isnan(squares), np.nan_to_num(squares)
    y, x = np.indices((side, side)).reshape(2, -1) / side - 0.5
    terms = np.array([np.ones_like(x), x, y, x * x, x * y, y * y])
    products = (terms[:, None] * terms).reshape(-1, side * side)
    normal = (observed @ products.T).reshape(-1, _SURFACE_TERMS, _SURFACE_TERMS)
    normal += 1e-9 * np.eye(_SURFACE_TERMS)  # the observed samples may all lie on a line
    surfaces = np.linalg.solve(normal, (values @ terms.T)[..., None])[..., 0] @ terms
    misfits = ((values - surfaces) ** 2 * observed).sum(axis=1)
    return misfits, observed.sum(axis=1) - _SURFACE_TERMS
