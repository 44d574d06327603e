"""Measure how the noise of a still varies with brightness, scale and colour.

`flat.Blocks` is asked for each range of brightness, and on the picture halved again and again.
Planes are (rows, columns, count) in levels, with NaN where a sample is missing.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import gaussian_filter

from qlr_cli._arrays import Array
from qlr_cli.patches.denoising.flat import Blocks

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
    """With half the rows and columns, of which it has even counts. White noise keeps its sigma."""
    return np.asarray(array[::2, ::2] + array[1::2, ::2] + array[::2, 1::2] + array[1::2, 1::2]) / 2


def flicker(frame: Array, following: Array) -> float:
    """From 0 if the flat blocks of a frame's plane are found again in the next, to 1 if not."""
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
    """The values on a scale on which noise with this `by_brightness` is the same everywhere."""
    knots, factors = curve.T
    far = 1e7
    knots, factors = np.r_[knots[0] - far, knots, knots[-1] + far], np.pad(factors, 1, "edge")
    even = np.r_[0, np.cumsum(np.diff(knots) * 2 / (factors[1:] + factors[:-1]))]
    even -= even[1]
    return np.interp(values, *((even, knots) if inverse else (knots, even))).astype(np.float32)
