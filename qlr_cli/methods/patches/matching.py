"""Group each patch of a grid with the patches nearby that are most like it."""

import numpy as np

from qlr_cli._arrays import Array, Canvas
from qlr_cli._jit import kernel
from qlr_cli.linalg.fast.simd import LANES, load, splat, store


@kernel
def find_groups(
    canvas: Canvas, corners: Array, side: int, radius: int, size: int
) -> tuple[Array, Array]:
    """Members (groups, size, 2), nearest first, and their squared distances.

    A patch leads its own group. Where the search area holds too few, it fills the rest itself.
    """
    rows, channels, width = canvas.shape
    pixels = canvas.reshape(-1)
    members = np.zeros((len(corners), size, 2), np.int64)
    distances = np.zeros((len(corners), size), np.float32)
    lanes, best = np.zeros(LANES, np.float32), np.zeros(size, np.float32)
    places = np.zeros(size, np.int64)
    for group in range(len(corners)):
        y, x = corners[group, 0], corners[group, 1]
        for k in range(size):
            best[k], places[k] = 3e38 if k else -1.0, y * width + x
        last = min(width - LANES - side, x + radius)
        for turn in range(2 * radius + 1):  # outwards, so that few later candidates get in
            row = y + ((turn + 1) // 2 if turn % 2 else -(turn // 2))
            if row < 0 or row > rows - side:
                continue
            for first in range(max(0, x - radius), last + 1, LANES):
                squares = splat(0.0)
                for line in range(side * channels):
                    own, other = (y * channels + line) * width + x, (row * channels + line) * width
                    partial = splat(0.0)
                    for j in range(side):
                        gap = load(canvas, other + first + j) - splat(pixels[np.uint64(own + j)])
                        partial = partial + gap * gap
                    squares = squares + partial
                store(lanes, 0, squares)
                for lane in range(min(LANES, last + 1 - first)):
                    if lanes[lane] < best[size - 1] and (row != y or first + lane != x):
                        k = size - 1
                        while best[k - 1] > lanes[lane]:
                            best[k], places[k] = best[k - 1], places[k - 1]
                            k -= 1
                        best[k], places[k] = lanes[lane], row * width + first + lane
        for k in range(size):
            members[group, k, 0], members[group, k, 1] = places[k] // width, places[k] % width
            distances[group, k] = best[k] if 0 < best[k] < 1e38 else 0.0
    return members, distances
