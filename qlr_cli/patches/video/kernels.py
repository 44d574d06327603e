"""The steps that touch every pixel, compiled. Each has a plain twin of its name in warping.py."""

from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.patches.video.warping import (
    ACROSS,
    CHANGE,
    CORRECTION,
    COUNT,
    DOWN,
    GREY,
    SEEN,
    WEIGHT,
    XT,
    XX,
    YT,
    YX,
    YY,
)
from qlr_cli.system.jit import helper, kernel

_ONE, _HALF = np.float32(1), np.float32(0.5)


@helper
def _around(place: Any, size: int) -> tuple[int, int, Any]:
    """The samples on either side of a place on an axis, and how far it is past the first."""
    place = min(max(place, np.float32(0)), np.float32(size - 1))
    before = int(place)
    return before, min(before + 1, size - 1), place - np.float32(before)


@helper
def _bilinear(picture: Array, rows: Any, columns: Any, band: int) -> Any:
    """One band, interpolated linearly at a place that `_around` gives for each axis."""
    (top, bottom, down), (left, right, across) = rows, columns
    upper, lower = picture[top, left, band], picture[bottom, left, band]
    upper += across * (picture[top, right, band] - upper)
    lower += across * (picture[bottom, right, band] - lower)
    return upper + down * (lower - upper)


@helper
def _cubic_weights(past: Any) -> tuple[Any, Any, Any, Any]:
    short = _ONE - past
    dip, rise = -_HALF * past * short, past * past * (_ONE + short + short)
    return dip * short, _ONE - rise - dip * past, rise - dip * short, dip * past


@helper
def _add_cubic(picture: Array, rows: Any, columns: Any, weight: Any, total: Array) -> None:
    """Add every band, interpolated from the 4x4 pixels around a place, to `total`."""
    (top, _, down), (left, right, across) = rows, columns
    row_weights, (first, second, third, fourth) = _cubic_weights(down), _cubic_weights(across)
    far_left, far_right = max(left - 1, 0), min(left + 2, picture.shape[1] - 1)
    for band in range(picture.shape[2]):
        value = np.float32(0)
        for tap in range(4):
            y = min(max(top + tap - 1, 0), len(picture) - 1)
            value += row_weights[tap] * (
                first * picture[y, far_left, band]
                + second * picture[y, left, band]
                + third * picture[y, right, band]
                + fourth * picture[y, far_right, band]
            )
        total[band] += weight * value


@kernel
def linear(picture: Array, places: Array) -> Array:
    """A picture at (n, 2) places, as (n, bands), each from the four pixels around it."""
    values = np.empty((len(places), picture.shape[2]), np.float32)
    for n in range(len(places)):
        rows = _around(places[n, DOWN], picture.shape[0])
        columns = _around(places[n, ACROSS], picture.shape[1])
        for band in range(picture.shape[2]):
            values[n, band] = _bilinear(picture, rows, columns, band)
    return values


@kernel
def cubic(picture: Array, places: Array) -> Array:
    """A picture at (n, 2) places, as (n, bands), each from the sixteen pixels around it."""
    values = np.zeros((len(places), picture.shape[2]), np.float32)
    for n in range(len(places)):
        rows = _around(places[n, DOWN], picture.shape[0])
        columns = _around(places[n, ACROSS], picture.shape[1])
        _add_cubic(picture, rows, columns, _ONE, values[n])
    return values


@kernel
def add_offer(
    picture: Array, seen: Array, field: Array, pixels: Array, on_grid: Array, totals: Array
) -> None:
    """Add a shifted picture's weighted samples, and their weights, to `totals`."""
    bands = picture.shape[2]
    for n in range(len(pixels)):
        # Read the field at this pixel, and stop as soon as its weight is known to be zero.
        cell_rows = _around(on_grid[n, DOWN], field.shape[0])
        cell_columns = _around(on_grid[n, ACROSS], field.shape[1])
        weight = _bilinear(field, cell_rows, cell_columns, WEIGHT)
        if weight == 0:
            continue
        y = pixels[n, DOWN] + _bilinear(field, cell_rows, cell_columns, DOWN)
        x = pixels[n, ACROSS] + _bilinear(field, cell_rows, cell_columns, ACROSS)
        rows, columns = _around(y + _ONE, seen.shape[0]), _around(x + _ONE, seen.shape[1])
        weight *= _bilinear(seen, rows, columns, 0) ** 4
        if weight == 0:
            continue
        # Add the picture's samples, the field's correction of them, and the weight.
        rows, columns = _around(y, picture.shape[0]), _around(x, picture.shape[1])
        _add_cubic(picture, rows, columns, weight, totals[n])
        for band in range(bands):
            totals[n, band] += weight * _bilinear(field, cell_rows, cell_columns, CORRECTION + band)
        totals[n, bands] += weight


