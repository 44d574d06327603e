"""The Wiener filter of each group, under noise of any covariance: `plain.wiener`.

All patches of a group share the matrix S + N = U^T U, which is factorised once. It lies in the
upper triangle of one array, `system`, whose last LANES columns hold a patch each. Every step is a
product of matrices, taken _ROWS rows and one vector of columns at a time.
"""

from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg.fast.simd import LANES, aligned_zeros, load, padded, splat, store
from qlr_cli.patches.kernels.access import add_patch, moments, read_block
from qlr_cli.patches.kernels.canvas import REGRESSED, Block, Round
from qlr_cli.system.jit import helper, kernel

_ROWS = 4  # at a time, which hides the latency of the sums


def wiener(
    canvases: tuple[Canvas, Canvas],
    members: Array,
    shares: Array,
    step: Round,
    noise: Array,
    sums: Canvas,
    weights: Canvas,
) -> None:
    """Does what `plain.wiener` does, which describes the arguments."""
    area = len(noise)
    height, length = padded(area, _ROWS), padded(area + LANES)
    # Rows that only fill up the last block are those of the identity.
    matrices = aligned_zeros(3, height, length)
    matrices[2] = np.eye(height, length)
    matrices[:, :area, :area] = step.taper, step.floor, noise
    patches, mean = aligned_zeros(members.shape[1], length), aligned_zeros(1, length)
    work = patches, mean, aligned_zeros(height, length), aligned_zeros(LANES, length)
    prior = step.ridge, step.relative_ridge, matrices[0], matrices[1], matrices[2]
    is_white = np.array_equal(noise, noise[0, 0] * np.eye(area, dtype=noise.dtype))
    layout = step.block, step.window
    _filter(canvases, members, shares, prior, is_white, layout, sums, weights, work)


@helper
def _product(
    left: Array, at: int, by_row: int, by_term: int, right: Array, column: int, terms: int
) -> tuple[Any, Any, Any, Any]:
    """_ROWS rows of a product. `left` is flat, with these steps; `right` starts at `column`."""
    v0 = v1 = v2 = v3 = splat(0.0)
    for k in range(terms):
        row, first = load(right, column + k * right.shape[1]), at + k * by_term
        v0 = v0 + splat(left[np.uint64(first)]) * row
        v1 = v1 + splat(left[np.uint64(first + by_row)]) * row
        v2 = v2 + splat(left[np.uint64(first + 2 * by_row)]) * row
        v3 = v3 + splat(left[np.uint64(first + 3 * by_row)]) * row
    return v0, v1, v2, v3


