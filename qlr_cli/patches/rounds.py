"""Refine one tile: match, threshold, regress, and repeat.

Every fill here is a float32 clip in 0..255, of shape (rows, columns, bands, frames).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from math import ceil
from typing import Self

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.first_fill import across_planes, detail_covariance
from qlr_cli.patches.groups import Groups, log_weight, plan_block, plan_round, run_starts
from qlr_cli.patches.kernels import Steps, load_steps
from qlr_cli.patches.kernels.canvas import Round, from_canvas, grid_corners, to_canvas
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.pieces import wide_parts
from qlr_cli.patches.regimes import PIXELS, Regime
from qlr_cli.patches.video.flow import with_lost_frames
from qlr_cli.patches.video.warping import load_warping
from qlr_cli.problem import PICTURE_BANDS

_SHARE_OF_FLOW = 0.3  # in the final fill of a lost frame


@dataclass(frozen=True)
class Refiner:
    """Runs the rounds on one tile, in one regime."""

    p: NonlocalParameters
    backend: str
    steps: Steps
    map: Mapper = map  # over chunks of groups
    steps_run: set[str] = field(default_factory=set)  # for `NonlocalParameters.without_effect`
    report: Callable[[float], None] = lambda _: None  # takes the share of the tile that is done
    regime: Regime = PIXELS
    depth: float = 1.0  # the mean distance of a missing pixel from an observed one

    @classmethod
    def of(cls, p: NonlocalParameters, backend: str, mapper: Mapper, steps_run: set[str]) -> Self:
        """Return the refiner that fills missing samples with these parameters."""
        return cls(p, backend, load_steps(backend, p.groups == "quaternion"), mapper, steps_run)

    @property
    def rounds(self) -> int:
        """The number of rounds, which is two at least."""
        return max(ceil(self.p.in_regime(self.regime, "rounds")), 2)

    def in_regime(self, regime: Regime) -> Self:
        """Return a copy with the settings of another regime."""
        return replace(self, regime=regime)

    def for_trial(self, rounds: int) -> Self:
        """Return a copy for a trial of this many rounds, which does not count as progress."""
        return replace(self, p=replace(self.p, rounds=rounds), report=lambda _: self.report(0.0))

    def fill(self, smooth: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        """Fill the `wanted` pixels, starting from a smooth fill."""
        start = self.prepare(smooth, missing)
        result = self.refine(start, missing, wanted)
        if self.regime.reach > 0:
            # In a lost frame the rounds and the flow err in different ways, so a mean is better.
            is_lost = np.all(missing, axis=(0, 1, 2))
            result[..., is_lost] += _SHARE_OF_FLOW * (start[..., is_lost] - result[..., is_lost])
        return result

    def prepare(self, smooth: Samples, missing: Mask) -> Samples:
        """Improve a smooth fill with what the other bands and frames show."""
        if self.regime.joint_start is None:
            return smooth
        # In a wide hole no band has anything to tell the others, but a frame may have.
        is_moving = self.regime.reach > 0
        holes = wide_parts(np.all(missing, axis=2 if is_moving else (2, 3), keepdims=True))
        free = missing & ~holes & ~missing.all(axis=(0, 1))
        start = across_planes(smooth, free, self.regime.joint_start)
        if not (is_moving and holes.any()):
            return start
        moved = with_lost_frames(start, holes, load_warping(self.backend), self.map)
        return np.where(missing, moved, start)

    def refine(self, start: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        """Run all rounds from `start`, and return a fill of its shape and scale.

        `missing` has one band or all. `wanted` is (rows, columns), and only patches that hold one
        of its pixels get a group.
        """
        p, regime, rounds, bands = self.p, self.regime, self.rounds, start.shape[2]
        canvas, known = to_canvas(start), to_canvas(~missing)
        unknown = to_canvas(np.broadcast_to(missing, start.shape))
        residual, total = np.zeros_like(canvas), np.zeros_like(canvas)
        averaged_rounds = ceil(regime.averaged_share * rounds)
        self._note_steps(bands)
        for index in range(rounds):
            grids = self._grids_over(wanted, missing, from_canvas(canvas, bands), index)
            groups = Groups(canvas, bands, grids, self.steps, self.map)
            if regime.thresholds:
                change = groups.thresholded(canvas, residual, bands)
                moved = unknown * change
                canvas += moved
                # What the threshold would have done to observed samples is fed back next round.
                residual += p.feedback * (moved - change)
                residual *= p.damping
            if relax := p.in_regime(regime, "relax"):
                canvas += relax * unknown * groups.regressed(canvas, known, bands)
            if index >= rounds - averaged_rounds:
                total += canvas
            self.report((index + 1) / rounds)
        return from_canvas(total, bands) / averaged_rounds

    def _note_steps(self, bands: int) -> None:
        if self.regime.thresholds:
            self.steps_run.add("threshold")
        if self.regime.thresholds and bands <= PICTURE_BANDS:
            self.steps_run.add("quaternion threshold")
        if self.p.relax:
            self.steps_run.add("regression")

    def groups(self, guide: Samples, index: int, bands: int, level: float = 0.0) -> Groups:
        """Match the groups of one round of denoising on `guide`. They cover the whole tile.

        Their steps take so many `bands` at a time, which is one or all, and their threshold
        removes noise of this `level`.
        """
        everywhere, grids = np.ones(guide.shape[:2], bool), []
        for step, shift, first in self._plans(guide, index, bands, bands, bands):
            side = step.block.side
            corners = grid_corners(everywhere, side, min(step.stride, side), shift, first)
            grids.append((replace(step, weight=log_weight(level, step.block)), corners))
        return Groups(to_canvas(guide), guide.shape[2], grids, self.steps, self.map)

    def _grids_over(
        self, wanted: PixelMask, missing: Mask, fill: Samples, index: int
    ) -> Iterator[tuple[Round, Array]]:
        """For each run of frames, yield its settings and the corners of its reference patches."""
        _, _, planes, frame_count = missing.shape
        observed_per_pixel = planes * (1 - float(missing[wanted].mean()))
        plans = self._plans(fill, index, fill.shape[2], planes, observed_per_pixel)
        for step, shift, first in plans:
            run = missing[..., first : first + step.block.frames]
            targets = wanted & run.any(axis=(2, 3)) if frame_count > 1 else wanted
            yield step, grid_corners(targets, step.block.side, step.stride, shift, first)

    def _plans(
        self, guide: Samples, index: int, bands: int, planes: int, observed_per_pixel: float
    ) -> Iterator[tuple[Round, int, int]]:
        """For each run of frames, yield its settings, the shift of its grid and its first frame.

        A patch has so many `bands`, and its covariance tells so many `planes` apart.
        """
        rows, columns, _, frames = guide.shape
        schedule = self.p, self.regime, index / (self.rounds - 1), self.depth
        block = plan_block(*schedule, observed_per_pixel, (rows, columns, bands, frames))
        for shift, first in enumerate(run_starts(frames, block, index), start=index):
            detail = detail_covariance(guide[..., first : first + block.frames], planes)
            yield plan_round(*schedule, block, detail), shift, first
