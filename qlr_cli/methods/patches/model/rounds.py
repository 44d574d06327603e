"""Refine one tile: match, threshold, regress, and repeat."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.methods.patches.kernels import Steps
from qlr_cli.methods.patches.kernels.canvas import from_canvas, grid_corners, to_canvas
from qlr_cli.methods.patches.kernels.round import Round
from qlr_cli.methods.patches.model.across import across_planes, detail_covariance
from qlr_cli.methods.patches.model.gaps import wide_parts
from qlr_cli.methods.patches.model.groups import Groups
from qlr_cli.methods.patches.model.motion import carried
from qlr_cli.methods.patches.model.sizes import Sizes, plan_block, plan_round
from qlr_cli.methods.patches.parameters import NonlocalParameters
from qlr_cli.methods.threads import Mapper


@dataclass(frozen=True)
class Refiner:
    p: NonlocalParameters
    sizes: Sizes
    steps: Steps
    map: Mapper
    depth: float  # of the typical missing pixel
    report: Callable[[float], None]

    def brief(self, rounds: int) -> Self:
        """For a trial, which does not count as progress."""
        return replace(self, p=replace(self.p, rounds=rounds), report=lambda _: self.report(0.0))

    def fill(self, smooth: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        return self.refine(self.prepare(smooth, missing), missing, wanted)

    def prepare(self, smooth: Samples, missing: Mask) -> Samples:
        """The fill to start from, with what the other bands and frames can tell."""
        if not self.sizes.start[0]:
            return smooth
        # In a wide hole no band has anything to tell the others, but a frame may have.
        frames = (3,) * (not self.sizes.reach)
        holes = wide_parts(np.all(missing, axis=(2, *frames), keepdims=True))
        free = missing & ~holes & ~missing.all(axis=(0, 1))
        start = across_planes(smooth, free, *self.sizes.start)
        if not (self.sizes.reach and holes.any()):
            return start
        return np.where(missing, carried(start, holes, self.steps, self.map), start)

    def refine(self, start: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        """`start` is a first fill in 0..255. Only patches that hold a wanted pixel get a group."""
        p, sizes, bands = self.p, self.sizes, start.shape[2]
        canvas, known = to_canvas(start), to_canvas(~missing)
        unknown = to_canvas(np.broadcast_to(missing, start.shape))
        residual, total = np.zeros_like(canvas), np.zeros_like(canvas)
        rounds = max(ceil(sizes.rounds * p.rounds), 2)
        averaged = ceil(sizes.averaged * rounds)
        for index in range(rounds):
            grids = self._grids(from_canvas(canvas, bands), missing, wanted, index, rounds)
            groups = Groups(canvas, grids, self.steps, self.map)
            if sizes.thresholds:
                change = groups.thresholded(canvas, residual, bands)
                moved = unknown * change
                canvas += moved
                residual += p.feedback * (moved - change)
                residual *= p.damping
            if p.relax:
                canvas += sizes.relax * p.relax * unknown * groups.regressed(canvas, known, bands)
            if index >= rounds - averaged:
                total += canvas
            self.report((index + 1) / rounds)
        return from_canvas(total, bands) / averaged

    def _grids(
        self, fill: Samples, missing: Mask, wanted: PixelMask, index: int, rounds: int
    ) -> Iterator[tuple[Round, Array]]:
        """For runs of frames, which like the grids start elsewhere in each round."""
        done, planes, count = index / (rounds - 1), missing.shape[2], missing.shape[3]
        seen = planes * (1 - float(missing[wanted].mean()))
        block = plan_block(self.p, self.sizes, done, self.depth, seen, fill.shape)
        length = block.frames
        firsts = np.unique(np.r_[0, 2 * index % length : count - length : length, count - length])
        for shift, first in enumerate(firsts, start=index):
            run = np.s_[..., first : first + length]
            detail = detail_covariance(fill[run], planes)
            step = plan_round(self.p, self.sizes, done, self.depth, block, detail)
            here = wanted & missing[run].any(axis=(2, 3)) if count > 1 else wanted
            yield step, grid_corners(here, block.side, step.stride, shift, first)
