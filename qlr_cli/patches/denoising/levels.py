"""Estimate the profile of the noise and the share of outliers, from an excerpt of the picture."""

from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.ndimage import uniform_filter
from skimage.measure import block_reduce

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.patches.denoising import profile
from qlr_cli.patches.denoising.outliers import OUTLIER_CHANCE, remove_outliers
from qlr_cli.patches.kernels import load_steps
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.regimes import FEW_OUTLIERS
from qlr_cli.patches.rounds import Refiner
from qlr_cli.patches.scaling import WorkingScale, as_clip, excerpt, local_median
from qlr_cli.problem import PICTURE_BANDS, Problem
from qlr_cli.problem.data_term import FREQUENCIES, DataTerm, NoiseProfile

_SAMPLES_FOR_NOISE, _SAMPLES_FOR_OUTLIERS = 2_000_000, 100_000
_SAMPLES_FOR_SHOTS = 100_000  # of each frame
_SQUARE_FOR_NOISE = 128  # pixels a side, which is enough for the coarsest scale
_FEW_MISSING = 0.2  # of the samples around one
_NEW_SHOT = 1.6  # a frame starts one if its noise is so many times more or less than the shot's
_ROUNDING = 0.4  # steps of an integer sample; rounding alone gives a sigma of 0.29
_LEAST_FACTOR = 0.01  # of a component at any scale, so that its covariance can be inverted
_FAINTEST = 0.05  # levels; less is the curvature of smooth shading
_SIGMA_OVER_DISTANCE = 1.2  # a Gaussian has 1.48, but outliers and texture add to the distance
_SQUARE_FOR_SHARE = 32  # pixels a side
_FIRST_SHARE = 0.1
_SETTLED = 0.8  # a search that finds this part of the share that it expected is the last
_LEAST_SHARE = 1e-4  # a few hot pixels may all lie outside the excerpt


def estimate_data_term(
    problem: Problem,
    noise: tuple[float, ...] | Literal["auto"],
    outliers: float | Literal["auto"],
    backend: str = "fast",
) -> DataTerm:
    """Return the stated levels, with an estimate for each "auto". Sigmas have white at 1.

    An estimated share of outliers is never zero.
    """
    if noise != "auto" and outliers != "auto":
        return DataTerm(noise, outliers)
    problem = as_clip(problem)
    scale = WorkingScale.robust(problem)
    to_unit, rough = scale.step / problem.scale.white, None
    if outliers:
        samples, missing = excerpt(problem, _SAMPLES_FOR_OUTLIERS)
        levels, bands = scale.to_levels(samples), samples.shape[2]
        if noise != "auto":
            sigmas = DataTerm(noise).sigmas(problem.samples.shape[2])[:bands] / to_unit
            return DataTerm(noise, _outlier_share(levels, missing, sigmas, backend))
        outliers, rough = _share_and_sigmas(levels, missing, outliers, backend)
    if rough is not None and outliers >= FEW_OUTLIERS:  # they leave too few whole blocks
        shots = [(NoiseProfile(tuple(rough)), problem.samples.shape[3])]
    else:
        shots = [(_profile(shot, scale), count) for shot, count in _shots(problem, scale)]
    offset = (scale.low - problem.scale.black) / problem.scale.white
    profiles = [each.rescaled(to_unit, offset) for each, count in shots for _ in range(count)]
    sigmas = np.sqrt(np.mean([np.square(each.sigmas) for each in profiles], axis=0))
    stated = sigmas[:1] if np.ptp(sigmas) == 0 else sigmas
    kept = profiles if len(shots) > 1 else profiles[:1]
    return DataTerm(tuple(stated.tolist()), float(outliers), tuple(kept))


def _share_and_sigmas(
    levels: Samples, missing: Mask, outliers: float | Literal["auto"], backend: str
) -> tuple[float, Array]:
    """Estimate the share of outliers and white sigmas in turn, since each hides the other."""
    share = _FIRST_SHARE if outliers == "auto" else outliers
    sigmas = _rough_sigmas(levels, missing)
    for _ in range(2 if share >= FEW_OUTLIERS else 0):
        chances = _chances(levels, missing, sigmas, share, backend)
        share = _share(chances, missing) if outliers == "auto" else outliers
        if share < FEW_OUTLIERS:
            break
        sigmas = profile.white_sigmas(levels, missing | (chances > OUTLIER_CHANCE))
    return share, sigmas


def _shots(problem: Problem, scale: WorkingScale) -> list[tuple[Problem, int]]:
    """Split a clip into runs of frames with about the same noise, each with its length."""
    count = problem.samples.shape[3]
    if count == 1:
        return [(problem, 1)]
    starts = [0]
    strengths: list[float] = []
    for frame in np.flatnonzero(~problem.missing.all(axis=(0, 1, 2))):
        planes = _planes(problem.frames(slice(frame, frame + 1)), scale, _SAMPLES_FOR_SHOTS)
        # Compression leaves each frame another share of the finest noise, so a coarser is taken.
        strength = np.log(_FAINTEST + profile.Blocks.of(planes.mean(axis=2)).sigmas()[-1])
        if strengths and abs(strength - np.median(strengths)) > np.log(_NEW_SHOT):
            starts, strengths = [*starts, int(frame)], []
        strengths += [strength] if np.isfinite(strength) else []
    return [(problem.frames(slice(a, b)), b - a) for a, b in pairwise([*starts, count])]


