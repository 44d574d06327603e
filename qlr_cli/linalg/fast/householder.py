"""Reduce a Hermitian quaternion matrix to a real tridiagonal one, and carry eigenvectors back.

G = Q T Q^H with Q = H_{n-1} ... H_1 D. Each H_k = I - u u^H clears row k left of the subdiagonal,
and the diagonal D of unit quaternions makes that subdiagonal real. The last coordinate is never
mixed with the others. Only the lower triangle is read, rounded up to whole registers.

A step takes G to G - u w^H - w u^H. That update waits for the next step's product G u, so that the
matrix crosses the cache once a step. A vector is an array (4, width) and a matrix (rows, 4, width).
"""

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.linalg.fast import team
from qlr_cli.linalg.fast.quartets import (
    add_inner,
    add_product,
    read,
    read_spread,
    subtract_outer,
    write,
    zeros,
)
from qlr_cli.linalg.fast.simd import (
    aligned_zeros,
    lanes_of,
    load_register,
    padded,
    register_length,
    store,
    total,
    zero_register,
)
from qlr_cli.system.jit import helper, kernel

NEGLIGIBLE = 1e-18  # of a matrix scaled to about 1

# The counters that threads share, a cache line apart: the rows of the open sweep, its unfinished
# bands, and for each band the last sweep in which it was taken.
_OPEN, _UNFINISHED, _TAKEN = 0, 8, 16
_PATIENCE = 1_000_000  # looks at a counter, which take a few milliseconds


