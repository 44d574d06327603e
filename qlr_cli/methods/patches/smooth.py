"""A first fill: the spline under tension through the observed pixels, solved coarse to fine."""

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli._arrays import Mask, Samples
from qlr_cli.methods.patches.steps import Steps

_TENSION = 0.2  # 0 is the biharmonic fill, which overshoots in wide gaps
_STEPS = 30


def halve(image: Samples, missing: Mask) -> tuple[Samples, Mask]:
    """The mean of the observed samples in each 2x2 block; missing where there are none."""
    shape = (len(missing) + 1) // 2, (missing.shape[1] + 1) // 2
    sums = np.zeros((*shape, image.shape[2]), np.float32)
    counts = np.zeros((*shape, missing.shape[2]), np.float32)
    for i, j in np.ndindex(2, 2):
        known = ~missing[i::2, j::2]
        sums[: len(known), : known.shape[1]] += image[i::2, j::2] * known
        counts[: len(known), : known.shape[1]] += known
    return sums / np.maximum(counts, 1), counts == 0


def enlarge(half: Samples, rows: slice, columns: slice) -> Samples:
    """A window of the picture at twice the size."""
    y, x = (
        np.clip(np.arange(part.start - 1, part.stop + 1) // 2, 0, size - 1)
        for part, size in zip((rows, columns), half.shape, strict=False)
    )
    return uniform_filter(half[np.ix_(y, x)], (3, 3, 1))[1:-1, 1:-1]


def smooth_fill(image: Samples, missing: Mask, steps: Steps, tension: float = _TENSION) -> Samples:
    """Minimises |Laplacian u|^2 + tension |gradient u|^2, band by band."""
    rows, columns, _ = missing.shape
    if not missing.any():
        return image
    if rows == columns == 1:  # nothing of some band is observed here
        return np.where(missing, image.sum() / max(1, (~missing).sum()), image).astype(np.float32)
    half = smooth_fill(*halve(image, missing), steps, 4 * tension)
    guess = np.where(missing, enlarge(half, slice(0, rows), slice(0, columns)), image)
    planes, free = (
        np.ascontiguousarray(np.moveaxis(a, -1, 0), np.float32) for a in (guess, missing)
    )
    for band, plane in enumerate(planes):
        steps.conjugate_gradients(plane, free[band % len(free)], np.float32(tension), _STEPS)
    return np.moveaxis(planes, 0, -1)
