"""The truth and an estimate, from which scores take one piece at a time.

The arrays stay in their own type, so scoring needs the same memory at any size. An image that fits
in one piece, as those of the benchmarks do, is scored whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf, isqrt, prod

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli.problem import each_frame, some_observed
from qlr_cli.problem.scale import Scale, usual_range

PIECE = 2**23  # samples; scoring takes about 60 bytes for each

Region = tuple[slice, ...]


@dataclass(frozen=True)
class Pair:
    """Two arrays of one shape: (rows, columns, bands), or with frames as a fourth axis."""

    truth: Samples
    estimate: Samples
    scale: Scale | None = None  # of both; None if they have white at 1 already
    low: float = -inf  # the estimate is clipped to these, with white at 1
    high: float = inf

    @classmethod
    def clipping(cls, truth: Samples, estimate: Samples, scale: Scale | None = None) -> "Pair":
        """With the estimate clipped to black and white, or as far past them as the truth goes."""
        values = truth.ravel() if truth.size <= PIECE else some_observed(truth, None)
        low, high = usual_range(scale.to_unit(values) if scale else values)
        return cls(truth, estimate, scale, min(0, low), max(1, high))

    def part(self, index: tuple[slice | int, ...]) -> "Pair":
        """The same pair for some frames, bands or pixels. Nothing is copied."""
        return replace(self, truth=self.truth[index], estimate=self.estimate[index])

    def frames(self) -> Iterator["Pair"]:
        """Yield the pair of each frame. A still has one."""
        for truth, estimate in zip(each_frame(self.truth), each_frame(self.estimate), strict=True):
            yield replace(self, truth=truth, estimate=estimate)

    def levels(self, region: Region = ()) -> tuple[Samples, Samples]:
        """The truth and the clipped estimate in this region, with white at 1."""
        truth, estimate = self.truth[region], self.estimate[region]
        if self.scale:
            truth, estimate = self.scale.to_unit(truth), self.scale.to_unit(estimate)
        # A stray sample of the truth widens its own bounds.
        bounds = np.minimum(self.low, truth), np.maximum(self.high, truth)
        return truth, np.clip(np.asarray(estimate, np.float64), *bounds)

    def regions(self, multiple: int = 1) -> Iterator[Region]:
        """Rows and columns of pieces that cover the arrays once, cut at multiples of a number."""
        rows, columns, *others = self.truth.shape
        pixels = max(1, PIECE // prod(others))
        if rows * columns <= pixels:
            height, width = rows, columns
        else:
            width = min(columns, max(isqrt(pixels), pixels // rows))
            height, width = (
                max(1, side // multiple) * multiple for side in (pixels // width, width)
            )
        for top in range(0, rows, height):
            for left in range(0, columns, width):
                yield slice(top, min(top + height, rows)), slice(left, min(left + width, columns))
