"""A layer of 3x3 correlations by Winograd's F(4x4, 3x3), as in Lavin and Gray (CVPR 2016).

Each block of 4x4 outputs is A^T [sum over the input maps of (G g G^T) o (B^T d B)] A, where g is a
filter and d the 6x6 inputs around the block. That takes 36 products in place of 144, and the sums
over the maps are 36 matrix products. `network.plain_layers` is the plain form.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qlr_cli._arrays import LANES, Array
from qlr_cli.linalg.fast import simd
from qlr_cli.methods.threads import Mapper
from qlr_cli.system.jit import helper, kernel

_G = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_POINTS = 36  # of a transformed block
_ROWS = 6  # blocks in the innermost product, which then fills twelve registers
_BATCH = 4 * _ROWS  # blocks that are transformed at a time, and stay in the second-level cache
_BLOCKS_A_TASK = 16 * _BATCH  # that a thread takes at a time


def transformed(filters: Array, bias: Array, is_first: bool) -> tuple[Array, Array]:
    """A layer's weights as `run_layers` takes them, from (3, 3, in, out) and (out,).

    G g G^T is cut into panels of two registers' output maps: (36, panels, in, maps of a panel).
    Zeros pad the numbers of maps.
    """
    inputs = simd.padded(filters.shape[2], LANES if is_first else 2 * LANES)
    outputs = simd.padded(filters.shape[3], 2 * LANES)
    points = np.zeros((6, 6, inputs, outputs))
    points[..., : filters.shape[2], : len(bias)] = np.einsum(
        "ai,bj,ijcd->abcd", _G, _G, filters, optimize=True
    )
    width = 2 * simd.register_length(np.float32)
    panels = simd.aligned_zeros(_POINTS, outputs // width, inputs, width)
    panels[:] = points.reshape(_POINTS, inputs, -1, width).transpose(0, 2, 1, 3)
    return panels, np.pad(bias, (0, outputs - len(bias))).astype(np.float32)


def run_layers(maps: Array, layers: Sequence[tuple[Array, Array]], mapper: Mapper) -> Array:
    """(rows, columns, in) through `transformed` layers, with a ReLU after all but the last.

    The result has the padded number of maps.
    """
    rows, columns, count = maps.shape
    size = simd.padded(rows, 4) + 2, simd.padded(columns, 4) + 2
    blocks = (size[0] // 4) * (size[1] // 4)
    source = spare = simd.aligned_zeros(*size, layers[0][0].shape[2])
    source[1 : rows + 1, 1 : columns + 1, :count] = maps
    for index, (panels, bias) in enumerate(layers):
        fits = spare is not source and spare.shape[2] == len(bias)
        target = spare if fits else simd.aligned_zeros(*size, len(bias))
        arguments = source, panels, bias, index < len(layers) - 1, target

        def task(start: int, arguments: Any = arguments) -> None:
            _correlate(*arguments, start, min(start + _BLOCKS_A_TASK, blocks))

        list(mapper(task, range(0, blocks, _BLOCKS_A_TASK)))
        target[rows + 1 :] = target[:, columns + 1 :] = 0  # the last blocks reach past the edge
        source, spare = target, source
    return np.asarray(source[1 : rows + 1, 1 : columns + 1])


@kernel
def _correlate(
    source: Array, panels: Array, bias: Array, rectify: bool, target: Array, start: int, stop: int
) -> None:
    """Write blocks `start` to `stop` of `target`, row by row. Both arrays have a border of 1."""
    width, inputs, outputs = source.shape[1], source.shape[2], target.shape[2]
    spectra = _scratch(_BATCH * _POINTS * inputs)
    products = _scratch(_BATCH * _POINTS * outputs)
    half = _scratch(_POINTS * LANES)
    for first in range(start, stop, _BATCH):
        count = min(_BATCH, stop - first)
        for block in range(count):
            row, column = divmod(first + block, width // 4)
            corner = 4 * (row * width + column)
            _transform_block(source, corner, half, spectra, block * _POINTS * inputs)
        for point in range(_POINTS):
            for panel in range(panels.shape[1]):
                for block in range(0, count, _ROWS):
                    _multiply(spectra, panels, products, block, point, panel)
        for block in range(count):
            row, column = divmod(first + block, width // 4)
            corner = 4 * (row * width + column) + width + 1
            _restore_block(products, block * _POINTS * outputs, half, bias, rectify, target, corner)


@helper
def _scratch(size: int) -> Array:
    """Zeros that start on a cache line."""
    buffer = np.zeros(size + LANES, np.float32)
    return buffer[LANES - np.intp(buffer.ctypes.data % 64) // 4 :]


@helper
def _forward(source: Array, at: int, step: int, target: Array, to: int, to_step: int) -> None:
    """B^T times six vectors, which lie `step` apart."""
    d0, d1 = simd.load(source, at), simd.load(source, at + step)
    d2, d3 = simd.load(source, at + 2 * step), simd.load(source, at + 3 * step)
    d4, d5 = simd.load(source, at + 4 * step), simd.load(source, at + 5 * step)
    two, four, five = simd.splat(2), simd.splat(4), simd.splat(5)
    even, odd = d4 - four * d2, d3 - four * d1
    simd.store(target, to, four * d0 + (d4 - five * d2))
    simd.store(target, to + to_step, even + odd)
    simd.store(target, to + 2 * to_step, even - odd)
    even, odd = d4 - d2, two * (d3 - d1)
    simd.store(target, to + 3 * to_step, even + odd)
    simd.store(target, to + 4 * to_step, even - odd)
    simd.store(target, to + 5 * to_step, four * d1 + (d5 - five * d3))


@helper
def _transform_block(source: Array, corner: int, half: Array, spectra: Array, to: int) -> None:
    """B^T d B, as (36, maps), of the 6x6 pixels from a flat `corner` on."""
    width, maps = source.shape[1], source.shape[2]
    for lane in range(0, maps, LANES):
        for i in range(6):
            _forward(source, (corner + i) * maps + lane, width * maps, half, i * LANES, 6 * LANES)
        for i in range(6):
            _forward(half, 6 * i * LANES, LANES, spectra, to + 6 * i * maps + lane, maps)


@helper
def _multiply(
    spectra: Array, panels: Array, products: Array, block: int, point: int, panel: int
) -> None:
    """At one of the 36 points, six blocks' input maps times one panel of weights."""
    lanes, inputs = simd.lanes_of(panels), panels.shape[2]
    at, step = (block * _POINTS + point) * inputs, _POINTS * inputs
    weights = (point * panels.shape[1] + panel) * inputs * 2 * lanes
    a0 = a1 = a2 = a3 = a4 = a5 = b0 = b1 = b2 = b3 = b4 = b5 = simd.zero_register(panels)
    for k in range(inputs):
        a = simd.load_register(panels, weights + 2 * lanes * k)
        b = simd.load_register(panels, weights + 2 * lanes * k + lanes)
        x = simd.spread(spectra, at + k)
        a0, b0 = a0 + x * a, b0 + x * b
        x = simd.spread(spectra, at + step + k)
        a1, b1 = a1 + x * a, b1 + x * b
        x = simd.spread(spectra, at + 2 * step + k)
        a2, b2 = a2 + x * a, b2 + x * b
        x = simd.spread(spectra, at + 3 * step + k)
        a3, b3 = a3 + x * a, b3 + x * b
        x = simd.spread(spectra, at + 4 * step + k)
        a4, b4 = a4 + x * a, b4 + x * b
        x = simd.spread(spectra, at + 5 * step + k)
        a5, b5 = a5 + x * a, b5 + x * b
    outputs = panels.shape[1] * 2 * lanes
    to = (block * _POINTS + point) * outputs + panel * 2 * lanes
    for left, right in ((a0, b0), (a1, b1), (a2, b2), (a3, b3), (a4, b4), (a5, b5)):
        simd.store(products, to, left)
        simd.store(products, to + lanes, right)
        to += _POINTS * outputs