@helper
def _moved(frame: Array, flow: Array, time: Any, cell: int) -> tuple[Array, Array]:
    """The frame's two planes at each pixel plus `time` times its cell's flow."""
    rows, columns = frame.shape[:2]
    grey, seen = np.empty((rows, columns), np.float32), np.empty((rows, columns), np.float32)
    for y in range(rows):
        for j in range(flow.shape[1]):
            at_rows = _around(np.float32(y) + time * flow[y // cell, j, DOWN], rows)
            across = time * flow[y // cell, j, ACROSS]
            for x in range(j * cell, min((j + 1) * cell, columns)):
                at_columns = _around(np.float32(x) + across, columns)
                grey[y, x] = _bilinear(frame, at_rows, at_columns, GREY)
                seen[y, x] = _bilinear(frame, at_rows, at_columns, SEEN)
    return grey, seen


@kernel
def cell_sums(first: Array, second: Array, flow: Array, cell: int, outlier: float) -> Array:
    """For each cell, the seven sums from which a step of Lucas and Kanade's is solved."""
    # Move both frames to the time halfway between them.
    before, seen_before = _moved(first, flow, -_HALF, cell)
    after, seen_after = _moved(second, flow, _HALF, cell)
    mean, change, seen = (before + after) * _HALF, after - before, seen_before * seen_after
    rows, columns = mean.shape
    # Add the products of each row of pixels to those of its row of cells.
    sums = np.zeros((flow.shape[0], flow.shape[1], COUNT + 1), np.float32)
    products = np.zeros((COUNT + 1, flow.shape[1] * cell), np.float32)
    for i in range(flow.shape[0]):
        products[:] = 0
        for y in range(max(i * cell, 1), min((i + 1) * cell, rows - 1)):
            for x in range(1, columns - 1):
                down = (mean[y + 1, x] - mean[y - 1, x]) * _HALF
                across = (mean[y, x + 1] - mean[y, x - 1]) * _HALF
                counted = seen[y - 1, x] * seen[y + 1, x] * seen[y, x - 1] * seen[y, x + 1]
                weight = counted / (_ONE + abs(change[y, x]) / np.float32(outlier))
                products[YY, x] += weight * down * down
                products[YX, x] += weight * down * across
                products[XX, x] += weight * across * across
                products[YT, x] += weight * down * change[y, x]
                products[XT, x] += weight * across * change[y, x]
                products[CHANGE, x] += counted * abs(change[y, x])
                products[COUNT, x] += counted
        for j, plane, x in np.ndindex(flow.shape[1], COUNT + 1, cell):
            sums[i, j, plane] += products[plane, j * cell + x]
    return sums


@helper
def _blurred(values: Array, taps: Array) -> Array:
    """Along the first axis, and then turned so that the second comes first."""
    rows, columns, planes = values.shape
    result = np.zeros((columns, rows, planes), np.float32)
    lines, line = values.reshape(rows, -1), np.empty(columns * planes, np.float32)
    for i in range(rows):
        line[:] = 0
        for tap in range(len(taps)):
            source = lines[min(max(i + tap - len(taps) // 2, 0), rows - 1)]
            for n in range(len(line)):
                line[n] += taps[tap] * source[n]
        for j in range(columns):
            for plane in range(planes):
                result[j, i, plane] = line[j * planes + plane]
    return result


@kernel
def flow_step(flow: Array, sums: Array, window: Array, around: Array, stiffness: float) -> Array:
    """The flow after one step of Lucas and Kanade's."""
    # Each cell's equations for the new flow, which are then shared with its neighbours.
    equations = np.empty((flow.shape[0], flow.shape[1], XT + 1), np.float32)
    for i, j in np.ndindex(flow.shape[:2]):
        yy, yx, xx = sums[i, j, YY], sums[i, j, YX], sums[i, j, XX]
        down, across = flow[i, j, DOWN], flow[i, j, ACROSS]
        equations[i, j, YY], equations[i, j, YX], equations[i, j, XX] = yy, yx, xx
        equations[i, j, YT] = yy * down + yx * across - sums[i, j, YT]
        equations[i, j, XT] = yx * down + xx * across - sums[i, j, XT]
    shared = _blurred(_blurred(equations, window), window)
    # Add the pull towards the flow around, and solve by Cramer's rule.
    result = _blurred(_blurred(flow, around), around)
    for i, j in np.ndindex(flow.shape[:2]):
        yy, yx, xx = shared[i, j, YY] + stiffness, shared[i, j, YX], shared[i, j, XX] + stiffness
        yt = shared[i, j, YT] + stiffness * result[i, j, DOWN]
        xt = shared[i, j, XT] + stiffness * result[i, j, ACROSS]
        determinant = max(yy * xx - yx * yx, stiffness**2)
        result[i, j, DOWN] = (xx * yt - yx * xt) / determinant
        result[i, j, ACROSS] = (yy * xt - yx * yt) / determinant
    return result


@helper
def _block_sums(values: Array) -> Array:
    rows, columns, planes = values.shape
    result = np.empty(((rows + 1) // 2, (columns + 1) // 2, planes), np.float32)
    for i, j in np.ndindex(result.shape[:2]):
        y, x = min(2 * i + 1, rows - 1), min(2 * j + 1, columns - 1)
        for n in range(planes):
            upper = values[2 * i, 2 * j, n] + values[2 * i, x, n]
            result[i, j, n] = upper + values[y, 2 * j, n] + values[y, x, n]
    return result


@kernel
def spread(sums: Array, counts: Array, enough: float) -> Array:
    """The local mean, everywhere, of values that only some cells hold."""
    # Pool the sums and the counts down to one cell.
    levels = [(sums, counts)]
    while sums.shape[0] * sums.shape[1] > 1:
        sums, counts = _block_sums(sums), _block_sums(counts)
        levels.append((sums, counts))
    means, prior = sums / (counts + np.float32(1e-6)), np.float32(enough)
    # On the way back, each cell adds the coarser mean to its own values, as `enough` more.
    for sums, counts in levels[-2::-1]:
        wider, means = means, np.empty_like(sums)
        for i in range(sums.shape[0]):
            rows = _around(np.float32(i // 2 + (2 * (i % 2) - 1) / 3), wider.shape[0])
            for j in range(sums.shape[1]):
                columns = _around(np.float32(j // 2 + (2 * (j % 2) - 1) / 3), wider.shape[1])
                for n in range(sums.shape[2]):
                    mean = _bilinear(wider, rows, columns, n)
                    means[i, j, n] = (sums[i, j, n] + prior * mean) / (counts[i, j, n] + prior)
    return means
