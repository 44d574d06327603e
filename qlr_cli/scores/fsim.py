"""FSIM (Zhang, Zhang, Mou and Zhang, TIP 2011), with its authors' constants, on levels of 255.

It compares phase congruency (Kovesi, 1999) and gradients, and weighs each pixel by the former.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from qlr_cli._arrays import Array, Samples
from qlr_cli.scores.pair import Pair

CENTRED_FROM = 640  # pixels on the shorter side, from which blocks are three or more wide
_TO_YIQ = np.array([[0.299, 0.587, 0.114], [0.596, -0.274, -0.322], [0.211, -0.523, 0.312]], "f4")
_WAVELENGTHS, _ORIENTATIONS = (6, 12, 24, 48), 4
_PHASE, _GRADIENT, _CHROMA, _CHROMA_POWER = 0.85, 160.0, 200.0, 0.03
_TINY = np.float32(1e-7)
_MOST_PIXELS = 2**21  # that are filtered at once, at about 400 bytes each
_BANDS_AT_ONCE = 32


class _Weighted(NamedTuple):
    value: float
    weight: float


@lru_cache(4)
def _filters(rows: int, columns: int) -> tuple[Array, Array]:
    """Log-Gabor filters (orientations, scales, rows, columns), and their gains for noise."""
    down, across = (
        scipy.fft.fftfreq(size) * size / max(size - size % 2, 1) for size in (rows, columns)
    )
    radius, angle = np.hypot(down[:, None], across), np.arctan2(-down[:, None], across)
    radius[0, 0] = 1
    octaves = np.log(radius * np.reshape(_WAVELENGTHS, (-1, 1, 1)))
    radial = np.exp(-(octaves**2) / (2 * np.log(0.55) ** 2)) / (1 + (radius / 0.45) ** 30)
    radial[:, 0, 0] = 0
    step = np.pi / _ORIENTATIONS
    turns = (angle - step * np.arange(_ORIENTATIONS)[:, None, None] + np.pi) % (2 * np.pi) - np.pi
    filters = np.exp(-(turns**2) / (2 * (step / 1.2) ** 2))[:, None] * radial
    summed = scipy.fft.ifft2(filters.sum(axis=1), norm="ortho").real
    gains = (summed**2).sum(axis=(1, 2)) / ((filters[:, 0] ** 2).sum(axis=(1, 2)) + 1e-300)
    return np.where(filters > 1e-12, filters, 0).astype(np.float32), gains


def _phase_congruency(grey: Array) -> Array:
    spectrum = scipy.fft.fft2(grey)
    energy, amplitude = np.full_like(grey, _TINY), np.full_like(grey, _TINY)
    for filters, gain in zip(*_filters(*grey.shape), strict=True):
        responses = scipy.fft.ifft2(spectrum * filters, overwrite_x=True)
        sizes, total = np.abs(responses), responses.sum(axis=0)
        responses *= total.conj() / (np.abs(total) + _TINY)  # turned to their mean phase
        agreement = (responses.real - np.abs(responses.imag)).sum(axis=0)
        # Noise has a Rayleigh distribution, whose scale the finest filter shows.
        noise = np.sqrt(np.median(sizes[0]) ** 2 / np.log(2) * gain)
        threshold = noise * (np.sqrt(np.pi / 2) + 2 * np.sqrt(2 - np.pi / 2)) / 1.7
        energy += np.maximum(agreement - np.float32(threshold), 0)
        amplitude += sizes.sum(axis=0)
    return energy / amplitude


def _gradient(grey: Array) -> Array:
    """Scharr's, with zeros beyond the edge."""
    framed = np.pad(grey, 1)
    down, across = framed[2:] - framed[:-2], (framed[:, 2:] - framed[:, :-2]).T
    down, across = (3 * (d[:, 2:] + d[:, :-2]) + 10 * d[:, 1:-1] for d in (down, across))
    return np.hypot(down, across.T) / 16


