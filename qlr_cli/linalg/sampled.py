"""The gradient (W o (U V^H - M)) V for quaternion factors, from the observed entries alone."""

import numpy as np

from qlr_cli.linalg import Array
from qlr_cli.linalg.jit import kernel
from qlr_cli.linalg.products import PART, SIGN, gather_parts
from qlr_cli.linalg.simd import LANES, aligned_zeros, load, padded, splat, store, total

_CONJUGATE = np.array([1, -1, -1, -1], np.float32)


def misfit_gradient(u: Array, v: Array, observed: Array, known: Array) -> Array:
    _, rows, rank = u.shape
    length = padded(4 * rank)
    # Part c of u_i v_j^H is the dot product of left[i, c] with right[j].
    left, right = aligned_zeros(rows, 4, length), aligned_zeros(v.shape[1], length)
    expanded = u[PART] * (SIGN * _CONJUGATE)[:, :, None, None]
    left[..., : 4 * rank] = expanded.transpose(2, 0, 1, 3).reshape(rows, 4, -1)
    right[:, : 4 * rank] = v.transpose(1, 0, 2).reshape(len(right), -1)
    _weigh_rows(left, right, observed, known)
    return gather_parts(left[..., : 4 * rank].reshape(rows, 4, 4, rank).transpose(1, 2, 0, 3))


@kernel
def _weigh_rows(left: Array, right: Array, observed: Array, known: Array) -> None:
    """Replace left[i, c] by the sum of the rows of `right`, weighted by part c of the misfit."""
    rows, _, length = left.shape
    columns, misfit = np.zeros(len(right) + 1, np.int64), np.zeros((len(right), 4), np.float32)
    for i in range(rows):
        count, row = 0, 4 * length * i
        for j in range(len(right)):
            columns[np.uint64(count)] = j
            count += known[i, j] > 0
        for n in range(count):
            a = b = c = d = splat(0.0)
            for k in range(0, length, LANES):
                entry = load(right, columns[n] * length + k)
                a = a + entry * load(left, row + k)
                b = b + entry * load(left, row + length + k)
                c = c + entry * load(left, row + 2 * length + k)
                d = d + entry * load(left, row + 3 * length + k)
            column = np.uint64(columns[n])
            misfit[n, 0], misfit[n, 1] = (
                total(a) - observed[0, i, column],
                total(b) - observed[1, i, column],
            )
            misfit[n, 2], misfit[n, 3] = (
                total(c) - observed[2, i, column],
                total(d) - observed[3, i, column],
            )
        for k in range(0, length, LANES):
            a = b = c = d = splat(0.0)
            for n in range(count):
                entry = load(right, columns[n] * length + k)
                a, b = a + entry * splat(misfit[n, 0]), b + entry * splat(misfit[n, 1])
                c, d = c + entry * splat(misfit[n, 2]), d + entry * splat(misfit[n, 3])
            store(left, row + k, a)
            store(left, row + length + k, b)
            store(left, row + 2 * length + k, c)
            store(left, row + 3 * length + k, d)
