"""Remove noise from one tile.

The samples are put on a scale on which their noise is the same at every brightness, and turned into
components whose noises are independent. The log threshold makes a first estimate of each. Each
further round is a Wiener filter, under the covariances of the estimate before it and that of the
noise. Coarse noise is wider than a patch, so the same is done at half the size. Arrays are float32
clips.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from scipy.fft import fftfreq, ifft2
from scipy.ndimage import gaussian_filter, uniform_filter

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches import regimes
from qlr_cli.patches.denoising.profile import OPPONENT, halved, stabilised
from qlr_cli.patches.groups import Groups
from qlr_cli.patches.kernels.canvas import Block, from_canvas, to_canvas
from qlr_cli.patches.rounds import Refiner
from qlr_cli.problem import PICTURE_BANDS
from qlr_cli.problem.data_term import FREQUENCIES, NoiseProfile

_SIGMA = 25.0  # every band is scaled to this noise, so that one set of settings serves all
_LEAST_SIGMA = 0.05  # of the largest; a band with less noise is scaled as if it had that much
_UNKNOWN = 1e9  # the variance of a missing sample
_THRESHOLD_LEVEL = 0.8  # sigmas; that leaves some noise, and detail that the regression needs
_MATCHED = 3  # leading components on which patches are compared
_FIRST_MATCH_WEIGHT = 0.4  # of those but the first, while they are mostly noise
_FEW_UNKNOWN = 0.1  # under this share of the samples, their fill passes for noisy samples
_LEAST_HALVED = 32  # pixels a side
_AROUND = 13  # pixels a side, of the square in which what was removed is examined
_UNEVEN = 0.5, 0.6  # its mean size over its RMS, from structure to noise; a Gaussian has 0.8
_SIGNAL = 1.3  # a cube's component is kept if its variance is so many times its noise's
_TRIAL_SIDE, _TRIAL_BANDS = 48, 32
_TRIAL_NOISE = 0.5  # sigmas
_SEED = 0x716C72_6E6F6973  # unlike any from which a user may have drawn the noise itself

_WHITE = (1.0,) * len(FREQUENCIES)

_Spectrum = tuple[float, ...]  # a row of `NoiseProfile.by_scale`
_Layout = Callable[[Samples, Mask, Refiner], Samples]


def remove_noise(
    start: Samples, unknown: Mask, noise: NoiseProfile, refiner: Refiner
) -> tuple[Samples, Samples]:
    """Remove the noise from a tile that has some fill where its samples are `unknown`.

    The profile is in the units of `start`. The mask has one band or all. Also returns the
    `_structure_in` what was removed.
    """
    sigmas, curve = np.array(noise.sigmas), np.array(noise.by_brightness)
    even = stabilised(start, curve) if noise.by_brightness else start
    gains = (_SIGMA / np.maximum(sigmas, _LEAST_SIGMA * sigmas.max())).astype(np.float32)[:, None]
    centre = even.mean(axis=(0, 1, 3))[:, None]
    samples, unknown = (even - centre) * gains, np.broadcast_to(unknown, start.shape)
    layout: _Layout = partial(_by_components, by_scale=noise.by_scale)
    if start.shape[2] > PICTURE_BANDS and start.shape[3] == 1:
        layout = _choose_layout(samples, unknown, refiner)
    estimate = layout(samples, unknown, refiner) / gains + centre
    structure = _structure_in(even - estimate, unknown)
    if not noise.by_brightness:
        return estimate, structure
    # The scale is bent, so the way back is averaged over the noise, or dim parts would darken.
    spread = np.sqrt(_mean_around((even - estimate) ** 2))
    above, below = (stabilised(estimate + side, curve, inverse=True) for side in (spread, -spread))
    return (above + below) / 2, structure


def _structure_in(removed: Samples, unknown: Mask) -> Samples:
    """(rows, columns, 1, frames): from 0 where what was removed looks like noise, to 1.

    Noise is spread over all pixels. What lies on a few was taken from strokes, edges or stars.
    """
    known = np.asarray(np.any(~unknown, axis=2, keepdims=True), np.float32)
    squares = np.mean((removed * ~unknown) ** 2, axis=2, keepdims=True)
    root_mean_square = np.sqrt(_mean_around(squares) * _mean_around(known))
    evenness = (_mean_around(np.sqrt(squares)) + 1e-3) / (root_mean_square + 1e-3)
    return np.asarray(np.clip((_UNEVEN[1] - evenness) / (_UNEVEN[1] - _UNEVEN[0]), 0, 1) * known)


def _mean_around(sizes: Samples) -> Samples:
    """Return the local mean of values that are not negative, kept from rounding below zero."""
    return np.asarray(np.maximum(uniform_filter(sizes, _AROUND, axes=(0, 1)), 0))


def _by_components(
    samples: Samples, unknown: Mask, refiner: Refiner, by_scale: tuple[_Spectrum, ...] = ()
) -> Samples:
    """Denoise each colour component. The noise is _SIGMA, times `by_scale` if it is not white."""
    bands = samples.shape[2]
    if by_scale:
        basis = OPPONENT if bands == 3 else np.eye(bands, dtype=np.float32)
    else:
        basis = _principal_axes(samples)  # any rotation leaves white noise white
    # A grey shot of a colour clip has one spectrum, and a grey window of it needs only one.
    spectra = ((by_scale or (_WHITE,)) * len(basis))[: len(basis)]
    return _from_coarse_to_fine(samples, unknown, basis, spectra, refiner)


def _from_coarse_to_fine(
    samples: Samples,
    unknown: Mask,
    basis: Array,
    spectra: tuple[_Spectrum, ...],
    refiner: Refiner,
    halvings: int = 0,
) -> Samples:
    """Denoise at this size, and take the coarse part from the result at half the size."""
    rows, columns, _, frames = samples.shape
    is_white = spectra[0] == _WHITE
    regime = regimes.NOISE if is_white else regimes.CAMERA_NOISE
    regime = regimes.NOISY_FRAMES if frames > 1 else regime
    estimate = _run_rounds(samples, unknown, basis, spectra, halvings, refiner.in_regime(regime))
    # White noise leaves little at coarse scales, so less is taken from there.
    most_halvings, blur = (1, 2.5) if is_white else (2, 1.0)
    if halvings == most_halvings or min(rows, columns) < _LEAST_HALVED or _many_unknown(unknown):
        return estimate
    to_even = [(0, rows % 2), (0, columns % 2), (0, 0), (0, 0)]
    small, own = (halved(np.pad(clip, to_even, "edge")) for clip in (samples, estimate))
    quiet, none = replace(refiner, report=lambda _: refiner.report(1.0)), np.zeros_like(small, bool)
    change = (_from_coarse_to_fine(small, none, basis, spectra, quiet, halvings + 1) - own) / 2
    enlarged = change.repeat(2, axis=0).repeat(2, axis=1)[:rows, :columns]
    return np.asarray(estimate + gaussian_filter(enlarged, blur, axes=(0, 1)))


def _run_rounds(
    samples: Samples,
    unknown: Mask,
    basis: Array,
    spectra: tuple[_Spectrum, ...],
    halvings: int,
    refiner: Refiner,
) -> Samples:
    """Run the rounds on a picture that has been halved so many times, and return their mean."""
    bands, rounds = samples.shape[2], refiner.rounds
    empty = np.all(unknown, axis=2, keepdims=True)
    # A component mixes the bands, and so cannot tell that only some of them are unknown.
    is_joint = bands <= PICTURE_BANDS and _many_unknown(unknown & ~empty)
    matched = _MATCHED if spectra[0] == _WHITE else 1  # a camera's colours are too blotchy

    components = _mix_bands(basis, samples)
    guide = components[:, :, :matched].copy()
    guide[:, :, 1:] *= _FIRST_MATCH_WEIGHT
    groups = refiner.groups(guide, 0, bands=1, level=_THRESHOLD_LEVEL * _SIGMA)
    # The threshold knows white noise only. It is told the level at about the size of a patch.
    levels = [spectrum[max(FREQUENCIES.index(1 / 8), halvings + 2)] for spectrum in spectra]
    parts = [
        level * _thresholded(groups, one / level)
        for one, level in zip(_split_bands(components), levels, strict=True)
    ]
    components = np.concatenate(parts, axis=2)
    estimate, total = _mix_bands(basis.T, components), np.zeros_like(samples)
    refiner.report(1 / rounds)

    for index in range(1, rounds):
        if _many_unknown(unknown):
            samples = np.where(unknown, estimate, samples)
        if is_joint:
            groups = refiner.groups(estimate, index, bands)
            estimate = _regressed(groups, estimate, samples, unknown)
        else:
            groups = refiner.groups(components[:, :, :matched], index, bands=1)
            each = zip(
                _split_bands(components),
                _split_bands(_mix_bands(basis, samples)),
                spectra,
                strict=True,
            )
            parts = [
                _regressed(groups, guide, noisy, empty)
                if _many_unknown(unknown)
                else noisy
                - groups.wiener_noise(guide, noisy, partial(_covariance, spectrum, halvings))
                for guide, noisy, spectrum in each
            ]
            components = np.concatenate(parts, axis=2)
            estimate = _mix_bands(basis.T, components)
        total += estimate
        refiner.report((index + 1) / rounds)
    return total / (rounds - 1)


def _many_unknown(unknown: Mask) -> bool:
    return bool(np.count_nonzero(unknown) > _FEW_UNKNOWN * unknown.size)


@lru_cache(64)
def _covariance(spectrum: _Spectrum, halvings: int, block: Block) -> Array:
    """Return the covariance of the noise in a patch. Frames have independent noise."""
    covariance = np.eye(block.side**2)
    if spectrum != _WHITE:
        frequency = np.hypot(*np.meshgrid(fftfreq(64), fftfreq(64))) / 2**halvings
        logs = np.interp(-np.log(frequency + 1e-9), -np.log(FREQUENCIES), np.log(spectrum))
        y, x = np.indices((block.side, block.side)).reshape(2, -1)
        covariance = ifft2(np.exp(2 * logs)).real[y[:, None] - y, x[:, None] - x]
    return np.kron(_SIGMA**2 * np.eye(block.frames), covariance).astype(np.float32)


def _as_frames(samples: Samples, unknown: Mask, refiner: Refiner) -> Samples:
    """Denoise a cube with its bands as the frames of a grey clip."""
    return _by_components(samples.swapaxes(2, 3), unknown.swapaxes(2, 3), refiner).swapaxes(2, 3)


def _choose_layout(samples: Samples, unknown: Mask, refiner: Refiner) -> _Layout:
    """Choose components or frames for a cube, by which does better in its middle.

    Let z be fresh noise of the same sigma. The noises of samples + a z and of samples - z / a are
    independent, so the second copy can judge an estimate that is made from the first.
    """
    top, left = (max(size - _TRIAL_SIDE, 0) // 2 for size in samples.shape[:2])
    part = np.s_[top : top + _TRIAL_SIDE, left : left + _TRIAL_SIDE, :_TRIAL_BANDS]
    extra = _SIGMA * np.random.default_rng(_SEED).standard_normal(samples[part].shape, np.float32)
    given, judge = samples[part] + _TRIAL_NOISE * extra, samples[part] - extra / _TRIAL_NOISE
    gain = (1 + _TRIAL_NOISE**2) ** -0.5
    quiet = replace(refiner, report=lambda _: refiner.report(0.0))

    def error(layout: _Layout) -> float:
        estimate = layout(gain * given, unknown[part], quiet) / gain
        return float(np.sum((estimate - judge) ** 2, where=~unknown[part], dtype=np.float64))

    return min((_by_components, _as_frames), key=error)


def _principal_axes(samples: Samples) -> Array:
    """Return (components, bands), strongest first. A cube's axes of pure noise are dropped."""
    bands = samples.shape[2]
    detail = uniform_filter(samples, 3, axes=(0, 1))  # which leaves a ninth of the noise's variance
    if bands <= PICTURE_BANDS:
        detail -= uniform_filter(detail, 7, axes=(0, 1))
    spectra = detail.swapaxes(2, 3).reshape(-1, bands).astype(np.float64)
    variances, axes = np.linalg.eigh(spectra.T @ spectra / len(spectra))
    count = max(np.count_nonzero(variances > _SIGNAL * _SIGMA**2 / 9), PICTURE_BANDS)
    return axes.T[::-1][:count].astype(np.float32)


def _mix_bands(matrix: Array, clip: Samples) -> Samples:
    """The matrix times the bands of each pixel."""
    return np.moveaxis(np.tensordot(matrix, clip, (1, 2)), 0, 2)


def _split_bands(clip: Samples) -> list[Samples]:
    """Split a clip into clips of one band."""
    return np.split(clip, clip.shape[2], axis=2)


def _thresholded(groups: Groups, component: Samples) -> Samples:
    canvas = to_canvas(component)
    return from_canvas(canvas + groups.thresholded(canvas, np.zeros_like(canvas), 1), 1)


def _regressed(groups: Groups, guide: Samples, samples: Samples, unknown: Mask) -> Samples:
    """Apply the Wiener filter for white noise where samples are unknown, patch by patch."""
    variances = np.where(unknown, _UNKNOWN, _SIGMA**2).astype(np.float32)
    return samples - variances * groups.weighted_regression(
        guide, samples, variances, leave_out=False
    )
