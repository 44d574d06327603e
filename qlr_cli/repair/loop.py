"""The one loop of every repair: window by window, and only in the region around the damage."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, repeat
from math import prod

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli._errors import InputError, naming
from qlr_cli.formats.picture import where_value
from qlr_cli.marking.lossy import recoloured
from qlr_cli.marking.pixels import strongest
from qlr_cli.methods.base import Context
from qlr_cli.methods.registry import admit
from qlr_cli.methods.windows import FrameWindow, frame_windows, window_around
from qlr_cli.problem import MAX_SAMPLES, Problem, selector
from qlr_cli.problem.rectangles import bounding_window, size_of, whole_window
from qlr_cli.problem.regions import Window, clusters, within
from qlr_cli.repair.cleaning import changes_in_words
from qlr_cli.repair.filling import Filled, fill
from qlr_cli.repair.layers import Layer
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Plan
from qlr_cli.repair.sources import HeldSource, Piece, VideoSource


def repaired_pieces(
    plan: Plan, notices: Notices, progress: Callable[[float], object] = lambda share: None
) -> Iterator[Piece]:
    """`plan.region` of each frame, repaired and in order. `progress` is told the share done."""
    return _Loop(plan, notices, replace(plan.request.context, progress=progress)).pieces()


class _Loop:
    def __init__(self, plan: Plan, notices: Notices, context: Context) -> None:
        self._plan, self._notices, self._context = plan, notices, context
        self._source, self._region = plan.source, plan.region
        self._notify = notices.collect if plan.source.is_clip else notices.tell
        self._held: dict[int, Piece] = {}  # by the number of the frame
        self._is_observed: list[bool] = []  # whether any of each frame is
        self._latest: Piece | None = None  # the last that was repaired
        self._observed_count = self._changed_count = 0  # of the samples that were cleaned

    def pieces(self) -> Iterator[Piece]:
        plan, count = self._plan, len(self._plan.marks)
        if plan.scale.doubt and not plan.method.only_copies:
            self._notices.tell(plan.scale.notice())
        length, overlap = plan.window_lengths
        for window in frame_windows(self._read(), length, overlap):
            first, span = window.frames.start, window.span
            self._held = {index: piece for index, piece in self._held.items() if index >= first}
            # Pieces are repaired in place, and the next window must see its frames as they were.
            originals = {
                index: replace(self._held[index], planes=self._held[index].planes.copy())
                for index in self._shared_with_next(window, overlap)
            }
            context = self._context.for_part(span.start / count, span.stop / count)
            place = f", from frame {first} on" if first else ""
            with naming(self._notices.source and f"{self._notices.source}{place}"):
                self._repair(window, replace(context, wanted=window.wanted))
            self._notices.start()
            done = [self._held[index] for index in range(span.start, span.stop)]
            self._held |= originals
            self._latest = done[-1]
            yield from done
        self._notices.conclude()
        if self._observed_count:
            self._notices.tell(changes_in_words(self._changed_count, self._observed_count))

    def _read(self) -> Iterator[bool]:
        """Hold each frame's piece, and yield whether any of the frame is observed."""
        plan, request, shape = self._plan, self._plan.request, self._source.first.colour.shape
        is_lost = chain(np.all(plan.marks.empty_bands, axis=0), repeat(False))
        frames = zip(self._source.planes(self._region), plan.marks, is_lost, strict=False)
        for index, (planes, damage, lost) in enumerate(frames):
            if self._source.is_yuv and damage.tinted.any():  # the fill gives them their chroma
                damage = replace(damage, unknown=damage.unknown | damage.tinted)
            is_cleaned = bool(request.cleaning.corruptions) and request.confines.includes(index)
            self._held[index] = Piece(planes, damage, is_cleaned)
            self._is_observed.append(not lost)
            if lost and len(self._held) * prod(shape) > MAX_SAMPLES:
                raise InputError(
                    f"{self._notices.source}: too many frames in a row are wholly missing, up to "
                    f"frame {index}; mark fewer"
                )
            yield not lost

    def _shared_with_next(self, window: FrameWindow, overlap: int) -> range:
        """The frames of the span that the next window sees too."""
        stop = window.span.stop
        if window.frames.stop == stop:
            return range(0)
        following = window_around(slice(stop, stop + 1), self._is_observed, overlap)
        return range(max(following.frames.start, window.span.start), stop)

    def _repair(self, window: FrameWindow, context: Context) -> None:
        """Solve each layer of each place in one window."""
        pieces = [self._held[index] for index in range(window.frames.start, window.frames.stop)]
        places = self._places(pieces[window.wanted]) if self._plan.layers else []
        steps = [(layer, *place) for place in places for layer in self._plan.layers]
        for number, (layer, region, own) in enumerate(steps):
            part = context.for_part(number / len(steps), (number + 1) / len(steps))
            if self._latest and window.wanted.start:
                earlier = layer.samples(self._cut(self._latest, region))[..., None]
                part = replace(part, earlier=layer.scale.to_unit(earlier, np.float32))
            parts = [self._cut(piece, region, own) for piece in pieces]
            self._solve(layer, parts, part)
            for piece, solved in zip(pieces, parts, strict=True):
                piece.outliers = solved.outliers

    def _places(self, pieces: list[Piece]) -> list[tuple[Window, PixelMask | None]]:
        """Regions that are solved apart, each with the pixels in it that are its own to fill."""
        plan, shape = self._plan, self._source.first.colour.shape[:2]
        if not any(piece.is_cleaned or piece.damage.to_mend.any() for piece in pieces):
            return []
        if not plan.surround:
            return [(self._region, None)]
        unknown, to_mend = np.zeros((2, *shape), bool)
        for damage in (piece.damage for piece in pieces):
            unknown[damage.window] |= strongest(damage.unknown) | damage.to_mend
            to_mend[damage.window] |= damage.to_mend
        places: list[tuple[Window, PixelMask | None]] = []
        for box, pixels in clusters(unknown, 2 * plan.surround):
            own = np.zeros(shape, bool)
            own[box] = pixels
            if (own & to_mend).any():
                region = plan.around(bounding_window(own))
                places.append((region, own[region]))
        together = plan.around(bounding_window(unknown))
        is_less = sum(prod(size_of(region)) for region, _ in places) < prod(size_of(together))
        return places if is_less else [(together, None)]

    def _cut(self, piece: Piece, region: Window, own: PixelMask | None = None) -> Piece:
        """A view of the piece in a region of the frame, in which only `own` is to change."""
        damage = piece.damage.within(region)
        if own is not None:
            missing, tinted = (marks & own[..., None] for marks in (damage.missing, damage.tinted))
            damage = replace(damage, missing=missing, tinted=tinted)
        return replace(piece, planes=piece.planes.cut(within(region, self._region)), damage=damage)

    def _solve(self, layer: Layer, pieces: list[Piece], context: Context) -> None:
        """Solve one layer of these pieces, and write the result into the wanted ones."""
        assert context.wanted is not None
        wanted = pieces[context.wanted]
        # The problem may take over the picture's own samples, and blanks the unknown ones.
        kept = [_kept_samples(layer, piece) for piece in wanted]
        problem = self._problem(layer, pieces, len(wanted) == len(self._plan.marks))
        admit(layer.choice.method, problem)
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
            lambda notice: self._notify(layer.place + notice),
            self._context.backend,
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
