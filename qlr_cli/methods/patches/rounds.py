"""Refine one tile in which whole pixels are missing: match, threshold, regress, and repeat."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np

from qlr_cli._arrays import Mask, PixelMask, Samples
from qlr_cli.methods.patches.canvas import from_canvas, grid_corners, to_canvas
from qlr_cli.methods.patches.groups import Groups
from qlr_cli.methods.patches.settings import NonlocalParameters, plan_round
from qlr_cli.methods.patches.steps import Steps
from qlr_cli.methods.threads import Mapper

_WIDER_SEARCH = 3
_AVERAGED = 0.4  # of the rounds, the last ones; each lays its grid elsewhere, so errors cancel
_BRIEF_ROUNDS = 5


@dataclass
class Refiner(ABC):
    p: NonlocalParameters
    steps: Steps
    map: Mapper
    shape: tuple[int, ...]
    depth: float  # of the typical missing pixel
    report: Callable[[float], None]

    @property
    def blends(self) -> bool:
        """Whether low rank may have something to add."""
        return True

    def brief(self) -> Self:
        """For a trial, which does not count as progress."""
        p = replace(self.p, rounds=_BRIEF_ROUNDS)
        return replace(self, p=p, report=lambda done: self.report(0.0))

    def prepare(self, smooth: Samples, missing: Mask) -> Samples:
        """The fill to start from, given the smooth one."""
        return smooth

    @abstractmethod
    def refine(self, start: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        """`start` is a first fill in 0..255. Only patches that hold a wanted pixel get a group."""


class PixelRefiner(Refiner):
    def refine(self, start: Samples, missing: Mask, wanted: PixelMask) -> Samples:
        p = self.p
        canvas, known, unknown = to_canvas(start), to_canvas(~missing), to_canvas(missing)
        residual, total = np.zeros_like(canvas), np.zeros_like(canvas)
        # Few groups can afford a wider search, and near a hole the best matches are further off.
        radius = p.radius * (_WIDER_SEARCH if wanted.mean() < 0.25 and self.depth > 2 else 1)
        averaged = ceil(_AVERAGED * p.rounds)
        for index in range(p.rounds):
            step = plan_round(p, index, self.depth, start.shape, radius)
            corners = grid_corners(wanted, step.side, step.stride, index)
            groups = Groups(canvas, corners, step, self.steps, self.map)
            change = groups.thresholded(canvas, residual)
            residual -= p.feedback * known * change
            residual *= p.damping
            canvas += unknown * change
            if p.relax:
                canvas += p.relax * unknown * groups.regressed(canvas, known)
            if index >= p.rounds - averaged:
                total += canvas
            self.report((index + 1) / p.rounds)
        return from_canvas(total) / averaged