@helper
def _set_matrix(
    system: Array, patches: Array, flat: Array, area: int, prior: tuple[Any, ...]
) -> float:
    """Set the upper triangle to S + N. Returns the group's mean variance."""
    ridge, relative_ridge, taper, floor, noise = prior
    height, length = system.shape
    variance = np.float32(0.0)
    for i in range(len(flat)):
        variance += flat[i] * flat[i]
    added = splat(ridge + relative_ridge * variance / area)
    for top in range(0, height, _ROWS):
        for column in range(top // LANES * LANES, height, LANES):
            rows = _product(flat, top, 1, length, patches, column, len(patches))
            for r in range(_ROWS):
                at = (top + r) * length + column
                entry = rows[r] * load(taper, at) + added * load(floor, at) + load(noise, at)
                store(system, at, entry)
    return float(variance / area)


@helper
def _factorise(system: Array, flat: Array, reciprocals: Array) -> None:
    """U replaces the matrix, and U^-T times the patches replaces those."""
    height, length = system.shape
    for top in range(0, height, _ROWS):
        start = top // LANES * LANES
        for column in range(start, length, LANES):
            rows = _product(flat, top, 1, length, system, column, top)
            for r in range(_ROWS):
                at = (top + r) * length + column
                store(system, at, load(system, at) - rows[r])
        # The block on the diagonal, in single numbers.
        a, b, c, d = top, top + 1, top + 2, top + 3
        ra = np.float32(1) / np.sqrt(system[a, a])
        ab, ac, ad = system[a, b] * ra, system[a, c] * ra, system[a, d] * ra
        rb = np.float32(1) / np.sqrt(system[b, b] - ab * ab)
        bc, bd = (system[b, c] - ab * ac) * rb, (system[b, d] - ab * ad) * rb
        rc = np.float32(1) / np.sqrt(system[c, c] - ac * ac - bc * bc)
        cd = (system[c, d] - ac * ad - bc * bd) * rc
        rd = np.float32(1) / np.sqrt(system[d, d] - ad * ad - bd * bd - cd * cd)
        reciprocals[a], reciprocals[b], reciprocals[c], reciprocals[d] = ra, rb, rc, rd
        for at in range(top * length + start, (top + 1) * length, LANES):
            va = load(system, at) * splat(ra)
            vb = (load(system, at + length) - splat(ab) * va) * splat(rb)
            vc = (load(system, at + 2 * length) - splat(ac) * va - splat(bc) * vb) * splat(rc)
            vd = load(system, at + 3 * length) - splat(ad) * va - splat(bd) * vb - splat(cd) * vc
            store(system, at, va)
            store(system, at + length, vb)
            store(system, at + 2 * length, vc)
            store(system, at + 3 * length, vd * splat(rd))


@helper
def _substitute(system: Array, flat: Array, reciprocals: Array) -> None:
    """U^-1 times the patches replaces them, from the last row up."""
    height, length = system.shape
    side = length - LANES
    for top in range(height - _ROWS, -1, -_ROWS):
        done = top + _ROWS
        solved = done * length + side
        rows = _product(flat, top * length + done, length, 1, system, solved, height - done)
        for r in range(_ROWS - 1, -1, -1):
            i = top + r
            value = load(system, i * length + side) - rows[r]
            for k in range(done - 1, i, -1):
                value = value - splat(system[i, k]) * load(system, k * length + side)
            store(system, i * length + side, value * splat(reciprocals[i]))


@helper
def _times_noise(system: Array, noise: Array, is_white: bool, product: Array, out: Array) -> None:
    """Set the rows of `out` to the flat `noise` times the patches of the system."""
    height, length = system.shape
    for top in range(0, height, _ROWS):
        first, terms = (top, _ROWS) if is_white else (0, height)
        solved = (first + 1) * length - LANES
        rows = _product(noise, top * length + first, length, 1, system, solved, terms)
        for r in range(_ROWS):
            store(product, (top + r) * LANES, rows[r])
    for lane in range(REGRESSED):
        for i in range(height):
            out[lane, i] = product[i, lane]


@kernel
def _filter(
    canvases: tuple[Canvas, Canvas],
    members: Array,
    shares: Array,
    prior: tuple[float, float, Array, Array, Array],
    is_white: bool,
    layout: tuple[Block, Array],
    sums: Canvas,
    weights: Canvas,
    work: tuple[Array, Array, Array, Array],
) -> None:
    """The comments quote the lines of `plain.wiener` that each step stands for."""
    (guide, samples), (block, window), noise = canvases, layout, prior[4]
    patches, mean, system, own = work
    flat_patches, flat_system, flat_noise = patches.ravel(), system.ravel(), noise.ravel()
    (height, length), area = system.shape, block.frames * block.side**2
    side = length - LANES
    reciprocals, ones = np.zeros(height, np.float32), np.ones(length, np.float32)
    removed = np.zeros((height, LANES), np.float32)
    for group in range(len(members)):
        corners = members[group]
        # mean = ...; covariance = ...; matrix = ...; weight = ...
        moments(guide, corners, shares[group], block, patches, mean)
        weight = (_set_matrix(system, patches, flat_patches, area, prior) + prior[0]) ** -0.5
        # solved = np.linalg.solve(matrix, noisy - mean)
        for lane in range(REGRESSED):
            read_block(samples, corners[lane], block, own, lane * length)
        for i in range(area):
            for lane in range(REGRESSED):
                system[i, side + lane] = own[lane, i] - mean[0, i]
        _factorise(system, flat_system, reciprocals)
        _substitute(system, flat_system, reciprocals)
        # removed = noise @ solved
        _times_noise(system, flat_noise, is_white, removed, own)
        # _add(removed[:, k], corner, weight, ...)
        for lane in range(REGRESSED):
            corner = corners[lane]
            for frame in range(block.frames):
                at, channel = lane * length + frame * block.side**2, corner[2] + frame
                add_patch(sums, corner, channel, window, frame, weight, own, at)
                add_patch(weights, corner, channel, window, frame, weight, ones, 0)