class QuaternionReduction:
    """G = Q T Q^H for a Gram matrix (4, n, n). T is in `diagonal` and `off_diagonal`."""

    def __init__(self, gram: Array) -> None:
        size, dtype = gram.shape[1], gram.dtype
        width, bands = padded(size, register_length(dtype)), _bands.py_func(size)
        self._reflectors = aligned_zeros(size, 4, width, dtype=dtype)
        self._reflectors[:, :, :size] = gram.transpose(1, 0, 2)
        self.diagonal, self.off_diagonal = np.zeros(size), np.zeros(size - 1)
        self._phases = np.zeros((4, size))
        self._phases[0, -1] = 1
        work = aligned_zeros(3 + bands, 4, width, dtype=dtype)
        counters = np.full(_TAKEN + bands, size + 1, np.int64)
        counters[_OPEN], counters[_UNFINISHED] = size, bands
        arrays = (
            self._reflectors,
            self.diagonal,
            self.off_diagonal,
            self._phases,
            work[:3],
            work[3:],
        )
        team.share(lambda first, _: _reduce(*arrays, counters, first / bands), bands, 10 * size**3)

    def expand(self, vectors: Array) -> Array:
        """Q Z, of shape (4, n, count), for a real Z of shape (n, count)."""
        (size, count), dtype = vectors.shape, vectors.dtype
        lanes = register_length(dtype)
        result = np.zeros((4, size, padded(count, lanes)), dtype)
        np.multiply(self._phases[..., None].astype(dtype), vectors, out=result[:, :, :count])

        def reflect(start: int, stop: int) -> None:
            block = aligned_zeros(size, 4, lanes, dtype=dtype)
            _reflect(self._reflectors, result, start * lanes, stop * lanes, block)

        team.share(reflect, result.shape[2] // lanes, 16 * size * size * count)
        return result[:, :, :count]


@helper
def _update_row(g: Array, i: int, u: Array, w: Array) -> None:
    width = g.shape[2]
    row, u_i, w_i = 4 * width * i, read_spread(u, i, width), read_spread(w, i, width)
    for j in range(0, i + 1, lanes_of(g)):
        entry = subtract_outer(read(g, row + j, width), u_i, read(w, j, width))
        write(g, row + j, width, subtract_outer(entry, w_i, read(u, j, width)))


@helper
def _sweep(g: Array, start: int, stop: int, vectors: Array, p: Array) -> None:
    """Apply the last step's update to these rows of G, and add their share of G u to p."""
    width, lanes = g.shape[2], lanes_of(g)
    last_u, last_w, u = vectors[0], vectors[1], vectors[2]
    for i in range(start, stop):
        _update_row(g, i, last_u, last_w)  # one loop for both would run out of registers
        row, diagonal_block = 4 * width * i, i // lanes * lanes
        u_i, dot = read_spread(u, i, width), zeros(g)
        for j in range(0, diagonal_block, lanes):  # these entries also serve as their mirrors
            entry = read(g, row + j, width)
            dot = add_product(dot, entry, read(u, j, width))
            write(p, j, width, add_inner(read(p, j, width), entry, u_i))
        entry = read(g, row + diagonal_block, width)
        dot = add_product(dot, entry, read(u, diagonal_block, width))
        p[0, i] += total(dot[0])
        p[1, i] += total(dot[1])
        p[2, i] += total(dot[2])
        p[3, i] += total(dot[3])


@helper
def _end_step(vectors: Array, shares: Array, size: int) -> None:
    """From u and the bands' shares of G u, which it clears, the pair for the next update."""
    last_u, last_w, u = vectors[0], vectors[1], vectors[2]
    width, zero, overlap = u.shape[1], zero_register(u), 0.0
    for part in range(4):
        for j in range(part * width, part * width + size, lanes_of(u)):
            product = zero
            for band in range(_bands(size)):
                product = product + load_register(shares, 4 * width * band + j)
                store(shares, 4 * width * band + j, zero)
            store(last_w, j, product)
            overlap += total(product * load_register(u, j))
    for part in range(4):
        for j in range(size):
            last_u[part, j] = u[part, j]
            last_w[part, j] -= overlap / 2 * u[part, j]


@helper
def _begin_step(g: Array, k: int, u: Array, off: Array, phases: Array) -> None:
    """Make the reflector that clears row k, and keep it in that row."""
    width = g.shape[2]
    length = head = 0.0
    for part in range(4):
        sign = 1.0 if part == 0 else -1.0
        for j in range(width):
            u[part, j] = sign * g[k, part, j] if j < k else 0.0
            length += np.float64(u[part, j]) ** 2
        head += np.float64(u[part, k - 1]) ** 2
    length, head = np.sqrt(length), np.sqrt(head)
    unit, scale = (1.0, 0.0, 0.0, 0.0), 0.0
    if length > NEGLIGIBLE:
        scale = 1 / np.sqrt(length * (length + head))
        off[k - 1] = -length
        if head > 0:
            j = k - 1
            unit = (u[0, j] / head, u[1, j] / head, u[2, j] / head, u[3, j] / head)
    last = phases[0, k], phases[1, k], phases[2, k], phases[3, k]
    phase = add_product((0.0, 0.0, 0.0, 0.0), unit, last)
    for part in range(4):
        phases[part, k - 1] = phase[part]
        u[part, k - 1] += unit[part] * length
        for j in range(width):
            u[part, j] *= scale
            g[k, part, j] = u[part, j]


@helper
def _bands(rows: int) -> int:
    """A sweep is cut into bands of equal area. The cut depends on the size alone."""
    return 1 if rows < 64 else 2 + 2 * (rows // 128)


@kernel
def _reduce(
    g: Array,
    diagonal: Array,
    off: Array,
    phases: Array,
    vectors: Array,
    shares: Array,
    counters: Array,
    home: float,
) -> None:
    """Any number of threads may run this together, and any one of them can finish it alone.

    Each takes bands of the open sweep, and whoever ends the last one opens the next sweep. A thread
    without a band is never waited for, and leaves if none comes soon, as on a busy machine. It
    starts at the share `home` of the bands, so that the same rows stay in its cache.
    """
    k, waited = len(g) + 1, 0
    while k and waited < _PATIENCE:
        last, k, waited = k, team.peek(counters, _OPEN), waited + 1
        bands = _bands(k) if 0 < k < last else 0
        for turn in range(bands):
            band, waited = (int(home * bands) + turn) % bands, 0
            taken = team.peek(counters, _TAKEN + band)
            if taken <= k or not team.exchange(counters, _TAKEN + band, taken, k):
                continue
            if k < len(g):  # the first sweep only opens the second
                start, stop = int(k * np.sqrt(band / bands)), int(k * np.sqrt((band + 1) / bands))
                _sweep(g, start, stop, vectors, shares[band])
            if team.add(counters, _UNFINISHED, -1) == 1:
                _end_step(vectors, shares, k)
                _update_row(g, k - 1, vectors[0], vectors[1])
                diagonal[k - 1] = g[k - 1, 0, k - 1]
                if k > 1:
                    _begin_step(g, k - 1, vectors[2], off, phases)
                team.add(counters, _UNFINISHED, _bands(k - 1))
                team.add(counters, _OPEN, -1)


@kernel
def _reflect(reflectors: Array, vectors: Array, start: int, stop: int, block: Array) -> None:
    """Apply every reflector to one block of columns at a time, which then stays in cache.

    The pass that applies one reflector also takes the block's product with the next.
    """
    _, size, columns = vectors.shape
    width, lanes, zero = reflectors.shape[2], lanes_of(block), zeros(block)
    for first in range(start, stop, lanes):
        for i in range(size):
            write(block, 4 * lanes * i, lanes, read(vectors, i * columns + first, size * columns))
        dot = zero
        for k in range(size):
            this, following = 4 * width * k, 4 * width * min(k + 1, size - 1)
            step = zero[0] - dot[0], zero[0] - dot[1], zero[0] - dot[2], zero[0] - dot[3]
            dot = zero
            for i in range(k + 1):
                entry = read(block, 4 * lanes * i, lanes)
                entry = add_product(entry, read_spread(reflectors, this + i, width), step)
                write(block, 4 * lanes * i, lanes, entry)
                dot = add_inner(dot, read_spread(reflectors, following + i, width), entry)
        for i in range(size):
            write(vectors, i * columns + first, size * columns, read(block, 4 * lanes * i, lanes))
