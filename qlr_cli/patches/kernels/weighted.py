"""The regression on samples that each have a variance of their own: `plain.regress_weighted`.

With S a group's covariance and D the variances of a patch's samples, K = (S + D)^-1 is the
precision of those samples. Each lane factorises S + D = L L^T for one patch.

All of that happens in one array, `system`, of (rows, columns, LANES). Its first `height` rows hold
L, the next `height` rows hold L^-T, and the last few hold one vector each.
"""

from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg.fast.simd import LANES, aligned_zeros, load, padded, splat, sqrt, store
from qlr_cli.patches.kernels.access import add_patch, moments, read_block, regularise
from qlr_cli.patches.kernels.canvas import REGRESSED, Block, Round
from qlr_cli.system.jit import helper, kernel

_ROWS = 4  # are substituted at a time, which hides the latency of the sums


def regress_weighted(
    canvases: tuple[Canvas, Canvas, Canvas],
    members: Array,
    shares: Array,
    step: Round,
    leave_out: bool,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Does what `plain.regress_weighted` does, which describes the arguments."""
    area = len(step.taper)
    length, height = padded(area + LANES), padded(area, _ROWS)
    patches, mean = aligned_zeros(members.shape[1], length), aligned_zeros(1, length)
    system = aligned_zeros(2 * height + _ROWS, height + 1, LANES)  # odd, to spread over the cache
    work = patches, mean, aligned_zeros(length, length), system
    prior = step.ridge, step.relative_ridge, step.taper, step.floor
    layout = step.block, step.window
    _regress(canvases, members, shares, prior, layout, leave_out, sums, weights, work)


@helper
def _at(system: Array, row: int, column: int) -> int:
    return (row * system.shape[1] + column) * LANES


@helper
def _downdate(system: Array, s: Array, taper: Array, own: int) -> None:
    """Set the matrix to s, less the tapered outer product of the row `own` with itself."""
    for i in range(len(taper)):
        left = load(system, _at(system, own, i))
        for j in range(i + 1):
            product = left * load(system, _at(system, own, j)) * splat(taper[i, j])
            store(system, _at(system, i, j), splat(s[i, j]) - product)


@helper
def _substitute(system: Array, top: int, start: int, stop: int) -> None:
    """Multiply the _ROWS rows from `top` on by L^-T, in the columns from `start` to `stop`."""
    at0, at1 = _at(system, top, 0), _at(system, top + 1, 0)
    at2, at3 = _at(system, top + 2, 0), _at(system, top + 3, 0)
    for j in range(start, stop):
        row, column = _at(system, j, 0), j * LANES
        v0, v1 = load(system, at0 + column), load(system, at1 + column)
        v2, v3 = load(system, at2 + column), load(system, at3 + column)
        for k in range(start * LANES, column, LANES):
            entry = load(system, row + k)
            v0 = v0 - entry * load(system, at0 + k)
            v1 = v1 - entry * load(system, at1 + k)
            v2 = v2 - entry * load(system, at2 + k)
            v3 = v3 - entry * load(system, at3 + k)
        reciprocal = load(system, row + column)
        store(system, at0 + column, v0 * reciprocal)
        store(system, at1 + column, v1 * reciprocal)
        store(system, at2 + column, v2 * reciprocal)
        store(system, at3 + column, v3 * reciprocal)


@helper
def _row_product(system: Array, first: int, second: int, start: int, stop: int) -> Any:
    total = splat(0.0)
    for k in range(start, stop):
        total = total + load(system, _at(system, first, k)) * load(system, _at(system, second, k))
    return total


@helper
def _factorise(system: Array, area: int) -> None:
    """Cholesky's factor L replaces the matrix, with the reciprocals of its diagonal."""
    for top in range(0, area, _ROWS):
        _substitute(system, top, 0, top)
        for i in range(top, min(top + _ROWS, area)):
            for j in range(top, i):
                value = load(system, _at(system, i, j)) - _row_product(system, i, j, 0, j)
                store(system, _at(system, i, j), value * load(system, _at(system, j, j)))
            pivot = load(system, _at(system, i, i)) - _row_product(system, i, i, 0, i)
            store(system, _at(system, i, i), splat(1.0) / sqrt(pivot))


@helper
def _solve(system: Array, area: int, vector: int) -> None:
    """Multiply the row `vector` by K: first by L^-T, and then by L^-1."""
    _substitute(system, vector, 0, area)
    for j in range(area - 1, -1, -1):
        value = load(system, _at(system, vector, j)) * load(system, _at(system, j, j))
        store(system, _at(system, vector, j), value)
        for k in range(j):
            at = _at(system, vector, k)
            store(system, at, load(system, at) - value * load(system, _at(system, j, k)))


@helper
def _invert(system: Array, area: int, height: int) -> None:
    """Put L^-T into the rows from `height` on. The product of two of them is an entry of K."""
    for top in range(0, area, _ROWS):
        for i in range(top, top + _ROWS):
            for j in range(top, area):
                store(system, _at(system, height + i, j), splat(1.0 if i == j else 0.0))
        _substitute(system, height + top, top, area)


@helper
def _add_plane(
    plane: Array,
    members: Array,
    window: Array,
    weight: float,
    frame: int,
    channel: int,
    channels: int,
    sums: Canvas,
    values: Array,
) -> None:
    """Add a plane of each lane's patch, (pixels, LANES), to one of the `channels` of a frame."""
    for lane in range(REGRESSED):
        for i in range(window.shape[1] ** 2):
            values[i] = plane[i, lane]
        target = (members[lane, 2] + frame) * channels + channel
        add_patch(sums, members[lane], target, window, frame, weight, values, 0)


@helper
def _add_precisions(
    system: Array,
    members: Array,
    layout: tuple[Block, Array],
    weight: float,
    sums: Canvas,
    values: Array,
) -> None:
    """For each pair of bands, add the entries of K that join the two samples of one pixel."""
    (side, bands, frames), window = layout
    pixels, height = side**2, system.shape[1] - 1
    area, spare, channels = pixels * bands * frames, 2 * height, bands * (bands + 3) // 2
    for frame in range(frames):
        channel = bands
        for later in range(frame * bands, (frame + 1) * bands):
            for earlier in range(frame * bands, later + 1):
                for i in range(pixels):
                    row, column = later * pixels + i, earlier * pixels + i
                    entry = _row_product(system, height + row, height + column, row, area)
                    store(system, _at(system, spare, i), entry)
                _add_plane(
                    system[spare], members, window, weight, frame, channel, channels, sums, values
                )
                channel += 1


@kernel
def _regress(
    canvases: tuple[Canvas, Canvas, Canvas],
    members: Array,
    shares: Array,
    prior: tuple[float, float, Array, Array],
    layout: tuple[Block, Array],
    leave_out: bool,
    sums: Canvas,
    weights: Canvas,
    work: tuple[Array, Array, Array, Array],
) -> None:
    """The comments quote the lines of `plain.regress_weighted` that each step stands for."""
    guide, observed, variances = canvases
    patches, mean, s, system = work
    (block, window), taper = layout, prior[2]
    area, height, channels = len(taper), system.shape[1] - 1, sums.shape[1] // weights.shape[1]
    residual, own = 2 * height, 2 * height + 1  # rows of the system
    values, ones = np.zeros(mean.size, np.float32), np.ones(mean.size, np.float32)
    for group in range(len(members)):
        corners = members[group]
        # mean = ...; centred = ...; covariance = ...; s = _regularised(covariance, step)
        moments(guide, corners, shares[group], block, patches, mean)
        np.dot(patches.T, patches, s)
        variance = regularise(s, prior)
        # weight = ...
        weight = 1.0 if leave_out else (variance + prior[0]) ** -0.5
        # odds = ...; residual = samples - mean + odds * centred; own = ...
        for lane in range(REGRESSED):
            share = shares[group, lane]
            to_own = np.float32(1 / np.sqrt(1 - share) if leave_out else 0.0)
            to_shift = np.float32(np.sqrt(share) * to_own**2)
            read_block(observed, corners[lane], block, values, 0)
            for i in range(area):
                system[residual, i, lane] = values[i] - mean[0, i] + to_shift * patches[lane, i]
                system[own, i, lane] = to_own * patches[lane, i]
        # precision = inv(s - own + diag(noise)), which is kept as its factor
        _downdate(system, s, taper, own)
        for lane in range(REGRESSED):
            read_block(variances, corners[lane], block, values, 0)
            for i in range(area):
                system[i, i, lane] += values[i]
        _factorise(system, area)
        # planes = precision @ residual; _add(planes, ...)
        _solve(system, area, residual)
        for frame in range(block.frames):
            for band in range(block.bands):
                plane = system[residual, (frame * block.bands + band) * block.side**2 :]
                _add_plane(plane, corners, window, weight, frame, band, channels, sums, values)
            for corner in corners[:REGRESSED]:
                add_patch(weights, corner, corner[2] + frame, window, frame, weight, ones, 0)
        # if leave_out: the planes of _pixel_precisions(precision) are added too
        if leave_out:
            _invert(system, area, height)
            _add_precisions(system, corners, layout, weight, sums, values)
