"""PatchMatch (Barnes et al., 2009), and the vote of the matched patches.

A picture is float32 (rows, columns, features). A field gives, for each node of a grid of target
patches, the corner of its source patch. `targets` holds the grid's rows and its columns.
"""

from typing import Any

import numpy as np

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.system.jit import helper, kernel

Corner = tuple[int, int]  # a patch's top row and left column


@helper
def _distance(
    rows: Array, target: Corner, source: Corner, side: int, features: int, limit: Any
) -> Any:
    """The squared distance of two patches, or some value over `limit` once it exceeds that.

    `rows` is the picture with each row's pixels and features on one axis.
    """
    (y, x), (source_y, source_x) = target, source
    total = np.float32(0)
    for i in range(side):
        own = rows[y + i, x * features : (x + side) * features]
        other = rows[source_y + i, source_x * features :]
        for j in range(len(own)):
            gap = own[j] - other[j]
            total += gap * gap
        if total > limit:
            break
    return total


@helper
def _from_neighbour(
    field: Array, targets: tuple[Array, Array], i: int, j: int, target: Corner
) -> Corner:
    """The match of the grid's node nearest to (i, j), moved as far as `target` is from it."""
    ys, xs = targets
    i, j = min(max(i, 0), len(ys) - 1), min(max(j, 0), len(xs) - 1)
    return field[i, j, 0] + target[0] - ys[i], field[i, j, 1] + target[1] - xs[j]


@helper
def _at_random(centre: Corner, reach: int, state: int) -> tuple[Corner, int]:
    """A corner within `reach` of the centre, and the next state of a congruential generator."""
    state = (state * 1103515245 + 12345) % 2**31
    y = centre[0] + (state >> 8) % (2 * reach + 1) - reach
    state = (state * 1103515245 + 12345) % 2**31
    x = centre[1] + (state >> 8) % (2 * reach + 1) - reach
    return (y, x), state


@kernel
def improve(
    picture: Array,
    usable: PixelMask,
    targets: tuple[Array, Array],
    active: PixelMask,
    field: Array,
    side: int,
    radius: int,
    seed: int,
) -> Array:
    """Improve the field's `active` nodes in place, and return each match's squared distance.

    `usable` marks the corners of source patches, and every entry of the field is one.
    """
    features, (ys, xs) = picture.shape[2], targets
    rows = picture.reshape(len(picture), -1)
    costs, state = np.zeros(active.shape, np.float32), seed % 2**31
    # The sweep goes forwards and then back, so that a good match spreads in every direction.
    for step in (1, -1):
        for i in np.arange(len(ys))[::step]:
            for j in np.flatnonzero(active[i])[::step]:
                # 1. Start from the present match.
                target, best = (ys[i], xs[j]), (field[i, j, 0], field[i, j, 1])
                least = _distance(rows, target, best, side, features, np.inf)
                reach, turn = radius, 0
                while reach:
                    # 2. Try the matches of the two neighbours that the sweep has passed.
                    if turn == 0:
                        source = _from_neighbour(field, targets, i, j - step, target)
                    elif turn == 1:
                        source = _from_neighbour(field, targets, i - step, j, target)
                    # 3. Try random ones around the best, within a reach that halves each time.
                    else:
                        source, state = _at_random(best, reach, state)
                        reach //= 2
                    turn += 1
                    # 4. Keep whichever is usable and nearer.
                    y, x = source
                    if 0 <= y < usable.shape[0] and 0 <= x < usable.shape[1] and usable[y, x]:
                        cost = _distance(rows, target, source, side, features, least)
                        if cost < least:
                            least, best = cost, source
                field[i, j, 0], field[i, j, 1], costs[i, j] = best[0], best[1], least
    return costs


@kernel
def vote(
    picture: Array, targets: tuple[Array, Array], field: Array, weights: Array, window: Array
) -> tuple[Array, Array]:
    """The weighted mean of the source patches over each pixel, and whether any lies there.

    `weights` has one for each node of the field, and `window` one for each pixel of a patch.
    """
    (ys, xs), side = targets, len(window)
    mean, totals = np.zeros_like(picture), np.zeros(picture.shape[:2])
    for i, j in np.ndindex(len(ys), len(xs)):
        if weights[i, j] > 0:
            for down, across in np.ndindex(side, side):
                # 1. Find this pixel of the target patch, and the same pixel of its source.
                y, x = ys[i] + down, xs[j] + across
                source_y, source_x = field[i, j, 0] + down, field[i, j, 1] + across
                # 2. Move the running mean towards the source, by its share of the weight so far.
                totals[y, x] += weights[i, j] * window[down, across]
                share = np.float32(weights[i, j] * window[down, across] / totals[y, x])
                for n in range(picture.shape[2]):
                    mean[y, x, n] += share * (picture[source_y, source_x, n] - mean[y, x, n])
    return mean, totals > 0
