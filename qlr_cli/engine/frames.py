"""What the engine works on: the frames of an input, and the bands of them that make a problem.

A still is a clip of one frame here. Only `Frames.problem_of` decides whether a method gets an axis
of frames.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask, Samples
from qlr_cli.engine.filling import Choice, Filled
from qlr_cli.engine.marks import Damage, Marks
from qlr_cli.methods.base import Context
from qlr_cli.problem import Bands, Problem, as_mask, strongest
from qlr_cli.problem.data_term import EXACT, DataTerm
from qlr_cli.problem.regions import Window, whole_window, within
from qlr_cli.problem.scale import Scale


class FrameSamples(Protocol):
    """The samples of one frame, or of a region of it, however they are stored."""

    def cut(self, region: Window) -> Self:
        """A view of a region."""

    def copy(self) -> Self:
        """The same with arrays of its own."""

    def samples(self, damaged: PixelMask | None = None) -> Samples:
        """(rows, columns, bands), which may be its own array."""

    def write(self, samples: Samples, changed: PixelMask, recoloured: PixelMask) -> None:
        """Store the `changed` pixels of `samples`, and the colour of the `recoloured` ones."""


@dataclass(frozen=True)
class ArrayPlanes:
    """`FrameSamples` that are one array in memory."""

    array: Samples  # (rows, columns, bands)

    def cut(self, region: Window) -> "ArrayPlanes":
        """A view of a region."""
        return ArrayPlanes(self.array[region])

    def copy(self) -> "ArrayPlanes":
        """The same with an array of its own."""
        return ArrayPlanes(self.array.copy())

    def samples(self, damaged: PixelMask | None = None) -> Samples:
        """The array itself, and no copy."""
        return self.array

    def write(self, samples: Samples, changed: PixelMask, recoloured: PixelMask) -> None:
        """Store all samples, since those that did not change come back exactly."""
        self.array[...] = samples


@dataclass
class Piece:
    """The part of one frame that lies in a region. It is repaired in place."""

    planes: FrameSamples
    region: Window
    damage: Damage
    is_denoised: bool  # whether noise or outliers are removed; the region is then the whole frame
    outliers: Mask | None = None  # once they have been found

    def cut(self, region: Window, own: PixelMask | None = None) -> "Piece":
        """A view of a smaller region of the frame, in which only `own` is to change."""
        damage = self.damage.within(region)
        if own is not None:
            missing, tinted = (marks & own[..., None] for marks in (damage.missing, damage.tinted))
            damage = replace(damage, missing=missing, tinted=tinted)
        planes = self.planes.cut(within(region, self.region))
        return replace(self, planes=planes, region=region, damage=damage)


@dataclass
class Layer:
    """The bands of the frames that a method gets as one problem. A repair adds to these steps."""

    choice: Choice
    scale: Scale
    bands: Bands | None = None  # what they are, where their number does not tell
    which: slice | list[int] = field(default_factory=lambda: slice(None))  # of the frame's bands
    white_is_stated: bool = False
    data_term: DataTerm = EXACT  # of the whole input

    @property
    def is_exact(self) -> bool:
        """Whether every observed sample is to stay."""
        return self.data_term.is_exact

    def samples(self, piece: Piece) -> Samples:
        """(rows, columns, bands), which may be the piece's own array."""
        return piece.planes.samples(strongest(piece.damage.unknown))[:, :, self.which]

    def marked(self, piece: Piece, marks: Mask) -> Mask:
        """Return marks of the piece as a mask for `samples`."""
        return as_mask(marks[:, :, self.which]) if marks.shape[2] > 1 else marks

    def with_data_term(
        self, problem: Problem, pieces: list[Piece], frames: slice, context: Context
    ) -> Problem:
        """Return the problem of a window, with the noise and outliers of its frames."""
        return replace(problem, data_term=self.data_term.frames(frames))

    def finished(self, pieces: list[Piece], filled: Filled, context: Context) -> Filled:
        """Return the filled frames of these pieces, after any step that follows the method."""
        return filled

    def store(self, piece: Piece, frame: Filled) -> None:
        """Write one filled frame into its piece."""
        samples = frame.samples
        if not isinstance(self.which, slice):
            samples = piece.planes.samples()
            samples[:, :, self.which] = frame.samples
        changed = strongest(self.written(piece, frame))
        piece.planes.write(samples, changed, piece.damage.tinted[..., 0])

    def written(self, piece: Piece, frame: Filled) -> Mask:
        """Return the mask of the samples that were filled or denoised."""
        missing = self.marked(piece, piece.damage.missing)
        return missing if frame.changed is None else missing | frame.changed


@dataclass(frozen=True)
class Frames:
    """An input with its marks. Its frames may be in memory, or be decoded as they are needed."""

    marks: Marks
    is_clip: bool
    pieces: Callable[[Window], Iterable[Piece]]  # this region of each frame, in order
    held: Samples | None = None  # all samples if they are in memory, of which pieces are views
    name: str = ""  # for errors

    def problem_of(self, layer: Layer, pieces: list[Piece], wanted: slice) -> Problem:
        """Return the problem of some pieces. It may take over their samples, and blank some.

        It is a clip if the input is one and the method takes several frames. Otherwise there is
        one piece, and the problem is a still.
        """
        is_clip = self.is_clip and layer.choice.method.frames != 1
        is_whole = pieces[0].region == whole_window(self.marks.shape)
        if (
            is_clip
            and is_whole
            and self.held is not None
            and len(pieces[wanted]) == len(self.marks)
        ):
            samples = self.held[:, :, layer.which]  # which saves a copy of them all
        else:
            samples = stacked(pieces, layer.samples, is_clip)
        unknown = stacked(pieces, lambda piece: layer.marked(piece, piece.damage.unknown), is_clip)
        return Problem.of(samples, unknown, layer.scale, layer.bands, overwrite=True)


def stacked(pieces: list[Piece], array_of: Callable[[Piece], Samples], as_clip: bool) -> Samples:
    """Return the arrays of the pieces as one clip, or else that of the only piece.

    Masks of whole pixels become masks of samples if any frame has those.
    """
    if not as_clip:
        return array_of(pieces[0])
    frames: Array = np.empty(0)
    for index, array in enumerate(map(array_of, pieces)):  # so that no frame is held twice
        if not index:
            frames = np.empty((len(pieces), *array.shape), array.dtype)
        if array.shape[2] > frames.shape[3]:
            frames = frames.repeat(array.shape[2], axis=3)
        frames[index] = array
    return np.moveaxis(frames, 0, 3)
