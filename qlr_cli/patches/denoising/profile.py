"""Measure the noise of a still, and how it varies with brightness, scale and colour.

`Blocks` takes the blocks with the least coarse detail for flat, and their finer cosine coefficients
for noise, as Ponomarenko's method does. It is applied to each range of brightness, and to the
picture halved again and again. `white_sigmas` fits surfaces to small squares. It sees the finest
scale only, but is more exact there, and needs no whole blocks.

Planes are (rows, columns, count) in levels, with NaN where a sample is missing.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct
from scipy.ndimage import gaussian_filter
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

# Luma, red less blue, and green less magenta: (components, bands).
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype("f4")

# By brightness
_BINS, _KNOTS = 12, 48  # ranges to measure in, and values to describe the curve with
_FEWEST_IN_BIN = 48  # blocks
_UNLIKE = 2.0  # a range has texture if its coarse over its fine variance is so many times the usual
_STEEPEST = 7.0  # no noise rises by more from the finest frequency to 1/4; smooth shading does
_MISFIT = 0.25  # a constant or a line describes the variances if it is off by less, in their log
_BELIEVED = 0.75  # the power of any other curve that is kept, as texture adds to its ups and downs
_LEAST_FACTOR = 0.05

# By scale
_LEAST_AREA = 32**2  # pixels of a halved picture; a smaller one may have no flat block
_MARGIN = 1.5  # cameras and codecs leave the flattest blocks less noise than the others
_WHITE_RISE = 1.3  # from the finest frequency to 1/4; noise that rises by less is white
# Growths from the frequency 1/4 to 1/8, between which belief ends. Texture has 1.7 or more.
_LEVELS_OFF, _MAY_LEVEL_OFF = (1.35, 1.55), (1.8, 2.0)
_HARMLESS = 6.0  # levels; so much may be believed of what could as well be texture
# The most by which noise grows from each frequency to the next: in luma, and in colour.
_GROWTHS = (3, 3, 1.6, 1.2, 1.1), (9, 9, 9, 9, 1.4)
_MOST_FALL = 1.6  # from one frequency to the next finer

# From frame to frame
_FOLLOWED, _MOST_MOTION = 16, 12  # pixels: the side of a block, and its reach into the next frame
_SOME_BLOCKS = 24
_FOUND_AGAIN = 0.55, 0.75  # the correlation of a block's best match, from noise to picture


@dataclass(frozen=True)
class Blocks:
    """The 8x8 blocks of one plane, less those with a missing sample or of a single value."""

    means: Array  # (blocks,)
    coarse: Array  # (blocks,): the variance of the coarsest coefficients
    variances: Array  # (blocks, 3): as much of each ring's as noise could account for
    share: float  # of all whole blocks; NaN if those are too few

    @classmethod
    def of(cls, plane: Array) -> Self:
        """Cut the blocks from a plane of (rows, columns), with NaN where a sample is missing."""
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
        """Return the variance in each of the three rings, in the flattest of these blocks."""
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
    """Fit a quadratic surface to each square. Returns its squared error and degrees of freedom."""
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
        for index in np.flatnonzero(np.bincount(bins) >= _FEWEST_IN_BIN):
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
    """Halve an even number of rows and columns, so that white noise keeps its sigma."""
    return np.asarray(array[::2, ::2] + array[1::2, ::2] + array[::2, 1::2] + array[1::2, 1::2]) / 2


def flicker(frame: Array, following: Array) -> float:
    """Measure how unlike the flat blocks of two frames are: 0 if they recur, and 1 if not."""
    side, reach = _FOLLOWED, _MOST_MOTION
    if min(frame.shape) < side + 2 * reach:
        return 0.0
    detail, later = (plane - gaussian_filter(plane, 2) for plane in (frame, following))
    areas = sliding_window_view(later, (side + 2 * reach,) * 2)[::side, ::side]
    blocks = sliding_window_view(detail[reach:-reach, reach:-reach], (side, side))[::side, ::side]
    energies = np.sum(blocks**2, axis=(2, 3)) + 0 * areas.sum(axis=(2, 3))  # NaN if any is missing
    rows, columns = np.nonzero(energies > side**2 * 1e-4)
    order = np.argsort(energies[rows, columns])
    flattest, correlations = order[: max(len(order) // 3, _SOME_BLOCKS)], []
    for index in flattest[:: len(flattest) // _SOME_BLOCKS + 1]:
        place = rows[index], columns[index]
        candidates = sliding_window_view(areas[place], (side, side)).reshape(-1, side**2)
        lengths = np.sqrt(energies[place] * np.sum(candidates**2, axis=1)) + 1e-9
        correlations.append(np.max(candidates @ blocks[place].ravel() / lengths))
    return float(np.interp(np.median(correlations or [1.0]), _FOUND_AGAIN, [1, 0]))


def by_scale(measured: Array, flickers: float = 0.0) -> Array | None:
    """The part of `measured_by_scale` that is noise, or None if only white noise is.

    Demosaicing and compression take noise from the finest scales. It rises from there, and then
    levels off, where texture goes on rising. It is also about as strong in colour as in luma, where
    texture is far weaker. And in a clip it `flickers`. Each is evidence of noise, and no more is
    believed than they show.
    """
    if np.isnan(measured[:, :4]).any():
        return None
    sigmas = _MARGIN * np.fmax(measured, 1e-9)
    sigmas[:, 2:] = np.maximum.accumulate(sigmas[:, 2:], axis=1)
    finest, _, fine, middle, coarse, coarsest = sigmas.T
    rise = fine / finest
    is_sure = np.maximum(np.interp(middle / fine, _LEVELS_OFF, [1, 0]), flickers)
    is_likely = np.interp(middle / fine, _MAY_LEVEL_OFF, [1, 0])
    most = np.maximum(is_sure * middle, is_likely * np.minimum(middle, _HARMLESS))
    if len(sigmas) == 3:
        # Texture cancels in the colours, so they tell best whether the noise is white. If luma has
        # far more, that is texture, unless it is white too or the colours show only rounding.
        is_white, colour = rise < _WHITE_RISE, finest[1:].max()
        if is_white[1:].any() and (
            finest[0] < 2 * colour or (colour > _MARGIN and not is_white[0])
        ):
            return None
        if not (is_white[0] or flickers):
            most[0] = min(most[0], max(2 * coarse[1:].min(), _HARMLESS))
        # Luma may have as much noise as the colours show, and they no more than luma suggests.
        most[0] = max(most[0], coarse[1:].min())
        most[1:] = min(3 * fine[0], 1.5 * coarsest[1:].min())
        growths = np.array(_GROWTHS)[[0, 1, 1]]
    elif np.any(most * (rise >= _WHITE_RISE)):
        most, growths = np.maximum(most, finest / _MARGIN), np.array(_GROWTHS[:1])
    else:
        return None
    sigmas = np.minimum(sigmas, np.outer(most, [1, 1, 1, 1, 1.3, 1.3]))
    for index, growth in enumerate(growths.T):
        sigmas[:, index + 1] = np.minimum(sigmas[:, index + 1], growth * sigmas[:, index])
    # Compression wipes the finest noise off flat blocks, but leaves it beside detail.
    for index in (3, 2, 1, 0):
        sigmas[:, index] = np.maximum(sigmas[:, index], sigmas[:, index + 1] / _MOST_FALL)
    return np.asarray(sigmas)


def stabilised(values: Array, curve: Array, inverse: bool = False) -> Array:
    """Map the values to a scale on which noise with this `by_brightness` curve is uniform."""
    knots, factors = curve.T
    far = 1e7
    knots, factors = np.r_[knots[0] - far, knots, knots[-1] + far], np.pad(factors, 1, "edge")
    even = np.r_[0, np.cumsum(np.diff(knots) * 2 / (factors[1:] + factors[:-1]))]
    even -= even[1]
    return np.interp(values, *((even, knots) if inverse else (knots, even))).astype(np.float32)
