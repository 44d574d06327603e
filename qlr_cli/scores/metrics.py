"""Scores of an estimate against the truth, each summed piece by piece."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.problem import each_frame, selector, unmarked
from qlr_cli.problem.scale import Scale
from qlr_cli.scores.fsim import fsim_of
from qlr_cli.scores.pair import Pair, Region
from qlr_cli.scores.ssim import RADIUS, ssim_maps

CUBE_BANDS = 5  # from this many, the scores of spectral imaging are taken too
Scores = dict[str, float | None]
_ALL = slice(None)
_LUMA_WEIGHTS, _LUMA_BLACK = np.array([65.481, 128.553, 24.966]) / 255, 16 / 255  # of BT.601


@dataclass
class _Mean:
    """The mean of values that come in pieces."""

    total: Any = 0.0
    count: int = 0

    def add(self, values: Array) -> None:
        self.total += values.sum()
        self.count += values.size

    def value(self) -> float | None:
        return float(self.total / self.count) if self.count else None

    def as_psnr(self) -> float | None:
        return decibels(self.total / self.count) if self.count else None


def decibels(squared_error: float) -> float:
    """The PSNR of a mean squared error, with white at 1."""
    return -10 * math.log10(squared_error) if squared_error else math.inf


def psnr(truth: Samples, estimate: Samples) -> float:
    """In decibels, of two arrays of any one shape with white at 1. Nothing is clipped."""
    return decibels(float(np.mean((truth - estimate) ** 2)))


class Scorer:
    """Takes the usual scores of a still or a clip, frame by frame as they come.

    A PSNR is that of the mean squared error of all frames, and any other score is a mean over the
    frames. If the observed samples were not `exact`, putting the truth's back would flatter a
    method, so those scores are not taken.
    """

    def __init__(self, is_clip: bool, exact: bool = True, with_fsim: bool = True) -> None:
        self._is_clip, self._exact, self._with_fsim = is_clip, exact, with_fsim
        self._errors = {name: _Mean() for name in ("psnr", "psnr_missing", "psnr_observed_kept")}
        self._of_frames: dict[str, list[float | None]] = defaultdict(list)

    def add(self, frame: Pair, missing: Mask) -> None:
        """Take in the next frame, (rows, columns, bands), with its mask."""
        of_frame = _Mean()
        for region in frame.regions():
            truth, estimate = frame.levels(region)
            errors = (truth - estimate) ** 2
            of_frame.add(errors)
            self._errors["psnr"].add(errors)
            self._errors["psnr_missing"].add(errors[selector(missing[region], errors)])
            if self._exact:
                self._errors["psnr_observed_kept"].add(np.where(missing[region], errors, 0))
            del truth, estimate, errors  # to make room for the next
        scores = _ssims(frame, missing, self._exact)
        if self._with_fsim:  # which takes longest
            scores["fsim"] = fsim_of(frame)
        if frame.truth.shape[2] >= CUBE_BANDS:
            scores |= _spectral(frame)
        if self._is_clip:  # an intact frame would count as infinite
            is_damaged = missing.any() or not self._exact
            scores["psnr_frames"] = of_frame.as_psnr() if is_damaged else None
        for name, value in scores.items():
            self._of_frames[name].append(value)

    def scores(self) -> Scores:
        """Return the scores by their names in `table`; None or absent where one does not apply."""
        psnrs = {name: errors.as_psnr() for name, errors in self._errors.items()}
        return psnrs | {name: _mean_of(values) for name, values in self._of_frames.items()}


def score(
    truth: Samples,
    estimate: Samples,
    missing: Mask,
    scale: Scale | None = None,
    *,
    exact: bool = True,
    with_fsim: bool = True,
) -> Scores:
    """Return what a `Scorer` gives for a still or a clip that is held whole.

    Both arrays have any type, and lie on `scale` or else have white at 1. The estimate is clipped.
    """
    scorer = Scorer(truth.ndim == 4, exact, with_fsim)
    frames = Pair.clipping(truth, estimate, scale).frames()
    for frame, mask in zip(frames, each_frame(missing), strict=True):
        scorer.add(frame, mask)
    return scorer.scores()


def _mean_of(values: list[float | None]) -> float | None:
    taken = [value for value in values if value is not None]
    return float(np.mean(taken)) if taken else None


def _ssims(pair: Pair, missing: Mask, exact: bool) -> Scores:
    """The usual SSIM is averaged where its window fits, or everywhere if it fits nowhere."""
    rows, columns, _ = pair.truth.shape
    border = RADIUS if min(rows, columns) > 2 * RADIUS else 0
    inner = slice(border, rows - border), slice(border, columns - border)
    papers, usual, observed_kept = _Mean(), _Mean(), _Mean()
    for region in pair.regions():
        wider = tuple(slice(max(0, side.start - RADIUS), side.stop + RADIUS) for side in region)
        own = _overlap(region, region, wider)
        truth, estimate = pair.levels(wider)
        maps = ssim_maps(truth, estimate)
        papers.add(maps.papers[own])
        usual.add(maps.usual[_overlap(region, inner, wider)])
        if exact:
            kept = np.where(missing[wider], estimate, truth)
            if not np.array_equal(kept, estimate):
                del maps  # or it would be held while the next is made
                maps = ssim_maps(truth, kept)
            observed_kept.add(maps.papers[own])
    return {
        "ssim": papers.value(),
        "ssim_channels": usual.value(),
        "ssim_observed_kept": observed_kept.value(),
    }


def _overlap(first: Region, second: Region, within: Region) -> Region:
    """Where two regions overlap, counted from the corner of a third."""
    return tuple(
        slice(max(a.start, b.start) - outer.start, max(0, min(a.stop, b.stop) - outer.start))
        for a, b, outer in zip(first, second, within, strict=True)
    )


def _spectral(pair: Pair) -> Scores:
    """The mean of each band's PSNR; the mean angle between spectra (SAM), in degrees; and ERGAS.

    ERGAS is 100 x the RMS over bands of RMSE / mean, less the bands whose mean is zero.
    """
    rows, columns, bands = pair.truth.shape
    each_band, angles = [_Mean() for _ in range(bands)], _Mean()
    error_sums, truth_sums = np.zeros(bands), np.zeros(bands)
    for region in pair.regions():
        truth, estimate = pair.levels(region)
        errors = (truth - estimate) ** 2
        for band, mean in enumerate(each_band):
            mean.add(np.ascontiguousarray(errors[..., band]))
        error_sums += errors.sum(axis=(0, 1))
        truth_sums += truth.sum(axis=(0, 1))
        angles.add(_angles(truth, estimate))
    squared_errors, means = error_sums / (rows * columns), truth_sums / (rows * columns)
    ratios = squared_errors[means != 0] / means[means != 0] ** 2
    return {
        "psnr_bands": _mean_of([mean.as_psnr() for mean in each_band]),
        "sam": angles.value(),
        "ergas": float(100 * np.sqrt(ratios.mean())) if ratios.size else None,
    }


def _angles(truth: Samples, estimate: Samples) -> Array:
    """In degrees, for each pixel at which neither spectrum is zero."""
    lengths = np.linalg.norm(truth, axis=-1) * np.linalg.norm(estimate, axis=-1)
    cosines = (truth * estimate).sum(axis=-1)[lengths > 0] / lengths[lengths > 0]
    return np.asarray(np.degrees(np.arccos(np.clip(cosines, -1, 1))))


def mean_psnr_of_bands(pair: Pair) -> float:
    """The mean of the bands' PSNRs. Each is over all frames of a clip."""
    bands = (pair.part((_ALL, _ALL, band)) for band in range(pair.truth.shape[2]))
    return float(np.mean([psnr(*band.levels()) for band in bands]))


