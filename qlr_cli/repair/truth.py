"""`--truth`: score a repair as `qlr bench` would."""

import math
from collections.abc import Iterator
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
from qlr_cli.repair.plan import Repair
from qlr_cli.repair.sources import Repaired
from qlr_cli.scores.metrics import Scorer, Scores
from qlr_cli.scores.pair import Pair


class Truth:
    """Scores the repaired frames one at a time, to the same result as a clip that is held whole.

    The file is read once to be checked and again to be scored, so that it takes no memory while a
    still is filled.
    """

    def __init__(self, file: MaskSource, repair: Repair, notices: Notices) -> None:
        """Raises if it is no truth of the repair's input."""
        self._file, self._repair = file, repair
        self._frames: Iterator[Picture] | None = None
        self._scorer = Scorer(repair.source.frames.is_clip, not repair.setup.denoising.corruptions)
        truth, samples, unknown = self._on_a_grid()
        scale, options = repair.scale, repair.setup.options
        white, black = repair.source.stated_scale(options.white, options.black)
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
        frame = repaired.shown().colour
        truth = _rescaled(
            next(self._frames).colour, self._own_scale, self._repair.scale, frame.dtype
        )
        missing = repaired.piece.damage.within(whole_window(frame.shape)).missing
        self._scorer.add(Pair.clipping(truth, frame, self._scale), missing)

    def finish(self) -> Scores:
        """Return the scores of all frames."""
        self._frames = None  # to make room for the encoded result
        return self._scorer.scores()

    def _open(self) -> FrameSequence:
        source = self._repair.source
        opened = open_frames(self._file, source.frames, source.first)
        if not opened.is_clip and source.frames.count > 1:
            raise InputError(f"{opened.path}: the truth is a still picture; give the same clip")
        return opened

    def _on_a_grid(self) -> tuple[Samples, Samples, Mask]:
        """Enough of the truth, the input and its unknown samples to settle the scale.

        All of the truth is checked on the way.
        """
        truths, frames = self._open(), self._repair.source.frames
        truths.check_as_long_as(frames, "truth")
        shape = self._repair.source.first.colour.shape
        step, grids = grid_step(math.prod(shape) * frames.count), []
        pairs = zip_frames(frames, truths, truths.path)
        for (frame, truth), damage in zip(pairs, self._repair.marks, strict=False):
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
