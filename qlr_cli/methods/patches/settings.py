"""The parameters of the patch methods, and what they come to in one round. Levels are of 255."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qlr_cli._arrays import LANES, Array
from qlr_cli.methods.parameters import Parameters, parameter

THRESHOLDED = 32  # the nearest patches of a group that the log threshold acts on
REGRESSED = LANES  # and those whose missing pixels are then predicted
LOG_EPSILON = 1.0
RELATIVE_RIDGE = 0.02  # of a group's mean variance
_SPARSE_DEPTH = 1.7  # mean distance to an observed pixel when one in ten is observed


@dataclass(frozen=True)
class NonlocalParameters(Parameters):
    groups: str = parameter("real", "algebra of the log threshold", choices=("real", "quaternion"))
    rounds: int = parameter(10, "rounds of matching, thresholding and regression", least=2)
    patch0: float = parameter(13.0, "patch side in the first round, at 10 % observed", most=LANES)
    patch1: float = parameter(7.0, "the same in the last round", most=LANES)
    stride: float = parameter(0.8, "distance between groups, in patch sides", most=1)
    radius: int = parameter(15, "reach of the search for similar patches, in pixels", most=255)
    neighbours: int = parameter(48, "patches in a group", least=THRESHOLDED, most=1024)
    level0: float = parameter(55.0, "noise level that the threshold removes in the first round")
    level1: float = parameter(7.0, "the same in the last round")
    feedback: float = parameter(3.0, "gain of the observed pixels' residual", least=0, most=10)
    damping: float = parameter(0.9, "share of that residual kept per round", least=0, most=1)
    ridge0: float = parameter(100.0, "variance added to a group's covariance in the first round")
    ridge1: float = parameter(1.5, "the same in the last round")
    taper: float = parameter(0.6, "range of the covariance, in patch sides")
    relax: float = parameter(1.0, "length of the regression step; 0 skips it", least=0, most=2)
    tile: int = parameter(512, "largest tile side, in pixels", least=64)


@dataclass(frozen=True)
class TexturedParameters(NonlocalParameters):
    patch: int = parameter(7, "side of the patches that bring in texture", least=3, most=31)
    likeness: float = parameter(2.0, "weight of local contrast in a match", least=0)
    guidance: float = parameter(0.7, "pull of nonlocal's broad shapes", least=0, most=1)
    sharpness: float = parameter(6.0, "how much the best patch outweighs others", least=0, most=50)


@dataclass(frozen=True)
class Round:
    side: int
    stride: int
    radius: int
    neighbours: int
    weight: float  # of the log penalty
    ridge: float
    window: Array  # (side, LANES): a pixel's say in the average of patches, zero past the side
    taper: Array  # multiplies a group's covariance, which has a row for each sample of a vector
    floor: Array  # is added to it, times the ridge


def bell_window(side: int, width: float) -> Array:
    bell = np.exp(-0.5 * ((np.arange(side) - (side - 1) / 2) / (width * side)) ** 2)
    window = np.zeros((side, LANES), np.float32)
    window[:, :side] = np.outer(bell, bell)
    return window


def falloff(count: int, reach: float) -> Array:
    """(count, count): how much of the covariance of two places on a line is believed."""
    return np.exp(-0.5 * ((np.arange(count)[:, None] - np.arange(count)) / reach) ** 2)


@lru_cache(64)
def pixel_taper(side: int, taper: float) -> Array:
    along = falloff(side, taper * side)
    return np.kron(along, along).astype(np.float32)


def plan_round(
    p: NonlocalParameters, index: int, depth: float, shape: tuple[int, ...], radius: int
) -> Round:
    """Patches shrink from round to round, and grow with the `depth` of the gaps."""
    done = index / (p.rounds - 1)
    growth = min(depth / _SPARSE_DEPTH, 1.2) ** 0.7
    side = round((p.patch0 + (p.patch1 - p.patch0) * done) * growth)
    side = min(max(side, 2), LANES, *shape[:2])
    level = p.level0 * (p.level1 / p.level0) ** done
    # White noise of this level gives a group singular values up to level x (sqrt m + sqrt n), and
    # the log threshold cuts at about 3 sqrt(weight).
    edge = level * (side * shape[2] ** 0.5 + THRESHOLDED**0.5)
    return Round(
        side=side,
        stride=max(1, round(p.stride * side)),
        radius=radius,
        neighbours=p.neighbours,
        weight=0.15 * edge**2,
        ridge=p.ridge0 * (p.ridge1 / p.ridge0) ** done,
        window=bell_window(side, 0.35),
        taper=pixel_taper(side, p.taper),
        floor=np.eye(side * side, dtype=np.float32),
    )
