"""From the pieces of one window to a problem, and from its solution back into the pieces."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.formats.picture import LUMA, luma, where_value
from qlr_cli.marking.pixels import strongest
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem, selector
from qlr_cli.problem.rectangles import whole_window
from qlr_cli.problem.scale import Scale
from qlr_cli.registry import admit
from qlr_cli.repair.cleaning import changes_in_words
from qlr_cli.repair.filling import Filled, fill
from qlr_cli.repair.layers import Layer
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Plan
from qlr_cli.repair.sources import HeldSource, Piece, VideoSource


class Solver:
    """Solves the windows of one input, and counts what a cleaning changes in them."""

    def __init__(self, plan: Plan, notices: Notices) -> None:
        self._plan, self._source, self._notices = plan, plan.source, notices
        self._notify = notices.collect if plan.source.is_clip else notices.tell
        self._observed_count = self._changed_count = 0

    def solve(self, layer: Layer, pieces: list[Piece], context: Context) -> None:
        """Solve one layer of these pieces, and write the result into those of `context.wanted`."""
        assert context.wanted is not None
        wanted = pieces[context.wanted]
        # The problem may take over the picture's own samples, and blanks the unknown ones.
        kept = [_kept_samples(layer, piece) for piece in wanted]
        problem = self._problem(layer, pieces, len(wanted) == len(self._plan.marks))
        admit(layer.choice.method.given(layer.choice.parameters), problem)
        self._notices.start()
        context = replace(
            context,
            wanted=context.wanted if problem.is_clip else None,
            notify=self._notices.warn if layer.choice.method.is_users else self._notify,
            warn=self._notices.warn,
        )
        filled = fill(problem, layer.choice, context, layer.white_is_stated)
        filled = self._with_rims_recoloured(filled, wanted, context)
        for index, (piece, (where, values)) in enumerate(zip(wanted, kept, strict=True)):
            if piece.is_cleaned or not layer.cleaning.corruptions:
                frame = filled.frame(index) if problem.is_clip else filled
                frame.samples[where] = values
                self._write(layer, piece, frame)

    def conclude(self) -> None:
        """Say how many observed samples a cleaning has changed, over all windows."""
        if self._observed_count:
            self._notices.tell(changes_in_words(self._changed_count, self._observed_count))

    def _problem(self, layer: Layer, pieces: list[Piece], is_only_window: bool) -> Problem:
        """With the levels of noise and outliers of these frames, where they are to be estimated."""
        source = self._source
        is_whole = pieces[0].damage.window == whole_window(source.first.colour.shape)
        if isinstance(source, HeldSource) and is_only_window and is_whole:
            samples = source.samples[:, :, layer.which]  # which saves a copy of them all
        else:
            samples = self._stacked(pieces, layer.samples)
        unknown = self._stacked(pieces, lambda piece: layer.marked(piece, piece.damage.unknown))
        if isinstance(source, VideoSource) and layer.choice.method.is_users:
            np.clip(samples, 0, source.layout.white, out=samples)  # YUV reaches past RGB's range
        problem = Problem.of(samples, unknown, layer.scale, layer.bands, overwrite=True)
        del samples, unknown
        if not layer.cleaning.corruptions:
            return problem
        term = layer.cleaning.data_term(
            _in_cleaned_frames(problem, pieces),
            lambda notice: self._notify(layer.notice_prefix + notice),
            self._plan.request.context.backend,
        )
        return replace(problem, data_term=term)

    def _stacked(self, pieces: list[Piece], array_of: Callable[[Piece], Samples]) -> Samples:
        """The arrays as one clip, in which whole pixels become samples if any frame has those."""
        if not self._source.is_clip:
            return array_of(pieces[0])
        frames: Array = np.empty(0)
        for index, array in enumerate(map(array_of, pieces)):  # so that no frame is held twice
            if not index:
                frames = np.empty((len(pieces), *array.shape), array.dtype)
            if array.shape[2] > frames.shape[3]:
                frames = frames.repeat(array.shape[2], axis=3)
            frames[index] = array
        return np.moveaxis(frames, 0, 3)

    def _with_rims_recoloured(
        self, filled: Filled, pieces: list[Piece], context: Context
    ) -> Filled:
        """Mend the colour that a lossy codec smeared around paint, in frames that are RGB."""
        choice = self._plan.request.for_other_data
        if self._source.is_yuv or choice.method.only_copies or filled.samples.shape[2] != 3:
            return filled
        if not any(piece.damage.tinted.any() for piece in pieces):
            return filled
        self._notify("mending the colour of its rim, and keeping its brightness")
        spoilt = self._stacked(
            pieces, lambda piece: strongest(piece.damage.unknown)[..., None] | piece.damage.tinted
        )
        context = replace(context, wanted=None, earlier=None)

        def solve(problem: Problem) -> Samples:
            return fill(problem, choice, context, bool(self._plan.request.white)).samples

        return replace(filled, samples=recoloured(filled.samples, spoilt, solve))

    def _write(self, layer: Layer, piece: Piece, frame: Filled) -> None:
        written = layer.marked(piece, piece.damage.missing)
        if piece.is_cleaned:
            observed = ~layer.marked(piece, piece.damage.unknown)
            self._observed_count += int(np.broadcast_to(observed, frame.samples.shape).sum())
        if frame.changed is not None:
            self._changed_count += int(np.count_nonzero(frame.changed))
            written = written | frame.changed
        if frame.outliers is not None:
            found = layer.in_frame(piece, frame.outliers)
            piece.outliers = found if piece.outliers is None else found | piece.outliers
        if (no_data := self._source.first.metadata.no_data) is not None:
            _keep_off(frame.samples, written, no_data)
        layer.write(piece, frame.samples, written)


def _in_cleaned_frames(problem: Problem, pieces: list[Piece]) -> Problem:
    """The problem less the frames that `--frames` leaves out, which tell nothing of the others."""
    is_left_out = np.array([not piece.is_cleaned for piece in pieces])
    if not is_left_out.any() or (missing := problem.missing | is_left_out).all():
        return problem
    return Problem.of(problem.samples, missing, problem.scale, problem.bands)


def _kept_samples(layer: Layer, piece: Piece) -> tuple[Array | slice, Array | int]:
    """An index of the samples that are unknown and yet stay as they are, and their values."""
    damage = piece.damage
    to_mend = layer.marked(piece, damage.missing | damage.tinted)
    is_kept = layer.marked(piece, damage.unknown) > to_mend
    if not is_kept.any():
        return slice(0), 0
    samples = layer.samples(piece)
    return selector(is_kept, samples), samples[selector(is_kept, samples)]


def _keep_off(filled: Samples, written: Mask, no_data: float) -> None:
    """A written sample that came to the no-data value would count as void."""
    if (taken := where_value(filled, no_data) & written).any():
        if filled.dtype.kind == "f":
            filled[taken] = np.nextafter(filled[taken], filled.dtype.type(np.inf))
        else:
            filled[taken] = no_data - 1 if no_data >= filled.max() else no_data + 1


def recoloured(rgb: Samples, spoilt: Mask, solve: Callable[[Problem], Samples]) -> Samples:
    """RGB integers with the colour of the spoilt pixels mended, and their brightness kept.

    Red and blue less the brightness are filled by `solve`, with the brightness as their guide.
    """
    if spoilt.all():
        return rgb
    brightness, white = luma(rgb)[:, :, None], float(np.iinfo(rgb.dtype).max)
    planes = rgb - brightness
    planes[:, :, 1:2] = brightness
    missing = np.concatenate([spoilt, np.zeros_like(spoilt), spoilt], axis=2)
    planes = solve(Problem.of(planes, missing, Scale(2 * white, -white)))
    # Green less the brightness follows from the other two.
    planes[:, :, 1] = -(LUMA[0] * planes[:, :, 0] + LUMA[2] * planes[:, :, 2]) / LUMA[1]
    return np.where(spoilt, np.clip(np.rint(planes + brightness), 0, white).astype(rgb.dtype), rgb)
