"""Plan one round, match its groups of patches, and average what a step makes of them.

In the plans, `progress` runs from 0 in the first round to 1 in the last, and `depth` is the mean
distance of a missing pixel from an observed one.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from qlr_cli._arrays import LANES, Array, Canvas, Samples
from qlr_cli.linalg import SpectralMap
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.kernels.canvas import (
    THRESHOLDED,
    Block,
    Round,
    band_pairs,
    from_canvas,
    to_canvas,
)
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import Regime

_SPARSE_DEPTH = 1.7  # the depth of the gaps when one pixel in ten is observed
_MOST_RELATIVE_DEPTH = 1.2  # deeper gaps than this many times that get no larger patches
_FLOOR_REACH = 1.5  # pixels over which the detail that a group misses is correlated
_FLOOR_NOISE = 0.03  # the variance of its uncorrelated part
_LEAST_STRIDE_IN_CLIPS = 3  # pixels

_CHUNK = 128  # groups per piece of work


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
    """Return the settings that the steps on patches need in this round.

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
    """Interpolate between two values geometrically."""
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
    """Return the factor on the covariance of two samples of a patch, which falls with distance."""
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


@dataclass(frozen=True)
class _Chunk:
    """Some groups, and the rows and frames that their patches cover."""

    step: Round
    rows: slice
    frames: slice
    members: Array  # (groups, patches, 3): corners, counted from those rows and frames
    shares: Array  # (groups, patches): the weight of each patch in its group, summing to 1

    def of(self, canvas: Canvas, bands: int) -> Canvas:
        """The part of a canvas, with this many bands a frame, that the groups cover."""
        return canvas[self.rows, self.frames.start * bands : self.frames.stop * bands]


