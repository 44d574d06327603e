"""The size of the patches in each round, and the weights of its threshold and its regression.

Throughout, `progress` runs from 0 in the first round to 1 in the last, and `depth` is the mean
distance of a missing pixel from an observed one.
"""

from functools import lru_cache

import numpy as np

from qlr_cli._arrays import LANES, Array
from qlr_cli.patches.kernels.round import THRESHOLDED, Block, Round
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import Regime

_SPARSE_DEPTH = 1.7  # the depth of the gaps when one pixel in ten is observed
_MOST_RELATIVE_DEPTH = 1.2  # deeper gaps than this many times that get no larger patches
_FLOOR_REACH = 1.5  # pixels over which the detail that a group misses is correlated
_FLOOR_NOISE = 0.03  # the variance of its uncorrelated part
_LEAST_STRIDE_IN_CLIPS = 3  # pixels


def plan_block(
    p: NonlocalParameters,
    regime: Regime,
    progress: float,
    depth: float,
    observed_per_pixel: float,
    shape: tuple[int, ...],
) -> Block:
    """The size of this round's patches, in a tile of `shape` (rows, columns, bands, frames).

    `observed_per_pixel` counts the planes of the mask that are observed at a typical pixel.
    """
    rows, columns, bands, frame_count = shape
    first, last = p.in_regime(regime, "patch0"), p.in_regime(regime, "patch1")
    side = round((first + (last - first) * progress) * _growth(regime, depth))
    frames = min(regime.frames, frame_count)
    affordable_side = (regime.most_observed / (frames * observed_per_pixel + 1e-9)) ** 0.5
    side = max(int(min(side, affordable_side)), 2)
    return Block(min(side, LANES, rows, columns), bands, frames)


def plan_round(
    p: NonlocalParameters,
    regime: Regime,
    progress: float,
    depth: float,
    block: Block,
    detail: Array,
) -> Round:
    """All that the steps on patches are told in this round.

    `detail` is the covariance of the planes that a patch stacks, (planes x frames) on a side.
    """
    stride = round(p.in_regime(regime, "stride") * block.side)
    least_stride = _LEAST_STRIDE_IN_CLIPS if block.frames > 1 else 1
    first_ridge, last_ridge = p.in_regime(regime, "ridge0"), p.in_regime(regime, "ridge1")
    taper = p.in_regime(regime, "taper")
    return Round(
        block,
        stride=max(stride, min(least_stride, block.side)),
        radius=max(1, round(p.in_regime(regime, "radius") * _growth(regime, depth))),
        reach=regime.reach,
        neighbours=max(round(p.in_regime(regime, "neighbours")), THRESHOLDED),
        weight=log_weight(_geometric(p.level0, p.level1, progress), block),
        ridge=_geometric(first_ridge, last_ridge, progress),
        relative_ridge=regime.relative_ridge,
        window=_bell(block, regime.bell_width),
        taper=_taper(block, len(detail) // block.frames, taper, regime.frame_taper),
        floor=_floor(block.side, detail),
    )


def run_starts(frame_count: int, block: Block, round_index: int) -> list[int]:
    """The first frames of the patches. They differ from round to round, so that no seam stays."""
    last = frame_count - block.frames
    return sorted({0, *range(2 * round_index % block.frames, last, block.frames), last})


def _growth(regime: Regime, depth: float) -> float:
    """The factor on the side of the patches and on the radius of their search."""
    return float(min(depth / _SPARSE_DEPTH, _MOST_RELATIVE_DEPTH) ** regime.growth)


def _geometric(first: float, last: float, progress: float) -> float:
    """The interpolation by equal ratios."""
    return float(first * (last / first) ** progress)


def log_weight(level: float, block: Block) -> float:
    """The weight of the log penalty whose threshold removes white noise of this level."""
    # Such noise gives an m x n group singular values up to level x (sqrt m + sqrt n), and the log
    # threshold cuts at about 3 sqrt(weight).
    largest = level * (block.side * (block.bands * block.frames) ** 0.5 + THRESHOLDED**0.5)
    return float(0.15 * largest**2)


@lru_cache(64)
def _bell(block: Block, width: float) -> Array:
    """(frames, side, LANES): the weight of each pixel of a patch when patches are averaged."""
    offsets = np.arange(block.side) - (block.side - 1) / 2
    in_space = np.exp(-0.5 * (offsets / (width * block.side)) ** 2)
    in_time = np.hanning(block.frames + 2)[1:-1]
    weights = np.zeros((block.frames, block.side, LANES), np.float32)
    weights[..., : block.side] = np.einsum("t,y,x->tyx", in_time, in_space, in_space)
    return weights


def _distances(count: int) -> Array:
    """(count, count): between each two places on a line."""
    return np.abs(np.arange(count)[:, None] - np.arange(count))


@lru_cache(64)
def _taper(block: Block, planes: int, range_in_sides: float, range_in_frames: float) -> Array:
    """How much of the covariance of two samples of a patch is believed: less, the further apart."""
    in_space = np.exp(-0.5 * (_distances(block.side) / (range_in_sides * block.side)) ** 2)
    in_time = np.exp(-0.5 * (_distances(block.frames) / range_in_frames) ** 2)
    between_planes = np.kron(in_time, np.ones((planes, planes)))
    return np.kron(between_planes, np.kron(in_space, in_space)).astype(np.float32)


@lru_cache(64)
def _pixel_correlation(side: int) -> Array:
    along_a_line = np.exp(-_distances(side) / _FLOOR_REACH)
    return np.kron(along_a_line, along_a_line).astype(np.float32)


def _floor(side: int, detail: Array) -> Array:
    """The covariance of what a group's few patches miss, taken to be like the tile's own detail."""
    floor: Array = np.kron(detail.astype(np.float32), _pixel_correlation(side))
    floor[np.diag_indices_from(floor)] += _FLOOR_NOISE
    return floor
