"""Pixels, colours, spectra and clips differ in these sizes, and in nothing else."""

from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf

import numpy as np

from qlr_cli._arrays import LANES, Array
from qlr_cli.methods.patches.kernels.round import THRESHOLDED, Block, Round
from qlr_cli.methods.patches.parameters import NonlocalParameters

_SPARSE_DEPTH = 1.7  # mean distance to an observed pixel when one in ten is observed
_FLOOR_REACH, _FLOOR_NOISE = 1.5, 0.03


@dataclass(frozen=True)
class Sizes:
    """Pairs are for the first round and the last. Factors multiply the parameter of their name."""

    side: tuple[float, float] = 1.0, 1.0
    growth: float = 0.0  # the power of the gaps' depth with which patches and their search grow
    most_observed: float = 80  # samples in a patch, as the work grows with their cube
    frames: int = 1  # in one patch
    reach: int = 0  # of the search, in frames
    radius: float = 1.0
    stride: float = 1.0
    rounds: float = 0.6
    averaged: float = 0.33  # the last share of the rounds; their grids differ, so errors cancel
    thresholds: bool = False  # it pays where little is known, and elsewhere blurs what is
    ridge: tuple[float, float] = 0.3, 1.33
    relax: float = 1.0
    window: float = 0.25  # width of a patch's bell, in sides
    frame_taper: float = 40.0  # range of the covariance, in frames
    start: tuple[int, float, float] = 0, 1.0, 0.0  # rounds, last offset and tension of `across`


PIXELS = Sizes(
    growth=0.7,
    most_observed=inf,
    radius=1.4,
    rounds=1,
    averaged=0.4,
    thresholds=True,
    ridge=(1, 1),
    window=0.35,
)
SCRATCHES = replace(PIXELS, thresholds=False, rounds=0.6, relax=1.4)
SPECKS = Sizes((0.69, 1.0), stride=1.2, rounds=0.4, averaged=0.4, relax=1.6, window=0.35)
COLOURS = Sizes((0.69, 0.71), relax=1.4, start=(6, 0.003, 0.5))
SPECTRA = Sizes((0.28, 0.43), frames=32, rounds=0.5, relax=1.7, window=0.4, start=(12, 0.001, 2.0))
FRAMES = Sizes(
    (0.54, 0.71),
    frames=3,
    reach=3,
    stride=1.6,  # the members in other frames cover what the grid leaves out
    radius=0.47,
    rounds=1,
    relax=1.7,
    frame_taper=5,
    start=(4, 0.003, 1.0),
)


def _falloff(count: int, reach: float) -> Array:
    """(count, count): how much of the covariance of two places on a line is believed."""
    return np.exp(-0.5 * ((np.arange(count)[:, None] - np.arange(count)) / reach) ** 2)


@lru_cache(64)
def _shapes(sizes: Sizes, block: Block, planes: int, taper: float) -> tuple[Array, Array, Array]:
    """The window, the taper, and the covariance of detail in one plane."""
    side, line = block.side, np.arange(block.side)
    bell = np.exp(-0.5 * ((line - (side - 1) / 2) / (sizes.window * side)) ** 2)
    window = np.zeros((block.frames, side, LANES), np.float32)
    window[..., :side] = np.einsum("t,y,x->tyx", np.hanning(block.frames + 2)[1:-1], bell, bell)
    along, near = _falloff(side, taper * side), np.exp(-abs(line[:, None] - line) / _FLOOR_REACH)
    between = np.kron(_falloff(block.frames, sizes.frame_taper), np.ones((planes, planes)))
    return (
        window,
        np.kron(between, np.kron(along, along)).astype("f4"),
        np.kron(near, near).astype("f4"),
    )


def _spread(sizes: Sizes, depth: float) -> float:
    return float(min(depth / _SPARSE_DEPTH, 1.2) ** sizes.growth)


def plan_block(
    p: NonlocalParameters,
    sizes: Sizes,
    done: float,
    depth: float,
    seen: float,
    shape: tuple[int, ...],
) -> Block:
    """`seen` is how many samples of a vector are observed, for each pixel of a frame."""
    first, last = np.multiply(sizes.side, (p.patch0, p.patch1))
    side = round((first + (last - first) * done) * _spread(sizes, depth))
    frames = min(sizes.frames, shape[3])
    side = int(min(side, (sizes.most_observed / (frames * seen + 1e-9)) ** 0.5))
    return Block(min(max(side, 2), LANES, *shape[:2]), shape[2], frames)


def plan_round(
    p: NonlocalParameters, sizes: Sizes, done: float, depth: float, block: Block, detail: Array
) -> Round:
    """`detail` is the covariance of the planes that a vector stacks."""
    window, taper, near = _shapes(sizes, block, len(detail) // block.frames, p.taper)
    level = p.level0 * (p.level1 / p.level0) ** done
    # White noise of this level gives a group singular values up to level x (sqrt m + sqrt n), and
    # the log threshold cuts at about 3 sqrt(weight).
    edge = level * (block.side * (block.bands * block.frames) ** 0.5 + THRESHOLDED**0.5)
    first, last = np.multiply(sizes.ridge, (p.ridge0, p.ridge1))
    # What a group's few patches miss is taken to be like the tile's own detail.
    floor = (detail[:, None, :, None].astype(np.float32) * near[:, None]).reshape(taper.shape)
    floor.flat[:: len(floor) + 1] += _FLOOR_NOISE
    least = 3 if block.frames > 1 else 1
    return Round(
        block,
        stride=max(round(sizes.stride * p.stride * block.side), min(least, block.side)),
        radius=max(1, round(sizes.radius * p.radius * _spread(sizes, depth))),
        reach=sizes.reach,
        neighbours=p.neighbours,
        weight=0.15 * edge**2,
        ridge=float(first * (last / first) ** done),
        window=window,
        taper=taper,
        floor=floor,
    )
