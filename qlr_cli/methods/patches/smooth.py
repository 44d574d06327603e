"""A first fill: the spline under tension through the observed pixels, solved coarse to fine."""

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli._arrays import Array
from qlr_cli._jit import helper, kernel

_TENSION = 0.2  # 0 is the biharmonic fill, which overshoots in wide gaps
_STEPS = 30


def halve(image: Array, missing: Array) -> tuple[Array, Array]:
    """The mean of the observed pixels in each 2x2 block; missing where there are none."""
    shape = (len(missing) + 1) // 2, (missing.shape[1] + 1) // 2
    sums = np.zeros((*shape, image.shape[2]), np.float32)
    counts = np.zeros((*shape, 1), np.float32)
    for i, j in np.ndindex(2, 2):
        known = ~missing[i::2, j::2, None]
        sums[: len(known), : known.shape[1]] += image[i::2, j::2] * known
        counts[: len(known), : known.shape[1]] += known
    return sums / np.maximum(counts, 1), counts[..., 0] == 0


def enlarge(half: Array, rows: slice, columns: slice) -> Array:
    """A window of the picture at twice the size."""
    y, x = (
        np.clip(np.arange(part.start - 1, part.stop + 1) // 2, 0, size - 1)
        for part, size in zip((rows, columns), half.shape, strict=False)
    )
    return uniform_filter(half[np.ix_(y, x)], (3, 3, 1))[1:-1, 1:-1]


def smooth_fill(image: Array, missing: Array, tension: float = _TENSION) -> Array:
    """Minimises |Laplacian u|^2 + tension |gradient u|^2. Some pixel must be observed."""
    if not missing.any():
        return image
    rows, columns = missing.shape
    half = smooth_fill(*halve(image, missing), 4 * tension)
    guess = np.where(missing[..., None], enlarge(half, slice(0, rows), slice(0, columns)), image)
    planes = np.ascontiguousarray(np.moveaxis(guess, -1, 0), np.float32)
    free = np.ascontiguousarray(missing, np.float32)
    for plane in planes:
        _conjugate_gradients(plane, free, np.float32(tension))
    return np.moveaxis(planes, 0, -1)


@helper
def _laplacian(u: Array, out: Array) -> None:
    """Its negative, with mirrored edges."""
    rows, columns = u.shape
    last = columns - 1
    for i in range(rows):
        here, above, below, result = u[i], u[max(i - 1, 0)], u[min(i + 1, rows - 1)], out[i]
        for j in range(columns):
            result[j] = here[j] - above[j] + here[j] - below[j]
        for j in range(last):
            result[j] += here[j] - here[j + 1]
        for j in range(last):
            result[j + 1] += here[j + 1] - here[j]


@kernel
def _conjugate_gradients(plane: Array, free_pixels: Array, tension: float) -> None:
    search, once, twice = plane.copy(), np.zeros_like(plane), np.zeros_like(plane)
    u, free, direction = plane.reshape(-1), free_pixels.reshape(-1), search.reshape(-1)
    bent, image = once.reshape(-1), twice.reshape(-1)
    residual, square = np.zeros_like(u), np.float32(1.0)
    for step in range(_STEPS + 1):
        _laplacian(search, once)
        _laplacian(once, twice)
        curvature = np.float32(1e-20)
        for i in range(len(u)):
            image[i] = (image[i] + tension * bent[i]) * free[i]
            curvature += image[i] * direction[i]
        # Step 0 only finds the residual of the guess.
        length = square / curvature if step else np.float32(1.0)
        previous, square = square, np.float32(0.0)
        for i in range(len(u)):
            u[i] += length * direction[i] if step else np.float32(0.0)
            residual[i] -= length * image[i]
            square += residual[i] * residual[i]
        if square < 1e-6:
            return
        turn = square / previous if step else np.float32(0.0)
        for i in range(len(u)):
            direction[i] = residual[i] + turn * direction[i]
