"""What the steps on patches are told in one round. Levels are of 255."""

from dataclasses import dataclass
from typing import NamedTuple

from qlr_cli._arrays import LANES, Array

THRESHOLDED = 32  # the nearest patches of a group that the log threshold acts on
REGRESSED = LANES  # and those whose missing pixels are then predicted
LOG_EPSILON = 1.0
RELATIVE_RIDGE = 0.02  # of a group's mean variance


class Block(NamedTuple):
    """The size of a patch. Its corner is (row, column, frame)."""

    side: int
    bands: int  # all those of a frame
    frames: int


@dataclass(frozen=True)
class Round:
    block: Block
    stride: int
    radius: int  # of the search, in pixels
    reach: int  # and in frames
    neighbours: int
    weight: float  # of the log penalty
    ridge: float
    window: Array  # (frames, side, LANES): a pixel's say in the average of patches
    taper: Array  # multiplies a group's covariance, which has a row for each sample of a vector
    floor: Array  # is added to it, times the ridge
