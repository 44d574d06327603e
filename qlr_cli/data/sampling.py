"""Masks drawn for benchmarks. True marks what is missing."""

import hashlib
from math import ceil

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.data.strokes import stroke_ranks

PATTERNS = ("random", "blocks", "lines", "samples", "frames", "logo", "text", "scratches")
STROKES = PATTERNS[-2:]
_BLOCK = 16
_LOGO_ASPECT = 2.5  # its width over its height, where the picture has room


def digest(pixels: Array) -> str:
    """Identifies an array by its content."""
    content = hashlib.sha256(f"{pixels.shape}{pixels.dtype}".encode())
    content.update(np.ascontiguousarray(pixels).data)
    return content.hexdigest()


def draw_mask(samples: Samples, rate: float, seed: int, pattern: str = "random") -> Mask:
    """A mask with exactly the asked share observed, which depends on these arguments alone.

    It is (rows, columns, 1) and for a clip (rows, columns, 1, frames), but the pattern `samples`
    has every band. Places are ranked and the first are kept, so at most one block or stroke is
    cut short. The ranks come straight from the bit generator, whose stream NumPy never changes.
    """
    name = f"{digest(samples)} {rate:.12g} {seed} {pattern}"
    bits = np.random.PCG64(int(hashlib.sha256(name.encode()).hexdigest(), 16))
    shape, frames = np.atleast_3d(samples).shape[:3], samples.shape[3:]
    if pattern == "frames":
        return _dropped_frames(samples, rate, bits)
    if frames and pattern in ("logo", "text"):
        return np.repeat(_drawn(shape, rate, pattern, bits)[..., None], frames[0], axis=3)
    if frames:  # each draws its own
        return np.stack([_drawn(shape, rate, pattern, bits) for _ in range(*frames)], axis=-1)
    return _drawn(shape, rate, pattern, bits)


def _dropped_frames(samples: Samples, rate: float, bits: np.random.PCG64) -> Mask:
    if samples.ndim < 4:
        raise InputError("the mask `frames` is for clips; if this is one, set --axes, as in YXT")
    rows, columns, _, count = samples.shape
    if not (observed := round(rate * count)):
        raise InputError(f"a rate of {rate:g} leaves none of {count} frames observed; raise --sr")
    missing = np.ones((rows, columns, 1, count), bool)
    missing[..., np.argsort(bits.random_raw(count), kind="stable")[:observed]] = False
    return missing


def _drawn(shape: tuple[int, ...], rate: float, pattern: str, bits: np.random.PCG64) -> Mask:
    rows, columns, bands = shape

    def ranks(height: int, width: int) -> Array:
        return np.reshape(bits.random_raw(height * width), (height, width))

    across = columns * (bands if pattern == "samples" else 1)
    if not (observed := round(rate * rows * across)):
        raise InputError(
            f"a rate of {rate:g} leaves no pixel of {columns}x{rows} observed; raise --sr"
        )
    if pattern in ("random", "samples"):
        rank = ranks(rows, across)
    elif pattern in STROKES:
        rank = stroke_ranks(pattern, rows, columns, rows * columns - observed, bits)
    elif pattern == "lines":
        rank = np.maximum(ranks(rows, 1), ranks(1, columns))
    elif pattern == "logo":
        rank = _logo_ranks(rows, columns, rows * columns - observed, bits)
    else:
        blocks = ranks(rows // _BLOCK + 1, columns // _BLOCK + 1)
        rank = blocks[np.arange(rows)[:, None] // _BLOCK, np.arange(columns) // _BLOCK]
    missing = np.ones(rank.size, bool)
    missing[np.argsort(rank, axis=None, kind="stable")[:observed]] = False
    return missing.reshape(rows, columns, -1)


def _logo_ranks(rows: int, columns: int, area: int, bits: np.random.PCG64) -> Array:
    """(rows, columns): 1 in a box that just holds `area` pixels, and 0 elsewhere."""
    width = max(round((area * _LOGO_ASPECT) ** 0.5), ceil(area / rows), 1)
    width = min(width, columns)
    height = ceil(area / width)
    top = int(bits.random_raw()) % (rows - height + 1)
    left = int(bits.random_raw()) % (columns - width + 1)
    rank = np.zeros((rows, columns), np.uint8)
    rank[top : top + height, left : left + width] = 1
    return rank
