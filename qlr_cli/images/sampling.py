"""Masks drawn for benchmarks. True marks a missing pixel."""

import hashlib

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError

PATTERNS = ("random", "blocks", "lines")
_BLOCK = 16


def digest(pixels: Array) -> str:
    """Identifies an array by its content."""
    content = hashlib.sha256(f"{pixels.shape}{pixels.dtype}".encode())
    content.update(np.ascontiguousarray(pixels).data)
    return content.hexdigest()


def observed_count(shape: tuple[int, ...], rate: float) -> int:
    count = round(rate * shape[0] * shape[1])
    if count == 0:
        raise InputError(
            f"a rate of {rate:g} leaves no pixel of {shape[1]}x{shape[0]} observed; raise --sr"
        )
    return count


def draw_mask(pixels: Array, rate: float, seed: int, pattern: str = "random") -> Array:
    """A mask with exactly the asked share observed, which depends on these arguments alone.

    Pixels are ranked and the first are kept, so at most one block or line is cut short. The ranks
    come straight from the bit generator, whose stream NumPy never changes.
    """
    rows, columns = pixels.shape[:2]
    name = f"{digest(pixels)} {rate:.12g} {seed} {pattern}"
    bits = np.random.PCG64(int(hashlib.sha256(name.encode()).hexdigest(), 16))

    def ranks(height: int, width: int) -> Array:
        return np.reshape(bits.random_raw(height * width), (height, width))

    if pattern == "random":
        rank = ranks(rows, columns)
    elif pattern == "lines":
        rank = np.maximum(ranks(rows, 1), ranks(1, columns))
    else:
        blocks = ranks(rows // _BLOCK + 1, columns // _BLOCK + 1)
        rank = blocks[np.arange(rows)[:, None] // _BLOCK, np.arange(columns) // _BLOCK]
    missing = np.ones(rows * columns, bool)
    missing[np.argsort(rank, axis=None, kind="stable")[: observed_count(pixels.shape, rate)]] = (
        False
    )
    return missing.reshape(rows, columns)
