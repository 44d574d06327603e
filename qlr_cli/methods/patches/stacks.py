"""Refine one tile in which samples are missing singly, by regression on patches of several bands.

The threshold is left out here: on `tuning` it cost 1 dB, as it blurs what other bands have shown.
"""

from dataclasses import dataclass
from math import ceil

import numpy as np
from scipy.ndimage import maximum_filter, minimum_filter, uniform_filter

from qlr_cli._arrays import LANES, Array, Canvas, Mask, PixelMask, Samples
from qlr_cli.methods.patches.across import across_bands, detail_covariance
from qlr_cli.methods.patches.canvas import from_canvas, grid_corners, to_canvas
from qlr_cli.methods.patches.gaps import WIDE, held_out
from qlr_cli.methods.patches.groups import Groups
from qlr_cli.methods.patches.rounds import Refiner
from qlr_cli.methods.patches.settings import Round, bell_window, falloff, pixel_taper
from qlr_cli.methods.patches.smooth import smooth_fill

_PICTURE_BANDS = 4
_AVERAGED = 2
_RIDGES = 30.0, 2.0
_FLOOR_REACH, _FLOOR_NOISE = 1.5, 0.03
_MOST_OBSERVED = 80  # samples in a patch, as the work grows with their cube
_TRIAL_SIDE, _TRIAL_ROUNDS = 48, 2


@dataclass(frozen=True)
class Model:
    """How the bands are taken to hang together."""

    bands: int  # in one patch
    band_reach: float  # of their covariance
    rounds: float  # as a share of the parameter `rounds`
    sides: tuple[float, float]  # of a patch, in the first round and in the last
    window: float
    relax: float
    start: tuple[int, float, float]  # the rounds, last offset and tension of `across_bands`


COLOURS = Model(_PICTURE_BANDS, 99, 0.6, (9, 5), 0.25, 1.4, (6, 0.003, 0.5))
FRAMES = Model(5, 5, 0.6, (7, 5), 0.25, 1.7, (8, 0.003, 1.0))  # like their neighbours, but moving
SPECTRA = Model(32, 40, 0.5, (3.6, 3), 0.4, 1.7, (12, 0.001, 2.0))  # all show the same edges


class SampleRefiner(Refiner):
    _model: Model | None = None

    @property
    def blends(self) -> bool:
        return self.shape[2] <= _PICTURE_BANDS

    def prepare(self, smooth: Samples, missing: Mask) -> Samples:
        # In a wide hole no band has anything to tell the others.
        hole = maximum_filter(minimum_filter(missing.all(axis=2), WIDE), WIDE)
        return across_bands(
            smooth, missing & ~hole[..., None], *self._chosen(smooth, missing).start
        )

    def refine(self, start: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        model = self._chosen(start, missing)
        rounds = max(ceil(model.rounds * self.p.rounds), 2)
        return self._rounds(model, start, missing, wanted, rounds)

    def _chosen(self, start: Samples, missing: Mask) -> Model:
        if self._model is None:
            self._model = COLOURS if self.blends else self._by_trial(start, missing)
        return self._model

    def _by_trial(self, start: Samples, missing: Mask) -> Model:
        """The model that best predicts held-out samples in the busiest part of the tile."""
        busy = uniform_filter(
            np.abs(np.diff(start, axis=0)).mean(axis=2), _TRIAL_SIDE, mode="constant"
        )
        top, left = (max(0, c - _TRIAL_SIDE // 2) for c in np.divmod(busy.argmax(), busy.shape[1]))
        part = np.s_[top : top + _TRIAL_SIDE, left : left + _TRIAL_SIDE, : SPECTRA.bands]
        image, gaps = start[part], missing[part]
        held = held_out(gaps, singly=True)
        hidden, trial = gaps | held, self.brief()
        smooth = smooth_fill(image, hidden, self.steps)

        def error(model: Model) -> float:
            first = across_bands(smooth, hidden, *model.start)
            filled = trial._rounds(model, first, hidden, np.any(hidden, axis=2), _TRIAL_ROUNDS)
            return float(((filled - image)[held] ** 2).sum())

        return min((SPECTRA, FRAMES), key=error)

    def _rounds(
        self, model: Model, start: Samples, missing: Mask, wanted: PixelMask, rounds: int
    ) -> Samples:
        canvas, known, unknown = to_canvas(start), to_canvas(~missing), to_canvas(missing)
        count, total = start.shape[2], np.zeros_like(canvas)
        width, observed = min(model.bands, count), 1 - float(missing[wanted].mean())
        largest = min(int((_MOST_OBSERVED / (width * observed + 1e-9)) ** 0.5), LANES)
        say = np.hanning(width + 2)[1:-1, None].astype(np.float32)
        for index in range(rounds):
            done = index / (rounds - 1)
            side = round(model.sides[0] + (model.sides[1] - model.sides[0]) * done)
            side = min(max(min(side, largest), 2), *start.shape[:2])
            # Runs of bands, which start elsewhere in each round.
            firsts = np.unique(np.r_[0, 2 * index % width : count - width : width, count - width])
            change, says = np.zeros_like(canvas), np.zeros((count, 1), np.float32)
            for shift, first in enumerate(firsts, start=index):
                run = np.s_[:, first : first + width]
                bands = np.ascontiguousarray(canvas[run])
                step = self._round(model, bands, side, done)
                corners = grid_corners(wanted, side, step.stride, shift)
                groups = Groups(bands, corners, step, self.steps, self.map)
                change[run] += say * groups.regressed(bands, np.ascontiguousarray(known[run]))
                says[first : first + width] += say
            canvas += unknown * change * (model.relax * self.p.relax / says)
            if index >= rounds - _AVERAGED:
                total += canvas
            self.report((index + 1) / rounds)
        return from_canvas(total) / _AVERAGED

    def _round(self, model: Model, bands: Canvas, side: int, done: float) -> Round:
        p, count = self.p, bands.shape[1]
        near = np.exp(-np.abs(np.arange(side)[:, None] - np.arange(side)) / _FLOOR_REACH)
        # What a group's few patches miss is taken to be like the tile's own detail.
        floor: Array = np.kron(detail_covariance(from_canvas(bands)), np.kron(near, near))
        floor += _FLOOR_NOISE * np.eye(len(floor))
        return Round(
            side=side,
            stride=max(1, round(p.stride * side), min(side, 3)),
            radius=p.radius,
            neighbours=p.neighbours,
            weight=0.0,
            ridge=_RIDGES[0] * (_RIDGES[1] / _RIDGES[0]) ** done,
            window=bell_window(side, model.window),
            taper=np.kron(falloff(count, model.band_reach), pixel_taper(side, p.taper)).astype(
                "f4"
            ),
            floor=floor.astype(np.float32),
        )
