"""The groups of each round of cleaning, which cover the whole tile."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli.methods.threads import Mapper
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.kernels.canvas import grid_corners, to_canvas
from qlr_cli.patches.kernels.round import Round
from qlr_cli.patches.model.across import detail_covariance
from qlr_cli.patches.model.groups import Groups
from qlr_cli.patches.model.planning import log_weight, plan_block, plan_round, run_starts
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import Regime


@dataclass(frozen=True)
class Matcher:
    """Plans the rounds on one tile, and finds their groups."""

    p: NonlocalParameters
    steps: Steps
    map: Mapper
    report: Callable[[float], None]  # takes the share of the tile's work that is done

    def rounds(self, regime: Regime) -> int:
        """How many rounds the regime has with the user's parameters; two at least."""
        return max(ceil(self.p.in_regime(regime, "rounds")), 2)

    def groups(
        self, guide: Samples, regime: Regime, index: int, bands: int, level: float = 0.0
    ) -> Groups:
        """The groups of one round, matched on `guide`, a clip in 0..255.

        They are for steps that take so many `bands` at a time, which is one or all. Their
        threshold removes noise of this `level`.
        """
        grids = self._grids(guide, regime, index, bands, level)
        return Groups(to_canvas(guide), guide.shape[2], grids, self.steps, self.map)

    def _grids(
        self, guide: Samples, regime: Regime, index: int, bands: int, level: float
    ) -> Iterator[tuple[Round, Array]]:
        rows, columns, _, frames = guide.shape
        progress = index / (self.rounds(regime) - 1)
        depth = 1.0  # of the gaps, with which the patches of these regimes do not grow
        block = plan_block(self.p, regime, progress, depth, bands, (rows, columns, bands, frames))
        everywhere = np.ones((rows, columns), bool)
        for shift, first in enumerate(run_starts(frames, block, index), start=index):
            detail = detail_covariance(guide[..., first : first + block.frames], bands)
            step = plan_round(self.p, regime, progress, depth, block, detail)
            step = replace(step, weight=log_weight(level, block))
            # Every sample needs a patch, so the grid leaves no gaps.
            stride = min(step.stride, block.side)
            yield step, grid_corners(everywhere, block.side, stride, shift, first)
