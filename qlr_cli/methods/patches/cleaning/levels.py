"""Estimate the profile of the noise and the share of outliers, from an excerpt of the picture."""

from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import gammainc, gammaincinv
from skimage.measure import block_reduce

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.methods.patches.cleaning import profile
from qlr_cli.methods.patches.cleaning.matcher import Matcher
from qlr_cli.methods.patches.cleaning.outliers import OUTLIER_CHANCE, mended
from qlr_cli.methods.patches.cleaning.working import WorkingScale, as_clip, excerpt, local_median
from qlr_cli.methods.patches.kernels import load_steps
from qlr_cli.methods.patches.parameters import NonlocalParameters
from qlr_cli.methods.patches.regimes import FEW_OUTLIERS
from qlr_cli.problem import PICTURE_BANDS, Problem
from qlr_cli.problem.data_term import FREQUENCIES, DataTerm, NoiseProfile

_SAMPLES_FOR_NOISE, _SAMPLES_FOR_OUTLIERS = 2_000_000, 100_000
_SAMPLES_FOR_SHOTS = 100_000  # of each frame
_SQUARE_FOR_NOISE = 128  # pixels a side, which is enough for the coarsest scale
_NEW_SHOT = 1.6  # a frame starts one if its noise is so many times more or less than the shot's
_ROUNDING = 0.4  # steps of an integer sample; rounding alone gives a sigma of 0.29
_FAINTEST = 0.05  # levels; less is the curvature of smooth shading
_OBSERVED_IN_SQUARE = 25  # samples
_SURFACE_TERMS = 6  # of a polynomial of the second degree in two variables
_LARGEST_SQUARE = 24  # pixels a side
_FLAT_QUANTILE = 0.9  # a square is flat if its misfit is under this quantile of noise alone
_ALIKE = 1.25  # the bands get one sigma if the largest is at most so many times the least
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
    """The stated levels, with an estimate in place of each "auto". Sigmas have white at 1.

    An estimated share of outliers is never zero.
    """
    if noise != "auto" and outliers != "auto":
        return DataTerm(noise, outliers)
    scale = WorkingScale.of(problem)
    to_unit, rough = scale.step / problem.scale.white, None
    if outliers:
        samples, missing = excerpt(problem, _SAMPLES_FOR_OUTLIERS)
        levels, bands = scale.levels(samples), samples.shape[2]
        if noise != "auto":
            sigmas = DataTerm(noise).sigmas(problem.samples.shape[2])[:bands] / to_unit
            return DataTerm(noise, _settled_share(levels, missing, sigmas, backend))
        outliers, rough = _beside_noise(levels, missing, outliers, backend)
    if rough is not None and outliers >= FEW_OUTLIERS:  # they leave too few whole blocks
        shots = [(NoiseProfile(tuple(rough)), as_clip(problem.samples).shape[3])]
    else:
        shots = [(_profile(shot, scale), count) for shot, count in _shots(problem, scale)]
    offset = (scale.low - problem.scale.black) / problem.scale.white
    profiles = [each.rescaled(to_unit, offset) for each, count in shots for _ in range(count)]
    sigmas = np.sqrt(np.mean([np.square(each.sigmas) for each in profiles], axis=0))
    stated = sigmas[:1] if np.ptp(sigmas) == 0 else sigmas
    kept = profiles if len(shots) > 1 else profiles[:1]
    return DataTerm(tuple(stated.tolist()), float(outliers), tuple(kept))


def _beside_noise(
    levels: Samples, missing: Mask, outliers: float | Literal["auto"], backend: str
) -> tuple[float, Array]:
    """The share of outliers, and white sigmas. Each hides the other, so they are found in turn."""
    share = _FIRST_SHARE if outliers == "auto" else outliers
    sigmas = _rough_sigmas(levels, missing)
    for _ in range(2 if share >= FEW_OUTLIERS else 0):
        chances = _chances(levels, missing, sigmas, share, backend)
        share = _share(chances, missing) if outliers == "auto" else outliers
        if share < FEW_OUTLIERS:
            break
        sigmas = _sigmas(levels, missing | (chances > OUTLIER_CHANCE))
    return share, sigmas