def _likeness(a: Array, b: Array, constant: float) -> Array:
    return (2 * a * b + constant) / (a * a + b * b + constant)


def _of_luminance(truth: Array, estimate: Array, chroma: Array | float = 1.0) -> _Weighted:
    phases = _phase_congruency(truth), _phase_congruency(estimate)
    gradients = _likeness(_gradient(truth), _gradient(estimate), _GRADIENT)
    likeness, weights = _likeness(*phases, _PHASE) * gradients * chroma, np.maximum(*phases)
    return _Weighted(float(np.average(likeness, weights=weights)), float(weights.sum()))


def _reduced(pair: Pair, factor: int) -> Array:
    """Return (2, rows, columns, bands): both images on levels of 255, each block as its mean.

    As in the authors' code, a block is centred on every `factor`-th pixel, with zeros beyond the
    edge. Blocks of two differ from theirs only in that an odd last row or column is left out.
    """
    *sides, bands = pair.truth.shape
    rows, columns = (-(-side // factor) if factor > 2 else side // factor for side in sides)
    shift = (factor - 1) // 2
    reduced = np.empty((2, rows, columns, bands), np.float32)
    canvas = np.broadcast_to(0.0, (rows * factor, columns * factor, bands))
    for region in Pair(canvas, canvas).regions(factor):
        spans = [(span.start - shift, span.stop - shift) for span in region]
        inside = tuple(slice(max(0, start), stop) for start, stop in spans)
        beyond = [(max(0, -a), max(0, b - side)) for (a, b), side in zip(spans, sides, strict=True)]
        place = tuple(slice(span.start // factor, span.stop // factor) for span in region)
        for out, image in zip(reduced, pair.levels(inside), strict=True):
            padded = np.pad(image, [*beyond, (0, 0)]) if np.any(beyond) else image
            blocks = padded.reshape(len(padded) // factor, factor, -1, factor, bands)
            out[place] = 255 * blocks.mean(axis=(1, 3))
    return reduced


def _of_section(pair: Pair, factor: int) -> list[_Weighted]:
    """One score for three bands, and otherwise one for each band."""
    bands = pair.truth.shape[2]
    if bands == 3:
        x, y = (np.tensordot(_TO_YIQ, image, (1, 2)) for image in _reduced(pair, factor))
        chroma = np.abs(_likeness(x[1:], y[1:], _CHROMA).prod(axis=0)) ** _CHROMA_POWER
        return [_of_luminance(x[0], y[0], chroma)]
    scores = []
    for first in range(0, bands, _BANDS_AT_ONCE):
        some = pair.part((slice(None), slice(None), slice(first, first + _BANDS_AT_ONCE)))
        x, y = _reduced(some, factor)
        scores += [_of_luminance(x[..., band], y[..., band]) for band in range(x.shape[2])]
    return scores


def fsim_of(pair: Pair) -> float:
    """FSIM of a still. Three bands get the colour form, FSIMc; others the mean of their bands'.

    The images are reduced to about 256 pixels on the shorter side. One that is then still too
    large, a long strip, is filtered in sections.
    """
    rows, columns, _ = pair.truth.shape
    factor = max(1, (min(rows, columns) + 128) // 256)  # a half is rounded up, as in MATLAB
    count = -(-(rows // factor) * (columns // factor) // _MOST_PIXELS)
    cuts = np.linspace(0, max(rows, columns), count + 1).astype(int)
    sections = []
    for start, stop in pairwise(cuts):
        span = slice(start, stop)
        section = pair.part((span,) if rows > columns else (slice(None), span))
        sections.append(_of_section(section, factor))
    values, weights = np.moveaxis(np.array(sections), 2, 0)  # each is (sections, bands)
    return float(np.average(values, axis=0, weights=weights).mean())


def fsim(truth: Samples, estimate: Samples) -> float:
    """FSIM of two stills (rows, columns, bands) with white at 1. Nothing is clipped."""
    return fsim_of(Pair(truth, estimate))
