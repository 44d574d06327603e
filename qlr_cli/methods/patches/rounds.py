"""Refine one tile: match patches, threshold the groups, regress, and repeat."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg import load_backend
from qlr_cli.methods.patches import plain, regression, thresholding
from qlr_cli.methods.patches.canvas import from_canvas, to_canvas
from qlr_cli.methods.patches.matching import find_groups, grid_corners
from qlr_cli.methods.patches.settings import NonlocalParameters, Round, plan_round
from qlr_cli.methods.threads import Mapper

_CHUNK = 256  # groups per piece of work
_WIDER_SEARCH = 3
_AVERAGED = 4  # last rounds; each lays its grid elsewhere, so their errors partly cancel


class Refiner:
    def __init__(self, p: NonlocalParameters, backend: str, mapper: Mapper) -> None:
        self._p, self._map = p, mapper
        self._threshold: Callable[..., None] = thresholding.threshold
        self._regress = plain.regress if backend == "reference" else regression.regress
        if backend == "reference" or p.groups == "quaternion":
            self._threshold = partial(
                plain.threshold, backend=load_backend(backend), quaternion=p.groups == "quaternion"
            )

    def refine(
        self, start: Array, missing: Array, wanted: Array, depth: float, tick: Callable[[], None]
    ) -> Array:
        """`start` is a first fill in 0..255. Only patches that hold a wanted pixel get a group."""
        p = self._p
        canvas, known = to_canvas(start), to_canvas(~missing[..., None])
        unknown = to_canvas(missing[..., None])
        residual, total = np.zeros_like(canvas), np.zeros_like(canvas)
        # Few groups can afford a wider search, and near a hole the best matches are further off.
        radius = p.radius * (_WIDER_SEARCH if wanted.mean() < 0.25 and depth > 2 else 1)
        for index in range(p.rounds):
            step = plan_round(p, index, depth, start.shape)
            corners = grid_corners(wanted, step.side, step.stride, index)
            chunks = [corners[i : i + _CHUNK] for i in range(0, len(corners), _CHUNK)]
            groups = list(self._map(partial(self._match, canvas, radius, step), chunks))
            shrink = partial(self._threshold_band, canvas + residual, step)
            change = self._change(canvas, groups, step, shrink)
            residual -= p.feedback * known * change
            residual *= p.damping
            canvas += unknown * change
            if p.relax:
                predict = partial(self._regress_band, canvas, known, step)
                canvas += p.relax * unknown * self._change(canvas, groups, step, predict)
            if index >= p.rounds - _AVERAGED:
                total += canvas
            tick()
        return from_canvas(total / min(_AVERAGED, p.rounds))

    def _match(
        self, canvas: Array, radius: int, step: Round, corners: Array
    ) -> tuple[Array, Array]:
        members, distances = find_groups(canvas, corners, step.side, radius, self._p.neighbours)
        distances[:, 0] = distances[:, 1]  # its own distance of zero would overrate the leader
        shares = np.exp(-2 * distances / (distances.max(axis=1, keepdims=True) + 1e-3))
        return members, shares / shares.sum(axis=1, keepdims=True)

    def _threshold_band(
        self, canvas: Array, step: Round, band: slice, members: Array, _: Array, *out: Array
    ) -> None:
        self._threshold(canvas[band], members, step, *out)

    def _regress_band(
        self,
        canvas: Array,
        known: Array,
        step: Round,
        band: slice,
        members: Array,
        shares: Array,
        *out: Array,
    ) -> None:
        self._regress(canvas[band], known[band], members, shares, step, *out)

    def _change(
        self,
        canvas: Array,
        groups: list[tuple[Array, Array]],
        step: Round,
        act: Callable[..., None],
    ) -> Array:
        """The average of the patches that `act` makes, less the canvas; zero where none lie."""

        def on_band(chunk: tuple[Array, Array]) -> tuple[slice, Array, Array]:
            members, shares = chunk
            band = slice(members[..., 0].min(), members[..., 0].max() + step.side)
            out = np.zeros_like(canvas[band]), np.zeros_like(canvas[band, :1])
            act(band, members - [band.start, 0], shares, *out)
            return band, *out

        sums, weights = np.zeros_like(canvas), np.zeros_like(canvas[:, :1])
        for band, band_sums, band_weights in self._map(on_band, groups):
            sums[band] += band_sums
            weights[band] += band_weights
        sums /= np.maximum(weights, 1e-30)
        sums -= canvas * (weights > 0)
        return sums
