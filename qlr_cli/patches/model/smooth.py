"""A first fill: the spline under tension through the observed pixels, solved coarse to fine."""

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches.kernels import Steps

_TENSION = 0.2  # 0 is the biharmonic fill, which overshoots in wide gaps
_STEPS = 30


def halve(image: Samples, missing: Mask) -> tuple[Samples, Mask]:
    """The mean of the observed samples in each 2x2 block; missing where there are none."""
    shape = (len(missing) + 1) // 2, (missing.shape[1] + 1) // 2
    sums = np.zeros((*shape, *image.shape[2:]), np.float32)
    counts = np.zeros((*shape, *missing.shape[2:]), np.float32)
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
    tall = half[y]
    wide = (tall[:-2] + tall[1:-1] + tall[2:]).take(x, axis=1)
    return (wide[:, :-2] + wide[:, 1:-1] + wide[:, 2:]) / 9


def smooth_fill(image: Samples, missing: Mask, steps: Steps) -> Samples:
    """Plane by plane. One of which nothing is observed is a blend of its neighbours."""
    fill = _spline(image, missing, steps, _TENSION)
    empty = np.broadcast_to(missing.all(axis=(0, 1)), image.shape[2:])
    for band, frames in enumerate(empty):
        _bridge(fill[:, :, band], frames)
    _bridge(fill.swapaxes(2, 3), np.all(empty, axis=1))
    return fill


def _bridge(planes: Array, empty: Array) -> None:
    """In place, and linearly along the last axis."""
    if empty.any() and not empty.all():
        seen = np.flatnonzero(~empty)
        shares = [np.interp(np.flatnonzero(empty), seen, one) for one in np.eye(len(seen))]
        planes[..., empty] = planes[..., seen] @ np.array(shares, np.float32)


def _spline(image: Samples, missing: Mask, steps: Steps, tension: float) -> Samples:
    """Minimises |Laplacian u|^2 + tension |gradient u|^2."""
    rows, columns = missing.shape[:2]
    if not missing.any():
        return image
    if rows == columns == 1:  # nothing of some plane is observed here
        return np.where(missing, image.mean(where=~missing | missing.all()), image)
    half = _spline(*halve(image, missing), steps, 4 * tension)
    guess = np.where(missing, enlarge(half, slice(0, rows), slice(0, columns)), image)
    planes, free = (np.ascontiguousarray(a.transpose(2, 3, 0, 1), "f4") for a in (guess, missing))
    for band, frame in np.ndindex(planes.shape[:2]):
        own = free[band % len(free), frame]
        steps.conjugate_gradients(planes[band, frame], own, np.float32(tension), _STEPS)
    return planes.transpose(2, 3, 0, 1)
