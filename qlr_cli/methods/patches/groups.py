"""The groups of one round, and the average of what a step makes of their patches."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.methods.patches.settings import Round
from qlr_cli.methods.patches.steps import Steps
from qlr_cli.methods.threads import Mapper

_CHUNK = 256  # groups per piece of work


class Groups:
    def __init__(
        self, canvas: Canvas, corners: Array, step: Round, steps: Steps, mapper: Mapper
    ) -> None:
        self._step, self._steps, self._map = step, steps, mapper
        chunks = [corners[i : i + _CHUNK] for i in range(0, len(corners), _CHUNK)]
        self._chunks = list(mapper(partial(self._match, canvas), chunks))

    def _match(self, canvas: Canvas, corners: Array) -> tuple[Array, Array]:
        step = self._step
        members, distances = self._steps.find_groups(
            canvas, corners, step.side, step.radius, step.neighbours
        )
        distances[:, 0] = distances[:, 1]  # its own distance of zero would overrate the leader
        shares = np.exp(-2 * distances / (distances.max(axis=1, keepdims=True) + 1e-3))
        return members, shares / shares.sum(axis=1, keepdims=True)

    def thresholded(self, canvas: Canvas, residual: Canvas) -> Canvas:
        """What the log threshold of canvas + residual would add to the canvas."""
        fed = canvas + residual

        def act(rows: slice, members: Array, _: Array, *out: Canvas) -> None:
            self._steps.threshold(fed[rows], members, self._step, *out)

        return self._change(canvas, act)

    def regressed(self, canvas: Canvas, known: Canvas) -> Canvas:
        """What the prediction of each patch from its observed samples would add to the canvas."""

        def act(rows: slice, members: Array, shares: Array, *out: Canvas) -> None:
            self._steps.regress(canvas[rows], known[rows], members, shares, self._step, *out)

        return self._change(canvas, act)

    def _change(self, canvas: Canvas, act: Callable[..., None]) -> Canvas:
        """The average of the patches that `act` makes, less the canvas; zero where none lie."""

        def on_rows(chunk: tuple[Array, Array]) -> tuple[slice, Canvas, Canvas]:
            members, shares = chunk
            rows = slice(members[..., 0].min(), members[..., 0].max() + self._step.side)
            out = np.zeros_like(canvas[rows]), np.zeros_like(canvas[rows, :1])
            act(rows, members - [rows.start, 0], shares, *out)
            return rows, *out

        sums, weights = np.zeros_like(canvas), np.zeros_like(canvas[:, :1])
        for rows, own_sums, own_weights in self._map(on_rows, self._chunks):
            sums[rows] += own_sums
            weights[rows] += own_weights
        sums /= np.maximum(weights, 1e-30)
        sums -= canvas * (weights > 0)
        return sums
