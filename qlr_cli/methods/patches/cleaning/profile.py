"""Measure how the noise of a still varies with brightness, scale and colour.

The picture is cut into blocks. Those with the least coarse detail are taken to be flat, and their
finer cosine coefficients to be noise (Ponomarenko et al., 2007). That is repeated for each range of
brightness, and on the picture halved again and again. Planes are (rows, columns, count) in levels,
with NaN where a sample is missing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct

from qlr_cli._arrays import Array

# Luma, red less blue, and green less magenta: (components, bands).
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype("f4")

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
_LEAST_AREA = 32**2  # pixels of a halved picture; a smaller one may have no flat block
_FLAT_SHARE, _FEWEST_FLAT = 0.17, 12
_FEW_UNPAINTED = 0.1  # with a smaller share of blocks that are not of one value, there is no noise
_ROUNDED = 2.0  # levels; where steps between pixels are less, rounding makes most of them zero
_BINS, _KNOTS = 12, 48  # of brightness: to measure in, and to describe the curve with
_UNLIKE = (
    2.0  # in a range of brightness, a ratio of coarse to fine so far over the usual is texture
)
_STEEPEST = 7.0  # no noise rises by more from the finest frequency to 1/4; smooth shading does
_MISFIT = 0.25  # a constant or a line describes the variances if it is off by less, in their log
_LEAST_FACTOR = 0.05
_BELIEVED = 0.75  # the power of any other curve that is kept, as texture adds to its ups and downs
_MARGIN = 1.5  # cameras and codecs leave the flattest blocks less noise than the others
_WHITE_RISE = 1.3  # from the finest frequency to 1/4; noise that rises by less is white
# The most by which noise grows from each frequency to the next: in luma, and in colour.
_GROWTHS = (3, 3, 1.6, 1.2, 1.1), (9, 9, 9, 9, 1.4)


@dataclass(frozen=True)
class Blocks:
    """The whole blocks of one plane that are not all of one value, as clipped areas are."""

    means: Array  # (blocks,)
    coarse: Array  # (blocks,): the variance of the coarsest coefficients
    variances: Array  # (blocks, 3): as much of each ring's as noise could account for
    share: float  # of all whole blocks; NaN if those are too few

    @classmethod
    def of(cls, plane: Array) -> Self:
        """From (rows, columns)."""
        if min(plane.shape) < _SIDE:
            return cls(np.zeros(0), np.zeros(0), np.zeros((0, len(_RINGS))), np.nan)
        step = max(int((plane.size / _MOST_BLOCKS) ** 0.5), 2)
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
        if np.isnan(self.share) or self.share < _FEW_UNPAINTED:
            return np.full(len(_RINGS), 0 * self.share)
        return np.sqrt(self.flat_variances())


def _evenly_spread(squares: Array, most: float) -> Array:
    """The mean of each row, but at most so many times its median. A Gaussian has 2.2 times."""
    return np.minimum(squares.mean(axis=1), most * np.sort(squares)[:, squares.shape[1] // 2])


def by_brightness(planes: Array, low: float, high: float) -> Array | None:
    """(knots, 2): values from `low` to `high`, and a factor on the noise at each.

    It is None where the noise is the same at every brightness. The bands share the curve.
    """
    values, variances, counts = _binned(planes)
    if len(values) < 2:
        return None
    knots, weights = low + (high - low) * np.linspace(0, 1, _KNOTS) ** 2, np.minimum(counts, 300)

    def misfit(fitted: Array) -> float:
        errors = np.log(np.maximum(fitted, 1e-30) / variances)
        return float(np.average(errors**2, weights=weights) ** 0.5)

    typical = np.exp(np.average(np.log(variances), weights=counts))
    slope, offset = np.polyfit(values, variances, 1, w=np.sqrt(weights) / variances)
    if misfit(typical) < _MISFIT:
        return None
    if slope > 0 and misfit(offset + slope * values) < 1.3 * _MISFIT:
        # Photon noise, followed a little past what was seen. The last term is Anscombe's.
        followed = np.minimum(knots, values.max() + np.ptp(values))
        curve = np.maximum(offset + slope * followed, 0) + 3 / 8 * slope**2
    else:
        smooth = np.convolve(np.pad(np.log(variances / typical), 1, "edge"), [0.25, 0.5, 0.25])
        curve = typical * np.exp(_BELIEVED * np.interp(knots, values, smooth[2:-2]))
    factors = np.sqrt(curve / typical)
    return np.column_stack([knots, np.maximum(factors, _LEAST_FACTOR)])


def _binned(planes: Array) -> tuple[Array, Array, Array]:
    """For each range of brightness with flat blocks: its value, variance and count of blocks."""
    bands = [Blocks.of(plane) for plane in np.moveaxis(planes, 2, 0)]
    means = np.concatenate([blocks.means for blocks in bands])
    if not len(means):
        return means, means, means
    edges = means.min() + np.ptp(means) * np.linspace(0, 1, _BINS + 1) ** 1.5
    cells = []
    for band, blocks in enumerate(bands):
        bins = np.digitize(blocks.means, edges[1:-1])
        for index in np.flatnonzero(np.bincount(bins) >= 2 * _FEWEST_BLOCKS):
            among = bins == index
            fine, middle, coarse = blocks.flat_variances(among)
            if coarse < _STEEPEST**2 * fine:
                value, variance = np.median(blocks.means[among]), (fine + middle + coarse) / 3
                cells.append([band, index, value, variance, coarse / fine, among.sum()])
    if not cells:
        return means[:0], means[:0], means[:0]
    table = np.array(cells)
    table = table[table[:, 4] <= _UNLIKE * np.quantile(table[:, 4], 0.25)]
    of_band, of_bin, values, variances, _, counts = table.T
    # The log of a variance is that of its range of brightness, plus that of its band's gain.
    in_bin, in_band = of_bin[:, None] == np.unique(of_bin), of_band[:, None] == range(len(bands))
    terms = np.block(
        [[in_bin, in_band], [np.zeros((len(bands), in_bin.shape[1])), 0.1 * np.eye(len(bands))]]
    )
    logs = np.linalg.lstsq(terms, np.append(np.log(variances), np.zeros(len(bands))))[0]
    return (values @ in_bin) / in_bin.sum(axis=0), np.exp(logs[: in_bin.shape[1]]), counts @ in_bin


def measured_by_scale(planes: Array) -> Array:
    """(components, FREQUENCIES): what looks like noise in flat blocks. NaN where they are few."""
    rows = []
    for plane in np.moveaxis(planes @ OPPONENT.T if planes.shape[2] == 3 else planes, 2, 0):
        sigmas = list(Blocks.of(plane).sigmas())
        for _ in range(3):
            plane = halved(plane[: len(plane) // 2 * 2, : plane.shape[1] // 2 * 2])
            sigmas.append(Blocks.of(plane).sigmas()[-1] if plane.size >= _LEAST_AREA else np.nan)
        rows.append(sigmas)
    return np.array(rows)


def halved(array: Array) -> Array:
    """With half the rows and columns, of which it has even counts. White noise keeps its sigma."""
    return np.asarray(array[::2, ::2] + array[1::2, ::2] + array[::2, 1::2] + array[1::2, 1::2]) / 2


def by_scale(measured: Array) -> Array | None:
    """The part of `measured_by_scale` that is noise, or None if only white noise is.

    Demosaicing and compression take noise from the finest scales. It rises from there, and then
    levels off, where texture goes on rising. It is also about as strong in colour as in luma, where
    texture is far weaker. Either is evidence of noise, and no more is believed than they show.
    """
    if np.isnan(measured[:, :4]).any():
        return None
    sigmas = _MARGIN * np.fmax(measured, 1e-9)
    sigmas[:, 2:] = np.maximum.accumulate(sigmas[:, 2:], axis=1)
    finest, _, fine, middle, coarse, coarsest = sigmas.T
    rise = fine / finest
    levels_off = np.interp(middle / fine / np.minimum(rise, 2.2), [0.75, 0.9], [1, 0])
    most = middle * levels_off
    if len(sigmas) == 3:
        if rise[1:].min() < _WHITE_RISE and finest[0] < 2 * finest[1:].max():
            return None
        most[0] = max(most[0], coarse[1:].min())
        most[1:] = min(3 * fine[0], 1.5 * coarsest[1:].min())
        growths = np.array(_GROWTHS)[[0, 1, 1]]
    elif levels_off.any():
        most, growths = np.maximum(most, finest / _MARGIN), np.array(_GROWTHS[:1])
    else:
        return None
    sigmas = np.minimum(sigmas, np.outer(most, [1, 1, 1, 1, 1.3, 1.3]))
    for index, growth in enumerate(growths.T):
        sigmas[:, index + 1] = np.minimum(sigmas[:, index + 1], growth * sigmas[:, index])
    # Compression wipes the finest noise off flat blocks, but leaves it beside detail.
    for index in (3, 2, 1, 0):
        sigmas[:, index] = np.maximum(sigmas[:, index], sigmas[:, index + 1] / 2)
    return np.asarray(sigmas)


def stabilised(values: Array, curve: Array, inverse: bool = False) -> Array:
    """The values on a scale on which noise with this `by_brightness` is the same everywhere."""
    knots, factors = curve.T
    far = 1e7
    knots, factors = np.r_[knots[0] - far, knots, knots[-1] + far], np.pad(factors, 1, "edge")
    even = np.r_[0, np.cumsum(np.diff(knots) * 2 / (factors[1:] + factors[:-1]))]
    even -= even[1]
    return np.interp(values, *((even, knots) if inverse else (knots, even))).astype(np.float32)
