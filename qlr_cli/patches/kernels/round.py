"""What the steps on patches are told in one round. Levels are of 255."""

from dataclasses import dataclass
from typing import NamedTuple

from qlr_cli._arrays import LANES, Array

THRESHOLDED = 32  # the nearest patches of a group that the log threshold acts on
REGRESSED = LANES  # and those whose missing pixels are then predicted
LOG_EPSILON = 1.0


class Block(NamedTuple):
    """The size of a patch. Its corner is (row, column, frame)."""

    side: int
    bands: int  # all those of a frame
    frames: int


def band_pairs(bands: int) -> list[tuple[int, int]]:
    """The lower triangle of a pixel's precision, in the order in which a canvas holds it."""
    return [(later, earlier) for later in range(bands) for earlier in range(later + 1)]


@dataclass(frozen=True)
class Round:
    """The settings of one round, as `model/planning.py` works them out."""

    block: Block
    stride: int
    radius: int  # of the search, in pixels
    reach: int  # and in frames
    neighbours: int
    weight: float  # of the log penalty
    ridge: float
    relative_ridge: float  # this share of a group's mean variance is added to the ridge
    window: Array  # (frames, side, LANES): a pixel's weight in the average of patches
    taper: Array  # multiplies a group's covariance, which has a row for each sample of a vector
    floor: Array  # is added to it, times the ridge
