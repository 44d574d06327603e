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
from qlr_cli.problem import grid_step
from qlr_cli.problem.regions import strips, whole_window
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Repair
from qlr_cli.repair.sources import Repaired
from qlr_cli.scores.metrics import Scorer, Scores
from qlr_cli.scores.pair import Pair
from qlr_cli.scores.whites import Side, Units, find_whites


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
        picture, truth, known = self._some_samples()
        options = repair.setup.options
        _, black = repair.source.stated_scale(None, options.black)
        whites = find_whites(picture, truth, options.white, black, known)
        self._units, self._scale = whites.units, whites.scale(truth.values)
        for notice in whites.notices:
            notices.tell(notice)
        if self._scale.warning and self._scale != repair.scale:
            notices.say(f"{name_of(file)}: for the scores, {self._scale.notice()}")

    def add(self, repaired: Repaired) -> None:
        """Take in the next frame."""
        self._frames = self._frames or iter(self._open())
        truth = next(self._frames).colour
        frame = _converted(repaired.shown().colour, self._units, truth.dtype)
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

    def _some_samples(self) -> tuple[Side, Side, Mask]:
        """Return enough of the input and the truth to settle their whites, and where it is known.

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
        truth_grid, grid, unknown = (np.concatenate(a).ravel() for a in zip(*grids, strict=True))
        white, _ = self._repair.source.stated_scale(None, None)
        return Side(grid, white), Side(truth_grid, truth.white), ~unknown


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


def _converted(frame: Samples, units: Units, like: np.dtype) -> Samples:
    """Return a frame in the truth's units, as the least float that holds it and the type `like`."""
    if units.picture == units.truth:
        return frame
    result = np.empty(frame.shape, np.result_type(np.float32, frame.dtype, like))
    for rows in strips(frame.shape):
        result[rows] = units.converted(frame[rows])
    return result
