"""`--truth`: score a repair as `qlr bench` would."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.picture import Picture, size_text
from qlr_cli.formats.sequence import FrameSequence, open_frames, zip_frames
from qlr_cli.marking.marker import MaskSource, name_of
from qlr_cli.problem import grid_step, scale_of
from qlr_cli.problem.rectangles import whole_window
from qlr_cli.problem.regions import strips
from qlr_cli.problem.scale import Scale, has_own_white, scoring_scale
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Plan
from qlr_cli.repair.sources import Repaired
from qlr_cli.scores import metrics

Scores = dict[str, float]


class Truth:
    """Scores the repaired frames one at a time, to the same result as a clip that is held whole.

    The file is read once to be checked and again to be scored, so that it takes no memory while a
    still is filled.
    """

    def __init__(self, file: MaskSource, plan: Plan, notices: Notices) -> None:
        """Raises if it is no truth of the plan's input."""
        self._file, self._plan = file, plan
        self._frames: Iterator[Picture] | None = None
        self._of_frames: dict[str, list[float]] = defaultdict(list)
        self._missing_shares: list[float] = []
        truth, samples, unknown = self._on_a_grid()
        scale, request = plan.scale, plan.request
        white, black = plan.source.stated_scale(request.white, request.black)
        is_the_original = truth.dtype == samples.dtype and not _distance(truth, samples, unknown)
        self._own_scale = scale if is_the_original else _own_scale(truth, samples, unknown, scale)
        values = _rescaled(truth, self._own_scale, scale, samples.dtype).ravel()
        if not is_the_original:  # its own type then says nothing of its white
            values = values.astype(np.float64)
            white = white or (scale.white if has_own_white(samples.dtype) else None)
        self._scale = scoring_scale(values, white, black)
        if self._scale.warning and self._scale != scale:
            notices.say(f"{name_of(file)}: for the scores, {self._scale.notice()}")

    def add(self, repaired: Repaired) -> None:
        """Take in the next frame."""
        self._frames = self._frames or iter(self._open())
        frame, is_exact = repaired.shown().colour, not self._plan.request.cleaning.corruptions
        truth = _rescaled(next(self._frames).colour, self._own_scale, self._plan.scale, frame.dtype)
        missing = repaired.piece.damage.within(whole_window(frame.shape)).missing
        scores = metrics.score(truth, frame, missing, self._scale, exact=is_exact)
        if missing.any():
            self._missing_shares.append(float(missing.mean()))
        if self._plan.source.is_clip and (missing.any() or not is_exact):
            scores["psnr_frames"] = scores["psnr"]
        for name, value in scores.items():
            if value is not None:
                self._of_frames[name].append(value)

    def finish(self) -> Scores:
        """The PSNR is that of the mean squared error. Other scores are means over the frames."""
        self._frames = None  # to make room for the encoded result
        totals = {name: float(np.mean(values)) for name, values in self._of_frames.items()}
        for name, weights in ("psnr", None), ("psnr_missing", self._missing_shares):
            if name in totals:
                error = np.average(10 ** (-np.array(self._of_frames[name]) / 10), weights=weights)
                totals[name] = -10 * math.log10(error) if error else math.inf
        return totals

    def _open(self) -> FrameSequence:
        source = self._plan.source
        opened = open_frames(self._file, source.frames, source.first)
        if not opened.is_clip and source.frames.count > 1:
            raise InputError(f"{opened.path}: the truth is a still picture; give the same clip")
        return opened

    def _on_a_grid(self) -> tuple[Samples, Samples, Mask]:
        """Enough of the truth, the input and its unknown samples to settle the scale.

        All of the truth is checked on the way.
        """
        truths, frames = self._open(), self._plan.source.frames
        truths.check_as_long_as(frames, "truth")
        shape = self._plan.source.first.colour.shape
        step, grids = grid_step(math.prod(shape) * frames.count), []
        pairs = zip_frames(frames, truths, truths.path)
        for (frame, truth), damage in zip(pairs, self._plan.marks, strict=False):
            _check(truth.colour, truths.path, frame.colour, frames.path)
            unknown = np.broadcast_to(damage.within(whole_window(shape)).unknown, shape)
            grids.append([a[::step, ::step].copy() for a in (truth.colour, frame.colour, unknown)])
        truth_grid, grid, unknown = map(np.concatenate, zip(*grids, strict=True))
        return truth_grid, grid, unknown


def _check(truth: Samples, path: Path, samples: Samples, name: Path) -> None:
    def size(array: Samples) -> str:
        return f"{size_text(array)} with {array.shape[2]} channels"

    if truth.dtype == bool:
        raise InputError(f"{path}: it holds True and False, as a mask does; give it as the mask")
    if truth.shape != samples.shape:
        raise InputError(
            f"{path}: the truth is {size(truth)} but {name} is {size(samples)}; "
            "give the same picture"
        )
    if not all(np.isfinite(truth[rows]).all() for rows in strips(truth.shape)):
        raise InputError(f"{path}: it holds NaN, so it cannot be the truth; give a whole picture")


def _distance(truth: Samples, samples: Samples, unknown: Mask) -> float:
    """The sum of the absolute differences between the two, where the samples are known."""
    return float(np.abs(np.subtract(truth, samples, dtype=np.float64)).sum(where=~unknown))


def _own_scale(truth: Samples, samples: Samples, unknown: Mask, scale: Scale) -> Scale:
    """The picture's scale, unless the truth lies nearer to it when it is read on its own."""
    own = scale_of(truth)
    rescaled = _distance(scale.from_unit(own.to_unit(truth)), samples, unknown)
    return own if rescaled < _distance(truth, samples, unknown) else scale


def _rescaled(truth: Samples, own: Scale, scale: Scale, like: np.dtype) -> Samples:
    """In the units of `scale`, as the least float that holds them and a sample of type `like`."""
    if own == scale:
        return truth
    dtype = np.result_type(np.float32, truth.dtype, like)
    result = np.empty(truth.shape, dtype)
    for rows in strips(truth.shape):
        result[rows] = scale.from_unit(own.to_unit(truth[rows]))
    return result


def means_of(scores: Iterable[Scores]) -> Scores:
    """Over several inputs, of each score that all of them have."""
    first, *others = scores
    shared = [name for name in first if all(name in other for other in others)]
    return {name: float(np.mean([each[name] for each in (first, *others)])) for name in shared}


def in_words(scores: Scores) -> str:
    """The scores that apply, on one line."""
    styles = {
        "psnr": "PSNR {:.2f} dB",
        "ssim": "SSIM {:.4f} (the paper's)",
        "psnr_missing": "PSNR on the filled pixels {:.2f} dB",
        "ssim_channels": "usual SSIM {:.4f}",
        "fsim": "FSIM {:.4f}",
        "psnr_frames": "mean PSNR of the damaged frames {:.2f} dB",
    }
    if "psnr_bands" in scores:
        styles |= {"psnr_bands": "MPSNR {:.2f} dB", "ssim_channels": "MSSIM {:.4f}"}
        styles |= {"sam": "SAM {:.2f} degrees", "ergas": "ERGAS {:.2f}"}
    return "  ".join(style.format(scores[name]) for name, style in styles.items() if name in scores)