def _lumas(pair: Pair) -> Iterator[Pair]:
    """Of each frame, unrounded and with white at 1. A grey picture is its own luma."""
    for frame in pair.frames():
        truth, estimate = frame.levels()
        if truth.shape[2] == 3:
            truth, estimate = (_LUMA_BLACK + x @ _LUMA_WEIGHTS[:, None] for x in (truth, estimate))
        yield Pair(truth, estimate)


def psnr_of_luma(pair: Pair) -> float:
    """PSNR over the luma of all frames, whose peak is white."""
    errors = [np.mean((luma.truth - luma.estimate) ** 2) for luma in _lumas(pair)]
    return decibels(float(np.mean(errors)))


def ssim_of_luma(pair: Pair) -> float:
    """The usual SSIM of the luma, as a mean over the frames."""
    each = (_ssims(luma, unmarked(luma.truth), exact=False) for luma in _lumas(pair))
    return _mean_of([ssims["ssim_channels"] for ssims in each]) or 0.0


def mean_squared_error(pair: Pair) -> float:
    """Return the mean squared error over all samples, with white at 1."""
    return float(np.mean(np.subtract(*pair.levels()) ** 2))


def root_mean_squared_error(pair: Pair) -> float:
    """Return the root of the mean squared error, with white at 1."""
    return math.sqrt(mean_squared_error(pair))


def relative_error(pair: Pair) -> float:
    """The Frobenius norm of the error over that of the truth, counted from zero and not black."""
    truth, estimate = pair.levels()
    error = np.linalg.norm(estimate - truth)
    size = np.linalg.norm(truth + pair.scale.black / pair.scale.white if pair.scale else truth)
    return relative_to_truth(float(error), float(size))


def relative_to_truth(error: float, truth: float) -> float:
    """The ratio of two norms, even if the truth is all zeros."""
    if not truth:
        return math.inf if error else 0.0
    return error / truth


def profile(truth: Samples, estimate: Samples) -> list[float]:
    """The PSNR of each frame of a clip, or of each band of a cube, with white at 1."""
    if truth.ndim == 3 and truth.shape[2] < CUBE_BANDS:
        return []
    truth, estimate = Pair.clipping(truth, estimate).levels()
    return [round(psnr(truth[..., i], estimate[..., i]), 3) for i in range(truth.shape[-1])]
