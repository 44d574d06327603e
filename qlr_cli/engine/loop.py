"""The one loop of every solve: window by window, and only in the crops around the damage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from math import prod
from typing import NamedTuple

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, naming
from qlr_cli.engine.cropping import Crop, Cropping
from qlr_cli.engine.filling import admit, fill
from qlr_cli.engine.frames import Frames, Layer, Piece
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.windows import FrameWindow, frame_windows, shortened, window_around
from qlr_cli.problem import MAX_SAMPLES, selector


class Solved(NamedTuple):
    """A method's own result for one crop of some frames."""

    result: Result
    span: slice
    crop: Crop


def solve_frames(
    frames: Frames,
    layers: list[Layer],
    context: Context,
    *,
    hide_strays: bool = True,
    admitted: bool = False,
    own_output: Callable[[Solved], object] | None = None,
) -> Iterator[Piece]:
    """Solve each layer of the frames, and yield each frame's repaired piece in order.

    A benchmark differs from a repair in these arguments alone:

    hide_strays: Observed samples far outside all others, such as a stray -9999, are kept but not
        shown to a built-in method. A benchmark gives every method the same samples.
    admitted: The caller has asked the method whether it takes the problem, and has passed on its
        cautions, as a benchmark does before any work.
    own_output: It gets each result before the observed samples are put back. A result is then
        wanted of frames without damage too, and one with NaN is left to the caller to judge.
    """
    method = layers[0].choice.method
    surround = method.surround if frames.is_clip and layers[0].is_exact else 0
    cropping = Cropping(frames.marks, surround)
    return _Loop(frames, layers, cropping, hide_strays, admitted, own_output).pieces(context)


@dataclass
class _Loop:
    frames: Frames
    layers: list[Layer]
    cropping: Cropping
    hide_strays: bool
    admitted: bool
    own_output: Callable[[Solved], object] | None
    held: dict[int, Piece] = field(default_factory=dict)  # by the number of the frame
    is_observed: list[bool] = field(default_factory=list)  # whether any of each frame is
    latest: Piece | None = None  # the last that was repaired

    def pieces(self, context: Context) -> Iterator[Piece]:
        count, name = len(self.frames.marks), self.frames.name
        length, overlap = self._window_lengths()
        for window in frame_windows(self._read(), length, overlap):
            first, span = window.frames.start, window.span
            self.held = {index: piece for index, piece in self.held.items() if index >= first}
            # Pieces are repaired in place, and the next window must see its frames as they were.
            originals = {
                index: replace(self.held[index], planes=self.held[index].planes.copy())
                for index in self._shared_with_next(window, overlap)
            }
            with naming(f"{name}, from frame {first} on" if name and first else name):
                self._solve_window(window, context.for_part(span.start / count, span.stop / count))
            done = [self.held[index] for index in range(span.start, span.stop)]
            self.held |= originals
            self.latest = done[-1]
            yield from done

    def _window_lengths(self) -> tuple[int, int]:
        """The frames of a span and of its overlap; fewer than the method asks if they are huge."""
        method, count = self.layers[0].choice.method, len(self.frames.marks)
        if not method.frames:
            return 2 * count, 0  # with room for frames that were not counted
        return shortened(method.frames, method.overlap, self.cropping.samples_of_a_frame(), count)

    def _read(self) -> Iterator[bool]:
        """Hold each frame's piece, and yield whether any of the frame is observed."""
        frames = self.frames
        is_lost = chain(np.all(frames.marks.empty_bands, axis=0), repeat(False))
        pieces = zip(frames.pieces(self.cropping.region), is_lost, strict=False)
        for index, (piece, lost) in enumerate(pieces):
            self.held[index] = piece
            self.is_observed.append(not lost)
            if lost and len(self.held) * prod(frames.marks.shape) > MAX_SAMPLES:
                with naming(frames.name):
                    raise InputError(
                        f"too many frames in a row are wholly missing, up to frame {index}; "
                        "mark fewer"
                    )
            yield not lost

    def _shared_with_next(self, window: FrameWindow, overlap: int) -> range:
        """The frames of the span that the next window sees too."""
        stop = window.span.stop
        if window.frames.stop == stop:
            return range(0)
        following = window_around(slice(stop, stop + 1), self.is_observed, overlap)
        return range(max(following.frames.start, window.span.start), stop)

    def _solve_window(self, window: FrameWindow, context: Context) -> None:
        """Solve each layer of each crop."""
        pieces = [self.held[index] for index in range(window.frames.start, window.frames.stop)]
        wanted = pieces[window.wanted]
        if not (self.own_output or any(p.is_denoised or p.damage.to_mend.any() for p in wanted)):
            return
        crops = self.cropping.crops(piece.damage for piece in wanted)
        steps = [(crop, layer) for crop in crops for layer in self.layers]
        for number, (crop, layer) in enumerate(steps):
            parts = [piece.cut(*crop) for piece in pieces]
            share = context.for_part(number / len(steps), (number + 1) / len(steps))
            self._solve_crop(layer, parts, window, crop, share)
            for piece, part in zip(pieces, parts, strict=True):
                piece.outliers = part.outliers

    def _solve_crop(
        self, layer: Layer, pieces: list[Piece], window: FrameWindow, crop: Crop, context: Context
    ) -> None:
        wanted, own_output = pieces[window.wanted], self.own_output

        def hand_over(result: Result) -> None:
            assert own_output
            own_output(Solved(result, window.span, crop))

        kept = [_kept_samples(layer, piece) for piece in wanted]
        problem = self.frames.problem_of(layer, pieces, window.wanted)
        problem = layer.with_data_term(problem, pieces, window.frames, context)
        if not self.admitted:
            admit(problem, layer.choice, context.warn)
        context.progress(0.0)  # which tells the caller that nothing was refused
        if problem.is_clip:
            context = self._for_window(layer, window, crop, context)
        elif self.frames.is_clip and context.watch:
            context = replace(context, watch=partial(context.watch, frame=window.span.start))
        filled = fill(
            problem,
            layer.choice,
            context,
            hide_strays=self.hide_strays,
            white_is_stated=layer.white_is_stated,
            own_output=hand_over if own_output else None,
        )
        filled = layer.finished(wanted, filled, context)
        for piece, frame, (where, values) in zip(wanted, filled.frames(), kept, strict=True):
            if piece.is_denoised or layer.is_exact:
                frame.samples[where] = values
                layer.store(piece, frame)

    def _for_window(
        self, layer: Layer, window: FrameWindow, crop: Crop, context: Context
    ) -> Context:
        """The context of a method that gets several frames."""
        earlier = None
        if self.latest and window.wanted.start:
            last_frame = layer.samples(self.latest.cut(crop.region))
            earlier = layer.scale.to_unit(last_frame[..., None], np.float32)
        watch = None if layer.choice.method.frames else context.watch  # its windows overlap
        return replace(context, wanted=window.wanted, earlier=earlier, watch=watch)


def _kept_samples(layer: Layer, piece: Piece) -> tuple[Array | slice, Array | int]:
    """An index of the samples that are unknown and yet stay as they are, and their values."""
    damage = piece.damage
    to_mend = layer.marked(piece, damage.missing | damage.tinted)
    is_kept = layer.marked(piece, damage.unknown) > to_mend
    if not is_kept.any():
        return slice(0), 0
    samples = layer.samples(piece)
    return selector(is_kept, samples), samples[selector(is_kept, samples)]
