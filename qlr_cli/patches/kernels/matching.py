"""Group each patch of a grid with the patches nearby that are most like it: `plain.find_groups`.

A patch is named by the flat offset of its corner in the canvas. Each lane takes one candidate.
Sorting by comparison would mispredict most branches, so the nearest are ranked by counting.
"""

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli.linalg.fast.simd import LANES, copysign, load, padded, splat, store, total
from qlr_cli.patches.kernels.canvas import Block
from qlr_cli.system.jit import helper, kernel

_FAR = 3e38  # the distance of a lane that has no candidate


@helper
def _distances(
    canvas: Canvas, pixels: Array, own: int, other: int, block: Block, squares: Array, at: int
) -> None:
    """Store the squared distances of the patch `own` from the LANES from `other` on."""
    _, channels, width = canvas.shape
    sums = splat(0.0)
    for i in range(block.side):
        for channel in range(block.bands * block.frames):
            line, partial = (i * channels + channel) * width, splat(0.0)
            for j in range(block.side):
                gap = load(canvas, other + line + j) - splat(pixels[np.uint64(own + line + j)])
                partial = partial + gap * gap
            sums = sums + partial
    store(squares, at, sums)


@helper
def _search_frame(
    canvas: Canvas,
    pixels: Array,
    own: int,
    centre: int,
    frame: int,
    block: Block,
    radius: int,
    found: tuple[Array, Array],
    count: int,
) -> int:
    """Append the patches of a frame around the row and column of `centre` to the `count` found.

    `found` has their distances, and the first patch of each vector. Returns the new count.
    """
    rows, channels, width = canvas.shape
    squares, firsts = found
    centre_row, centre_column = centre // (channels * width), centre % width
    last_column = min(width - LANES - block.side, centre_column + radius)
    for turn in range(2 * radius + 1):  # outwards, so that of equal patches the closer rows win
        row = centre_row + ((turn + 1) // 2 if turn % 2 else -(turn // 2))
        if row < 0 or row > rows - block.side:
            continue
        for column in range(max(0, centre_column - radius), last_column + 1, LANES):
            other = (row * channels + frame * block.bands) * width + column
            lanes = min(LANES, last_column + 1 - column)
            _distances(canvas, pixels, own, other, block, squares, count)
            store(squares, count + lanes, splat(_FAR))
            if other <= own < other + lanes:
                squares[count + own - other] = -1.0
            firsts[count // LANES] = other
            count += LANES
    return count


@helper
def _count_under(values: Array, count: int, limit: float) -> int:
    """How many of the first `count`, a multiple of LANES, are less than the limit."""
    signs = splat(0.0)
    for at in range(0, count, LANES):
        signs = signs + copysign(splat(1.0), load(values, at) - splat(limit))
    return (count - int(total(signs))) // 2


@helper
def _bound(squares: Array, count: int, size: int, minima: Array) -> float:
    """A distance that `size` candidates reach, and few more: the `size`th of the `minima`.

    Those are taken over as many disjoint sets of candidates.
    """
    minima[:] = _FAR
    for first in range(0, count, len(minima)):
        part = squares[first : min(first + len(minima), count)]
        for i in range(len(part)):
            minima[i] = part[i] if part[i] < minima[i] else minima[i]
    bound = np.float32(-1.0)
    for value in minima:
        is_within = _count_under(minima, len(minima), value) < size
        bound = max(bound, value if is_within else np.float32(-1.0))
    return float(bound)


@helper
def _nearest(squares: Array, count: int, order: Array, work: tuple[Array, Array, Array]) -> None:
    """Set `order` to the places of the least distances, least first, and -1 where too few are."""
    minima, places, values = work
    size, kept = len(order), np.uint64(0)
    bound = np.float32(_bound(squares, count, size, minima))
    for place in range(count):
        places[kept] = place
        kept += np.uint64(squares[np.uint64(place)] < bound)
    under = np.int64(kept)
    for k in range(under):
        values[k] = squares[places[k]]
    store(values, under, splat(_FAR))
    order[:] = -1
    for k in range(under):
        rank = _count_under(values, (under + LANES - 1) // LANES * LANES, values[k])
        while rank < size and order[rank] >= 0:  # an equal one came first
            rank += 1
        if rank < size:
            order[rank] = places[k]
    for place in range(count if under < size and bound < _FAR / 3 else 0):
        if under < size and squares[place] == bound:
            order[under] = place
            under += 1


def find_groups(
    canvas: Canvas, corners: Array, block: Block, radius: int, reach: int, size: int
) -> tuple[Array, Array]:
    """Does what `plain.find_groups` does."""
    most = (2 * reach + 1) * (2 * radius + 1) * padded(2 * radius + 1) + LANES
    found = np.empty(most, np.float32), np.empty(most // LANES, np.int64)
    sets = padded(2 * size) | LANES  # an odd count of vectors, so that a set mixes the columns
    work = np.empty(sets, np.float32), np.empty(most, np.uint32), np.empty(most, np.float32)
    return _find_groups(canvas, corners, block, radius, reach, size, found, work)


@kernel
def _find_groups(
    canvas: Canvas,
    corners: Array,
    block: Block,
    radius: int,
    reach: int,
    size: int,
    found: tuple[Array, Array],
    work: tuple[Array, Array, Array],
) -> tuple[Array, Array]:
    """The comments quote the lines of `plain.find_groups` that each step stands for."""
    _, channels, width = canvas.shape
    members = np.zeros((len(corners), size, 3), np.int64)
    distances = np.zeros((len(corners), size), np.float32)
    (squares, firsts), order, pixels = found, np.zeros(size, np.int64), canvas.reshape(-1)
    for group in range(len(corners)):
        y, x, t = corners[group, 0], corners[group, 1], corners[group, 2]
        own = nearest = (y * channels + t * block.bands) * width + x
        count = 0
        # for frame in [t, ..., t + reach, t - 1, ..., t - reach]
        for visit in range(2 * reach + 1):
            frame = t + visit if visit <= reach else t + reach - visit
            if frame >= 0 and (frame + block.frames) * block.bands <= channels:
                # squares.append(...), with -1 for the patch itself; nearest = ...
                centre, first = own if abs(frame - t) <= 1 else nearest, count
                count = _search_frame(
                    canvas, pixels, own, centre, frame, block, radius, found, count
                )
                if 0 < abs(frame - t) < reach:
                    place = first + squares[first:count].argmin()
                    nearest = firsts[place // LANES] + place % LANES
        # order = np.argsort(square)[:size]
        _nearest(squares, count, order, work)
        # members[group] = candidates[order]; distances[group] = square[order]
        for k, place in enumerate(order):
            patch = own if place < 0 else firsts[place // LANES] + place % LANES
            line, members[group, k, 1] = divmod(patch, width)
            members[group, k, 0] = line // channels
            members[group, k, 2] = line % channels // block.bands
            distances[group, k] = 0.0 if place < 0 else max(squares[place], 0.0)
    return members, distances
