"""Predict each patch's missing pixels from its observed ones, under its group's covariance.

With S the covariance, x_missing = mean + S_mo S_oo^-1 (x_observed - mean). That minimises
x^T S^-1 x, the tangent of the log penalty log det S: a reweighted least-squares step on the penalty
that the threshold uses. Each lane factorises for one patch.

A vector stacks the planes of the mask that a patch covers, so that each is predicted from the
others. Bands that share a plane, as in whole pixels, share one S and one factorisation.
"""

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg.fast.simd import LANES, aligned_zeros, load, padded, splat, store
from qlr_cli.patches.kernels.access import (
    add_patch,
    moments,
    read_block,
    read_planes,
    regularise,
)
from qlr_cli.patches.kernels.canvas import REGRESSED, Block, Round
from qlr_cli.system.jit import helper, kernel


def regress(
    canvas: Canvas,
    known: Canvas,
    members: Array,
    shares: Array,
    step: Round,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Does what `plain.regress` does, which describes the arguments."""
    channels, area = canvas.shape[1] // known.shape[1], len(step.taper)
    length = padded(area)
    patches = aligned_zeros(members.shape[1] * channels + 1, length)
    means, covariance = aligned_zeros(channels, length), aligned_zeros(length, length)
    system = aligned_zeros(area + channels, area | 1, LANES)  # odd, to spread over the cache sets
    work = patches, means, covariance, system
    prior = step.ridge, step.relative_ridge, step.taper, step.floor
    _regress(canvas, known, members, shares, prior, step.window, sums, weights, work)


@helper
def _solve(system: Array, size: int, sides: int) -> None:
    """Solve by L D L^T. The right-hand sides, in the rows under the matrix, become solutions."""
    row = system.shape[1] * LANES
    for j in range(size):
        pivot = load(system, j * row + j * LANES)
        for k in range(j):
            scaled = load(system, j * row + k * LANES)
            entry = scaled * load(system, k * row + k * LANES)
            pivot = pivot - entry * scaled
            store(system, j * row + k * LANES, entry)
        store(system, j * row + j * LANES, splat(1.0) / pivot)
        for i in range(j + 1, size + sides, 2):  # two rows at a time hide the latency of the sums
            upper, lower = i * row, min(i + 1, size + sides - 1) * row
            first, second = load(system, upper + j * LANES), load(system, lower + j * LANES)
            for k in range(j):
                entry = load(system, j * row + k * LANES)
                first = first - load(system, upper + k * LANES) * entry
                second = second - load(system, lower + k * LANES) * entry
            store(system, upper + j * LANES, first)
            store(system, lower + j * LANES, second)
    for side in range(size, size + sides):
        for j in range(size - 1, -1, -1):
            value = load(system, side * row + j * LANES) * load(system, j * row + j * LANES)
            for i in range(j + 1, size):
                entry = load(system, i * row + j * LANES)
                value = value - entry * load(system, side * row + i * LANES)
            store(system, side * row + j * LANES, value)


@helper
def _list_observed(
    known: Canvas, corners: Array, stack: Block, observed: Array, counts: Array, values: Array
) -> int:
    """List each lane's `observed` samples, and count them. Returns the largest count.

    A patch that is observed in full needs nothing, and gets the count -1.
    """
    area, largest = observed.shape[1] - 1, 0
    for lane in range(REGRESSED):
        read_block(known, corners[lane], stack, values, 0)
        count = 0
        for i in range(area):
            observed[lane, np.uint64(count)] = i
            count += values[i] > 0
        counts[lane] = count if count < area else -1
        largest = max(largest, counts[lane])
    return largest


@helper
def _set_matrices(
    system: Array, s: Array, observed: Array, counts: Array, size: int, sides: int
) -> None:
    """Give each lane the covariance of its observed samples, and the identity beyond them."""
    for i in range(size + sides):
        for j in range(min(i + 1, size)):
            store(system, (i * system.shape[1] + j) * LANES, splat(1.0 if i == j else 0.0))
    for lane in range(REGRESSED):
        index = observed[lane]
        for i in range(counts[lane]):
            for j in range(i + 1):
                system[i, j, lane] = s[index[i], index[j]]


@helper
def _set_sides(
    system: Array,
    canvas: Canvas,
    corners: Array,
    stack: Block,
    means: Array,
    observed: Array,
    counts: Array,
    size: int,
    values: Array,
) -> None:
    """Put each lane's observed samples, less their means, into the rows under its matrix."""
    for lane in range(REGRESSED):
        index = observed[lane]
        for c in range(len(means)):
            read_planes(canvas, corners[lane], stack, c, len(means), values, 0)
            for i in range(counts[lane]):
                system[size + c, i, lane] = values[index[i]] - means[c, index[i]]


@helper
def _predict(mean: Array, s: Array, index: Array, solved: Array, lane: int, out: Array) -> None:
    """Set `out` to the mean, plus the rows `index` of s times one lane of `solved`."""
    length = len(mean)
    for j in range(0, length, LANES):
        value = load(mean, j)
        for i in range(len(index)):
            value = value + load(s, index[i] * length + j) * splat(solved[i, lane])
        store(out, j, value)


@kernel
def _regress(
    canvas: Canvas,
    known: Canvas,
    members: Array,
    shares: Array,
    prior: tuple[float, float, Array, Array],
    window: Array,
    sums: Canvas,
    weights: Canvas,
    work: tuple[Array, Array, Array, Array],
) -> None:
    """The comments quote the lines of `plain.regress` that each step stands for."""
    patches, means, s, system = work
    channels, length = means.shape
    ridge, _, taper, _ = prior
    (frames, side, _), area, planes = window.shape, len(taper), known.shape[1] // weights.shape[1]
    stack = Block(side, planes, frames)  # with the planes of the mask as its bands
    observed, counts = np.zeros((REGRESSED, area + 1), np.uint32), np.zeros(REGRESSED, np.int64)
    values, ones = np.zeros(length + LANES, np.float32), np.ones(length + LANES, np.float32)
    for group in range(len(members)):
        corners = members[group]
        # mean = ...; centred = ...; covariance = ...
        moments(canvas, corners, shares[group], stack, patches, means)
        np.dot(patches[:-1].T, patches[:-1], s)
        # s = _regularised(covariance, step); weight = ...
        weight = 1 / (regularise(s, prior) + ridge)
        # masks = _patches(known, ...)
        size = _list_observed(known, corners, stack, observed, counts, values)
        # solved = np.linalg.solve(s[np.ix_(seen, seen)], centred[:, seen, k].T), for all k at once
        _set_matrices(system, s, observed, counts, size, channels)
        _set_sides(system, canvas, corners, stack, means, observed, counts, size, values)
        _solve(system, size, channels)
        for lane in range(REGRESSED):
            if counts[lane] < 0:
                continue
            # patch = mean + s[:, seen] @ solved; _add(patch, corners[k], weight, ...)
            corner, index = corners[lane], observed[lane, : counts[lane]]
            for c in range(channels):
                _predict(means[c], s, index, system[size + c], lane, values)
                for plane in range(planes * frames):
                    channel, at = (corner[2] * planes + plane) * channels + c, plane * side * side
                    add_patch(sums, corner, channel, window, plane // planes, weight, values, at)
            for frame in range(frames):
                add_patch(weights, corner, corner[2] + frame, window, frame, weight, ones, 0)
