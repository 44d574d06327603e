"""The one loop of every repair: window by window, and only in the region around the damage."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, repeat
from math import prod

import numpy as np

from qlr_cli._arrays import PixelMask
from qlr_cli._errors import InputError, naming
from qlr_cli.methods.base import Context
from qlr_cli.methods.windows import FrameWindow, frame_windows, window_around
from qlr_cli.problem import MAX_SAMPLES
from qlr_cli.problem.regions import Window, within
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Plan
from qlr_cli.repair.solving import Solver
from qlr_cli.repair.sources import Piece


def repaired_pieces(
    plan: Plan, notices: Notices, progress: Callable[[float], object] = lambda share: None
) -> Iterator[Piece]:
    """`plan.region` of each frame, repaired and in order. `progress` is told the share done."""
    return _Loop(plan, notices, replace(plan.request.context, progress=progress)).pieces()


class _Loop:
    def __init__(self, plan: Plan, notices: Notices, context: Context) -> None:
        self._plan, self._notices, self._context = plan, notices, context
        self._source, self._region = plan.source, plan.region
        self._solver = Solver(plan, notices)
        self._held: dict[int, Piece] = {}  # by the number of the frame
        self._is_observed: list[bool] = []  # whether any of each frame is
        self._latest: Piece | None = None  # the last that was repaired

    def pieces(self) -> Iterator[Piece]:
        plan, count = self._plan, len(self._plan.marks)
        if plan.scale.warning and not plan.method.only_copies:
            self._notices.tell(plan.scale.notice())
        length, overlap = plan.window_lengths()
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
        self._solver.conclude()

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
        wanted = pieces[window.wanted]
        if not any(piece.is_cleaned or piece.damage.to_mend.any() for piece in wanted):
            return
        places = self._plan.places(piece.damage for piece in wanted)
        steps = [(layer, *place) for place in places for layer in self._plan.layers]
        for number, (layer, region, own) in enumerate(steps):
            part = context.for_part(number / len(steps), (number + 1) / len(steps))
            if self._latest and window.wanted.start:
                earlier = layer.samples(self._cut(self._latest, region))[..., None]
                part = replace(part, earlier=layer.scale.to_unit(earlier, np.float32))
            parts = [self._cut(piece, region, own) for piece in pieces]
            self._solver.solve(layer, parts, part)
            for piece, solved in zip(pieces, parts, strict=True):
                piece.outliers = solved.outliers

    def _cut(self, piece: Piece, region: Window, own: PixelMask | None = None) -> Piece:
        """A view of the piece in a region of the frame, in which only `own` is to change."""
        damage = piece.damage.within(region)
        if own is not None:
            missing, tinted = (marks & own[..., None] for marks in (damage.missing, damage.tinted))
            damage = replace(damage, missing=missing, tinted=tinted)
        return replace(piece, planes=piece.planes.cut(within(region, self._region)), damage=damage)