def _planes(problem: Problem, scale: WorkingScale, count: int) -> Samples:
    """(rows, columns, bands): an excerpt in levels, with NaN where a sample is missing."""
    samples, missing = excerpt(problem, count, _SQUARE_FOR_NOISE)
    return np.where(missing, np.nan, scale.to_levels(samples))[..., 0]


def _without_specks(planes: Samples) -> Samples:
    """Fill isolated missing samples with their neighbours' mean, so that blocks stay whole."""
    missing = np.isnan(planes)
    if not missing.any():
        return planes
    sums, counts = (
        uniform_filter(a, 3, axes=(0, 1)) for a in (np.nan_to_num(planes), 1.0 - missing)
    )
    is_speck = (
        missing & (uniform_filter(1.0 * missing, 9, axes=(0, 1)) < _FEW_MISSING) & (counts > 0.1)
    )
    return np.where(is_speck, sums / np.maximum(counts, 0.1), planes).astype(np.float32)


def _flicker(shot: Problem, scale: WorkingScale) -> float:
    """`profile.flicker` of the two frames in the middle of a shot; none for a still."""
    seen = np.flatnonzero(~shot.missing.all(axis=(0, 1, 2)))
    if len(seen) < 2:
        return 0.0
    frames = (shot.frames(slice(index, index + 1)) for index in seen[len(seen) // 2 - 1 :][:2])
    return profile.flicker(*(_planes(f, scale, _SAMPLES_FOR_NOISE).mean(axis=2) for f in frames))


def _profile(shot: Problem, scale: WorkingScale) -> NoiseProfile:
    """Measure the noise of a shot, in levels and for all its bands."""
    planes, bands = _planes(shot, scale, _SAMPLES_FOR_NOISE), shot.samples.shape[2]
    is_picture = planes.shape[2] <= PICTURE_BANDS
    low, high = scale.to_levels(np.array(shot.limits))
    curve = profile.by_brightness(_without_specks(planes), low, high) if is_picture else None
    if curve is not None:
        planes = profile.stabilised(planes, curve)
    measured = np.full((1, len(FREQUENCIES)), np.nan)
    if is_picture:
        measured = profile.measured_by_scale(_without_specks(planes))
    by_scale = profile.by_scale(measured, _flicker(shot, scale))
    if by_scale is None:
        # Small squares find white noise more exactly, but take strokes and waves for it too.
        sigmas = profile.white_sigmas(planes[..., None], np.isnan(planes)[..., None])
        sigmas = np.fmin(sigmas, 2 * measured[:, 0].max())
        between_pixels, factors = sigmas.max(), np.zeros((0, len(FREQUENCIES)))
    else:
        sigmas = by_scale[:, FREQUENCIES.index(1 / 8)].max(keepdims=True)
        between_pixels = by_scale[:, FREQUENCIES.index(1 / 4)].max() / 2
        factors = np.maximum(by_scale / sigmas, _LEAST_FACTOR)
    rounding = _ROUNDING / scale.step if shot.samples.dtype.kind in "ui" else 0.0
    if between_pixels < max(rounding, _FAINTEST):
        return NoiseProfile((0.0,) * bands)
    return NoiseProfile(
        tuple(np.resize(sigmas, bands).tolist()),
        tuple(map(tuple, factors.tolist())),
        () if curve is None else tuple(map(tuple, curve.tolist())),
    )


def _outlier_share(levels: Samples, missing: Mask, sigmas: Array, backend: str) -> float:
    """Estimate the share of outliers under known noise.

    A search that expects too many takes fine detail for some, so it is repeated until it settles.
    """
    share = _FIRST_SHARE
    while share >= FEW_OUTLIERS:
        expected = share
        share = _share(_chances(levels, missing, sigmas, expected, backend), missing)
        if share > _SETTLED * expected:
            break
    return share


def _chances(levels: Samples, missing: Mask, sigmas: Array, share: float, backend: str) -> Samples:
    """For each sample, the probability that it is an outlier."""
    refiner = Refiner(NonlocalParameters(), backend, load_steps(backend))
    return remove_outliers(levels, missing, sigmas[:, None], share, refiner)[1]


def _share(chances: Samples, missing: Mask) -> float:
    """The share of outliers in the median square of the picture.

    A mean would count fine detail that looks like outliers, which lies in a few squares only.
    """
    square = _SQUARE_FOR_SHARE, _SQUARE_FOR_SHARE, *chances.shape[2:]
    found, observed = block_reduce(chances * ~missing, square), block_reduce(~missing, square)
    shares = found[observed > 0] / observed[observed > 0]
    return max(float(np.median(shares)), _LEAST_SHARE) if shares.size else _LEAST_SHARE


def _rough_sigmas(levels: Samples, missing: Mask) -> Array:
    """Estimate each band's sigma from the distances to a local median, which resists outliers."""
    distances = np.abs(levels - local_median(levels, missing, 5))[~missing]
    typical = np.median(distances) if distances.size else 0.0
    return np.full(levels.shape[2], _SIGMA_OVER_DISTANCE * typical)
