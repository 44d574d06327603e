"""Refine one tile: match, threshold, regress, and repeat.

Every fill here is a float32 clip in 0..255, of shape (rows, columns, bands, frames).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.kernels.canvas import from_canvas, grid_corners, to_canvas
from qlr_cli.patches.kernels.round import Round
from qlr_cli.patches.model.across import across_planes, detail_covariance
from qlr_cli.patches.model.gaps import wide_parts
from qlr_cli.patches.model.groups import Groups
from qlr_cli.patches.model.motion import with_lost_frames
from qlr_cli.patches.model.planning import plan_block, plan_round, run_starts
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import Regime
from qlr_cli.patches.video.warping import load_warping
from qlr_cli.problem import PICTURE_BANDS

_SHARE_OF_FLOW = 0.3  # in the final fill of a lost frame


@dataclass(frozen=True)
class Refiner:
    """Runs the rounds on one tile, in one regime."""

    p: NonlocalParameters
    regime: Regime
    backend: str
    steps: Steps
    map: Mapper
    depth: float  # the mean distance of a missing pixel from an observed one
    report: Callable[[float], None]  # takes the share of the tile's work that is done
    steps_run: set[str]  # collects their names, for `NonlocalParameters.without_effect`

    def brief(self, rounds: int) -> Self:
        """The same with this many rounds, for a trial, which does not count as progress."""
        return replace(self, p=replace(self.p, rounds=rounds), report=lambda _: self.report(0.0))

    def fill(self, smooth: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        """The final fill of the `wanted` pixels, from a smooth one."""
        start = self.prepare(smooth, missing)
        result = self.refine(start, missing, wanted)
        if self.regime.reach > 0:
            # In a lost frame the rounds and the flow err in different ways, so a mean is better.
            is_lost = np.all(missing, axis=(0, 1, 2))
            result[..., is_lost] += _SHARE_OF_FLOW * (start[..., is_lost] - result[..., is_lost])
        return result

    def prepare(self, smooth: Samples, missing: Mask) -> Samples:
        """The fill to start from: the smooth one, with what the other bands and frames can tell."""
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
        """The fill after all rounds, of the shape and scale of `start`.

        `missing` has one band or all. `wanted` is (rows, columns), and only patches that hold one
        of its pixels get a group.
        """
        p, regime, bands = self.p, self.regime, start.shape[2]
        canvas, known = to_canvas(start), to_canvas(~missing)
        unknown = to_canvas(np.broadcast_to(missing, start.shape))
        residual, total = np.zeros_like(canvas), np.zeros_like(canvas)
        rounds = max(ceil(p.in_regime(regime, "rounds")), 2)
        averaged_rounds = ceil(regime.averaged_share * rounds)
        self._note_steps(bands)
        for index in range(rounds):
            grids = self._grids(from_canvas(canvas, bands), missing, wanted, index, rounds)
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

    def _grids(
        self, fill: Samples, missing: Mask, wanted: PixelMask, index: int, rounds: int
    ) -> Iterator[tuple[Round, Array]]:
        """For each run of frames, this round's settings and the corners of its leading patches."""
        progress = index / (rounds - 1)
        _, _, planes, frame_count = missing.shape
        observed_per_pixel = planes * (1 - float(missing[wanted].mean()))
        block = plan_block(
            self.p, self.regime, progress, self.depth, observed_per_pixel, fill.shape
        )
        for shift, first in enumerate(run_starts(frame_count, block, index), start=index):
            run = np.s_[..., first : first + block.frames]
            detail = detail_covariance(fill[run], planes)
            step = plan_round(self.p, self.regime, progress, self.depth, block, detail)
            targets = wanted & missing[run].any(axis=(2, 3)) if frame_count > 1 else wanted
            yield step, grid_corners(targets, block.side, step.stride, shift, first)
