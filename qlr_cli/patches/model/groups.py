"""The groups of one round, and the average of what a step makes of their patches."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from qlr_cli._arrays import Array, Canvas, Samples
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.kernels.canvas import from_canvas, to_canvas
from qlr_cli.patches.kernels.round import Block, Round, band_pairs

_CHUNK = 128  # groups per piece of work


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
        """What the log threshold of canvas + residual would add to the canvas."""

        def act(chunk: _Chunk, *out: Canvas) -> None:
            fed = chunk.of(canvas, bands) + chunk.of(residual, bands)
            self._steps.threshold(fed, chunk.members, chunk.step, *out)

        return self._change(canvas, bands, act)

    def regressed(self, canvas: Canvas, known: Canvas, bands: int) -> Canvas:
        """What the prediction of each patch from its observed samples would add to the canvas."""
        planes = bands * known.shape[1] // canvas.shape[1]

        def act(chunk: _Chunk, *out: Canvas) -> None:
            own = map(np.ascontiguousarray, (chunk.of(canvas, bands), chunk.of(known, planes)))
            self._steps.regress(*own, chunk.members, chunk.shares, chunk.step, *out)

        return self._change(canvas, bands, act)

    def weighed(
        self, guide: Samples, samples: Samples, variances: Samples, leave_out: bool
    ) -> Samples:
        """The average over all patches of what `plain.regress_weighted` makes of these clips.

        All are (rows, columns, bands, frames), but that `leave_out` gives the result more bands.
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

    def noise_in(
        self, guide: Samples, samples: Samples, noise: Callable[[Block], Array]
    ) -> Samples:
        """The average over all patches of what `plain.wiener` finds in clips of one band.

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