def _shots(problem: Problem, scale: WorkingScale) -> list[tuple[Problem, int]]:
    """Each run of frames that have about the same noise, and its length."""
    if not problem.is_clip:
        return [(problem, 1)]
    count = problem.samples.shape[3]
    starts = [0]
    strengths: list[float] = []
    for frame in np.flatnonzero(~problem.missing.all(axis=(0, 1, 2))) if count > 1 else ():
        planes = _planes(problem.frames(int(frame)), scale, _SAMPLES_FOR_SHOTS)
        # Compression leaves each frame another share of the finest noise, so the next is taken.
        strength = np.log(_FAINTEST + profile.Blocks.of(planes.mean(axis=2)).sigmas()[-1])
        if strengths and abs(strength - np.median(strengths)) > np.log(_NEW_SHOT):
            starts, strengths = [*starts, int(frame)], []
        strengths += [strength] if np.isfinite(strength) else []
    return [(problem.frames(slice(a, b)), b - a) for a, b in pairwise([*starts, count])]


def _planes(problem: Problem, scale: WorkingScale, count: int) -> Samples:
    """(rows, columns, bands): an excerpt in levels, with NaN where a sample is missing."""
    samples, missing = excerpt(problem, count, _SQUARE_FOR_NOISE)
    return np.where(missing, np.nan, scale.levels(samples))[..., 0]


def _profile(shot: Problem, scale: WorkingScale) -> NoiseProfile:
    """In levels, for all bands."""
    planes, bands = _planes(shot, scale, _SAMPLES_FOR_NOISE), shot.samples.shape[2]
    is_picture = planes.shape[2] <= PICTURE_BANDS
    low, high = scale.levels(np.array(shot.limits))
    curve = profile.by_brightness(planes, low, high) if is_picture else None
    if curve is not None:
        planes = profile.stabilised(planes, curve)
    measured = profile.measured_by_scale(planes) if is_picture else np.array([[np.nan]])
    by_scale = profile.by_scale(measured)
    if by_scale is None:
        # Small squares find white noise more exactly, but take strokes and waves for it too.
        sigmas = _sigmas(planes[..., None], np.isnan(planes)[..., None])
        sigmas = np.fmin(sigmas, 2 * measured[:, 0].max())
    else:
        sigmas = by_scale[:1, FREQUENCIES.index(1 / 8)]
    rounding = _ROUNDING / scale.step if shot.samples.dtype.kind in "ui" else 0.0
    if (sigmas.max() if by_scale is None else by_scale[:, 2].max() / 2) < max(rounding, _FAINTEST):
        return NoiseProfile((0.0,) * bands)
    return NoiseProfile(
        tuple(np.resize(sigmas, bands).tolist()),
        () if by_scale is None else tuple(map(tuple, (by_scale / sigmas).tolist())),
        () if curve is None else tuple(map(tuple, curve.tolist())),
    )


def _settled_share(levels: Samples, missing: Mask, sigmas: Array, backend: str) -> float:
    """A search that expects too many outliers takes fine detail for some, so it is made again."""
    share = _FIRST_SHARE
    while share >= FEW_OUTLIERS:
        expected = share
        share = _share(_chances(levels, missing, sigmas, expected, backend), missing)
        if share > _SETTLED * expected:
            break
    return share


def _chances(levels: Samples, missing: Mask, sigmas: Array, share: float, backend: str) -> Samples:
    """For each sample, the probability that it is an outlier."""
    matcher = Matcher(NonlocalParameters(), load_steps(backend), map, lambda _: None)
    return mended(levels, missing, sigmas[:, None], share, matcher)[1]


def _share(chances: Samples, missing: Mask) -> float:
    """The share of outliers in the median square of the picture.

    A mean would count fine detail that looks like outliers, which lies in a few squares only.
    """
    square = _SQUARE_FOR_SHARE, _SQUARE_FOR_SHARE, *chances.shape[2:]
    found, observed = block_reduce(chances * ~missing, square), block_reduce(~missing, square)
    shares = found[observed > 0] / observed[observed > 0]
    return max(float(np.median(shares)), _LEAST_SHARE) if shares.size else _LEAST_SHARE