class Groups:
    """Groups of similar patches, matched once and then used by the steps of a round."""

    def __init__(
        self,
        canvas: Canvas,
        bands: int,
        grids: Iterable[tuple[Round, Array]],
        steps: Steps,
        mapper: Mapper,
    ) -> None:
        """Match on a canvas with this many `bands` a frame.

        `grids` has, for each run of frames, the settings and the corners of the leading patches.
        """
        self._steps, self._map = steps, mapper
        work = [
            (step, corners[first : first + _CHUNK])
            for step, corners in grids
            for first in range(0, len(corners), _CHUNK)
        ]
        self._chunks = list(mapper(partial(self._match, canvas, bands), work))

    def _match(self, canvas: Canvas, bands: int, work: tuple[Round, Array]) -> _Chunk:
        step, corners = work
        members, distances = self._steps.find_groups(
            canvas,
            corners,
            step.block._replace(bands=bands),
            step.radius,
            step.reach,
            step.neighbours,
        )
        distances[:, 0] = distances[:, 1]  # its own distance of zero would overrate the leader
        shares = np.exp(-2 * distances / (distances.max(axis=1, keepdims=True) + 1e-3))
        rows, frames = (
            slice(int(members[..., axis].min()), int(members[..., axis].max()) + size)
            for axis, size in ((0, step.block.side), (2, step.block.frames))
        )
        members -= rows.start, 0, frames.start
        return _Chunk(step, rows, frames, members, shares / shares.sum(axis=1, keepdims=True))

    def thresholded(self, canvas: Canvas, residual: Canvas, bands: int) -> Canvas:
        """Apply the log threshold to canvas + residual, and return the change to the canvas."""

        def act(chunk: _Chunk, *out: Canvas) -> None:
            fed = chunk.of(canvas, bands) + chunk.of(residual, bands)
            self._steps.threshold(fed, chunk.members, chunk.step, *out)

        return self._change(canvas, bands, act)

    def shrunk(
        self, still: Samples, levels: Array, shrinkage: SpectralMap, algebra: str
    ) -> Samples:
        """Apply `plain.shrink` to every group of a clip of one frame, and return the average.

        `levels` is (rows, columns). A group has the level at the corner of its reference patch.
        """
        canvas, bands = to_canvas(still), still.shape[2]

        def act(chunk: _Chunk, *out: Canvas) -> None:
            own = levels[chunk.rows][chunk.members[:, 0, 0], chunk.members[:, 0, 1]]
            part = chunk.of(canvas, bands)
            self._steps.shrink(part, chunk.members, own, shrinkage, algebra, chunk.step, *out)

        return from_canvas(self._average(canvas[:, :1].shape, bands, act)[0], bands)

    def regressed(self, canvas: Canvas, known: Canvas, bands: int) -> Canvas:
        """Predict each patch from its observed samples, and return the change to the canvas."""
        planes = bands * known.shape[1] // canvas.shape[1]

        def act(chunk: _Chunk, *out: Canvas) -> None:
            own = map(np.ascontiguousarray, (chunk.of(canvas, bands), chunk.of(known, planes)))
            self._steps.regress(*own, chunk.members, chunk.shares, chunk.step, *out)

        return self._change(canvas, bands, act)

    def weighted_regression(
        self, guide: Samples, samples: Samples, variances: Samples, leave_out: bool
    ) -> Samples:
        """Apply `plain.regress_weighted` to every patch, and return the average.

        All are (rows, columns, bands, frames). With `leave_out`, the result has more bands.
        """
        bands = guide.shape[2]
        canvases = [to_canvas(clip) for clip in (guide, samples, variances)]

        def act(chunk: _Chunk, *out: Canvas) -> None:
            own = tuple(np.ascontiguousarray(chunk.of(canvas, bands)) for canvas in canvases)
            self._steps.regress_weighted(
                own, chunk.members, chunk.shares, chunk.step, leave_out, *out
            )

        channels = bands + len(band_pairs(bands)) if leave_out else bands
        average, _ = self._average(canvases[0][:, ::bands].shape, channels, act)
        return from_canvas(average, channels)

    def wiener_noise(
        self, guide: Samples, samples: Samples, noise: Callable[[Block], Array]
    ) -> Samples:
        """Estimate the noise in a clip of one band by `plain.wiener`, averaged over all patches.

        `noise` gives the covariance of the noise in a patch.
        """
        canvases = to_canvas(guide), to_canvas(samples)

        def act(chunk: _Chunk, *out: Canvas) -> None:
            own = tuple(np.ascontiguousarray(chunk.of(canvas, 1)) for canvas in canvases)
            covariance = noise(chunk.step.block)
            self._steps.wiener(own, chunk.members, chunk.shares, chunk.step, covariance, *out)

        return from_canvas(self._average(canvases[0].shape, 1, act)[0], 1)

    def _change(self, canvas: Canvas, bands: int, act: Callable[..., None]) -> Canvas:
        """The average of the patches that `act` makes, less the canvas; zero where none lie."""
        average, weights = self._average(canvas[:, ::bands].shape, bands, act)
        average -= canvas * np.repeat(weights > 0, bands, axis=1)
        return average

    def _average(
        self, shape: tuple[int, ...], bands: int, act: Callable[..., None]
    ) -> tuple[Canvas, Canvas]:
        """The average of the patches that `act` makes, and the sum of their weights.

        The weights have this `shape`, with one channel a frame, and the average has `bands`.
        """
        rows, frames, width = shape
        sums, weights = np.zeros((rows, frames * bands, width), "f4"), np.zeros(shape, "f4")

        def on_its_own(chunk: _Chunk) -> tuple[Canvas, Canvas]:
            own_sums = np.zeros(chunk.of(sums, bands).shape, "f4")
            own_weights = np.zeros(chunk.of(weights, 1).shape, "f4")
            act(chunk, own_sums, own_weights)
            return own_sums, own_weights

        results = self._map(on_its_own, self._chunks)
        for chunk, (own_sums, own_weights) in zip(self._chunks, results, strict=True):
            chunk.of(sums, bands)[:] += own_sums
            chunk.of(weights, 1)[:] += own_weights
        by_frame = sums.reshape(rows, frames, bands, width)
        by_frame /= np.maximum(weights[:, :, None], 1e-30)
        return sums, weights
