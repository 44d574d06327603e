"""Where the frames of a repair come from, and where their repaired parts go back.

An array is a source whose frames are already in memory, and a still is a clip of one frame. A video
is decoded as it is needed, so it may have any length. Both give their frames in their own planes.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask
from qlr_cli.engine.frames import ArrayPlanes, FrameSamples, Piece
from qlr_cli.formats.picture import Picture, colours_of, opaque_level
from qlr_cli.formats.sequence import FrameSequence, frame_of, zip_frames
from qlr_cli.formats.video.planes import Planes
from qlr_cli.formats.video.source import Frame, Video
from qlr_cli.problem import each_frame, with_frames
from qlr_cli.problem.regions import Window


@dataclass(frozen=True)
class Repaired:
    """A whole frame with its repairs in place."""

    index: int
    piece: Piece
    shown: Callable[[], Picture]  # as a viewer shows it
    stored: Frame | None = None  # as a video stores it


class HeldSource:
    """A picture, a cube or a clip in memory, which is repaired in place."""

    is_yuv = False

    def __init__(self, path: Path, picture: Picture) -> None:
        native = picture.colour.dtype.newbyteorder("=")
        self.picture = replace(picture, colour=np.require(picture.colour, native, "W"))
        indices = None if picture.palette is None else picture.stored
        self.samples = self.picture.colour if indices is None else indices  # which are repaired
        self.frames = FrameSequence.of_picture(path, self.picture)  # as a viewer shows them
        self.first = next(iter(self.frames))

    def stated_scale(self, white: float | None, black: float | None) -> tuple[float | None, ...]:
        """White and black of the frames as they are shown, as far as the user or the file says."""
        return white or self.picture.white, black

    def planes(self, region: Window) -> Iterator[FrameSamples]:
        """A view of the region of each frame."""
        return (ArrayPlanes(frame[region]) for frame in each_frame(self.samples))

    def with_pieces(self, pieces: Iterable[Piece], fills_transparency: bool) -> Iterator[Repaired]:
        """Each frame, once its piece is repaired. What was filled holds data from then on."""
        picture = self.picture
        if picture.void is not None:  # a file's mask is of whole pixels
            picture.void = np.all(picture.void, axis=2, keepdims=True)
        if picture.alpha is not None:
            picture.alpha = np.require(picture.alpha, requirements="W")
        clip = picture.mapped(with_frames)
        for index, piece in enumerate(pieces):
            window, missing = piece.damage.window, piece.damage.missing
            _mark_as_filled(frame_of(clip, index), window, missing, fills_transparency)
            yield Repaired(index, piece, partial(frame_of, clip, index))


def _mark_as_filled(frame: Picture, window: Window, missing: Mask, makes_opaque: bool) -> None:
    """Bring the frame's other arrays in line with its samples, which were filled in this window."""
    part = frame.mapped(lambda array: array[window])
    if part.void is not None:
        part.void &= ~missing.any(axis=2, keepdims=True)
    if part.alpha is not None and makes_opaque:
        part.alpha[missing.all(axis=2)] = opaque_level(part.alpha)
    if part.palette is not None and part.stored is not None:
        if part.alpha is not None:  # what stays transparent keeps an index that is
            shown = colours_of(part.stored, part.palette, part.alpha.dtype)[..., 3]
            part.stored[(part.alpha == 0) & (shown > 0)] = part.palette[:, 3].argmin()
        colours = colours_of(part.stored, part.palette, part.colour.dtype)
        part.colour[...] = colours[:, :, : part.colour.shape[2]]


class VideoSource:
    """A video, decoded twice side by side: for the region under repair, and for whole frames."""

    samples = None  # as they are never all held

    def __init__(self, path: Path) -> None:
        self.video = Video(path)
        self.frames = FrameSequence.of_video(self.video)
        self.first = self.video.first
        self.is_yuv = self.video.description.pixels.model == "yuv"
        self.layout = Planes((), self.video.description)  # of the planes, without their samples

    def stated_scale(self, white: float | None, black: float | None) -> tuple[float | None, ...]:
        """White and black of the frames as they are shown, as far as the user or the file says."""
        shown_white = np.iinfo(self.first.colour.dtype).max
        if self.layout.white == shown_white:
            return white, black
        return white or shown_white, black or 0

    def planes(self, region: Window) -> Iterator[FrameSamples]:
        """A copy of the region of each frame."""
        for frame in self.video.frames():
            yield Planes.of(self.video.planar(frame), self.video.description).cut(region).copy()

    def with_pieces(self, pieces: Iterable[Piece], fills_transparency: bool) -> Iterator[Repaired]:
        """Each frame, once its piece is repaired."""
        video = self.video
        for index, (piece, frame) in enumerate(zip_frames(pieces, video.frames(), video.path)):
            frame = replace(frame, pixels=video.planar(frame))
            if piece.is_denoised or piece.damage.missing.size:
                assert isinstance(piece.planes, Planes)
                frame.pixels.make_writable()  # the decoder predicts later frames from this one
                planes = Planes.of(frame.pixels, video.description).cut(piece.region)
                planes.assign(piece.planes)
                if planes.alpha is not None and fills_transparency:
                    missing = piece.damage.within(piece.region).missing
                    planes.alpha[missing.all(axis=2)] = planes.opaque
            yield Repaired(index, piece, partial(video.picture_of, frame), frame)


Source = HeldSource | VideoSource