def _rough_sigmas(levels: Samples, missing: Mask) -> Array:
    """(bands,): from the median distance to a local median, which outliers do not spoil."""
    distances = np.abs(levels - local_median(levels, missing, 5))[~missing]
    typical = np.median(distances) if distances.size else 0.0
    return np.full(levels.shape[2], _SIGMA_OVER_DISTANCE * typical)


def _sigmas(levels: Samples, missing: Mask) -> Array:
    """(bands,): the white noise of a still, from its flat parts.

    Texture passes for noise in a single band, but cancels in the difference of two. The variance
    of a difference is the sum of the two bands' own, and three such sums give all three.
    """
    planes = np.moveaxis(np.where(missing, np.nan, levels)[..., 0], 2, 0).astype(np.float64)
    variances = np.array([_flat_variance(plane) for plane in planes])
    if np.isnan(variances).all():
        raise InputError("too few samples are observed to estimate the noise; state its sigma")
    for band in range(len(planes) if len(planes) >= 3 else 0):
        first = min(max(band - 1, 0), len(planes) - 3)
        one, other = (planes[index] for index in range(first, first + 3) if index != band)
        with_others = _flat_variance(planes[band] - one) + _flat_variance(planes[band] - other)
        variances[band] = np.fmin(variances[band], (with_others - _flat_variance(one - other)) / 2)
    variances[np.isnan(variances)] = np.nanmean(variances)
    sigmas = np.sqrt(np.maximum(variances, 0))
    return np.full_like(sigmas, sigmas.mean()) if sigmas.max() <= _ALIKE * sigmas.min() else sigmas


def _flat_variance(plane: Array) -> float:
    """The variance of the noise in a plane that is NaN where missing; NaN if it shows too little.

    Where the picture is flat, the misfit of a square over the variance is chi-squared. Squares
    whose misfit is too large for that are dropped, until the estimate from the others settles.
    """
    misfits, freedoms = _misfits(plane)
    if not len(misfits):
        return np.nan
    has_noise = misfits > 1e-6  # a clipped or a painted area has none, whatever the rest has
    if has_noise.mean() < 0.1:
        return 0.0
    misfits, freedoms = misfits[has_noise], freedoms[has_noise]
    limits = 2 * gammaincinv(freedoms / 2, _FLAT_QUANTILE)
    expected = freedoms * gammainc(freedoms / 2 + 1, limits / 2) / _FLAT_QUANTILE
    variance = float(np.median(misfits / freedoms))
    for _ in range(20):
        is_flat = misfits <= variance * limits
        variance = float(misfits[is_flat].sum() / expected[is_flat].sum())
    return variance


def _misfits(plane: Array) -> tuple[Array, Array]:
    """For each square, the squared error of the best quadratic surface, and its freedoms."""
    rate = max(float(np.mean(~np.isnan(plane))), _OBSERVED_IN_SQUARE / _LARGEST_SQUARE**2)
    side = min(round((_OBSERVED_IN_SQUARE / rate) ** 0.5), *plane.shape)
    squares = sliding_window_view(plane, (side, side))[::side, ::side].reshape(-1, side * side)
    squares = squares[np.count_nonzero(~np.isnan(squares), axis=1) >= 2 * _SURFACE_TERMS]
    observed, values = ~np.isnan(squares), np.nan_to_num(squares)
    y, x = np.indices((side, side)).reshape(2, -1) / side - 0.5
    terms = np.array([np.ones_like(x), x, y, x * x, x * y, y * y])
    products = (terms[:, None] * terms).reshape(-1, side * side)
    normal = (observed @ products.T).reshape(-1, _SURFACE_TERMS, _SURFACE_TERMS)
    normal += 1e-9 * np.eye(_SURFACE_TERMS)  # the observed samples may all lie on a line
    surfaces = np.linalg.solve(normal, (values @ terms.T)[..., None])[..., 0] @ terms
    misfits = ((values - surfaces) ** 2 * observed).sum(axis=1)
    return misfits, observed.sum(axis=1) - _SURFACE_TERMS