@helper
def _backward(source: Array, at: int, step: int) -> tuple[Any, Any, Any, Any]:
    """A^T times six vectors, which lie `step` apart."""
    m0, m1 = simd.load(source, at), simd.load(source, at + step)
    m2, m3 = simd.load(source, at + 2 * step), simd.load(source, at + 3 * step)
    m4, m5 = simd.load(source, at + 4 * step), simd.load(source, at + 5 * step)
    sum1, difference1, sum2, difference2 = m1 + m2, m1 - m2, m3 + m4, m3 - m4
    return (
        m0 + sum1 + sum2,
        difference1 + simd.splat(2) * difference2,
        sum1 + simd.splat(4) * sum2,
        difference1 + simd.splat(8) * difference2 + m5,
    )


@helper
def _restore_block(
    products: Array, at: int, half: Array, bias: Array, rectify: bool, target: Array, corner: int
) -> None:
    """Write A^T m A plus the bias to the 4x4 pixels from a flat `corner` on."""
    width, maps = target.shape[1], target.shape[2]
    for lane in range(0, maps, LANES):
        for i in range(6):
            column = _backward(products, at + i * maps + lane, 6 * maps)
            for j in range(4):
                simd.store(half, (6 * j + i) * LANES, column[j])
        for i in range(4):
            row = _backward(half, 6 * i * LANES, LANES)
            for j in range(4):
                value = row[j] + simd.load(bias, lane)
                if rectify:  # max(x, 0) is (x + |x|) / 2
                    value = simd.splat(0.5) * (value + simd.copysign(value, simd.splat(1)))
                simd.store(target, (corner + i * width + j) * maps + lane, value)
