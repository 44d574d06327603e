"""A still or a clip that is read frame by frame: from a video, a folder or an array."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path
from typing import TypeVar

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats.limits import check_bytes, check_header
from qlr_cli.formats.picture import Picture, opaque_level, size_text
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.table import VIDEO_SUFFIXES
from qlr_cli.formats.video.source import Video
from qlr_cli.problem import with_frames
from qlr_cli.problem.axes import AxesRule

_First = TypeVar("_First")
_Second = TypeVar("_Second")


@dataclass(frozen=True)
class FrameSequence:
    """Frames that can be read any number of times, each as a still."""

    path: Path  # for messages
    count: int
    at: Callable[[Collection[int]], Iterator[Picture]]  # the frames of these numbers, in order
    is_clip: bool = True  # False for a still, which is a sequence of one frame

    def __iter__(self) -> Iterator[Picture]:
        return self.at(range(2**62))  # a video may have more frames than were counted

    @classmethod
    def of_video(cls, source: Video) -> "FrameSequence":
        """Return the frames of a video as a viewer shows them."""

        def at(numbers: Collection[int]) -> Iterator[Picture]:
            frames = (frame for index, frame in enumerate(source.frames()) if index in numbers)
            return map(source.picture_of, islice(frames, len(numbers)))

        return cls(source.path, source.count, at)

    @classmethod
    def of_files(cls, folder: Path, files: Sequence[Path], rule: AxesRule) -> "FrameSequence":
        """Return one frame from each file. All must have the size and the type of the first."""

        def at(numbers: Collection[int]) -> Iterator[Picture]:
            first = None
            for path in (path for index, path in enumerate(files) if index in numbers):
                picture = read_picture(path, boolean=True, rule=rule)
                first = first or (path, picture)
                _check_alike(path, picture, *first)
                yield picture

        return cls(folder, len(files), at)

    @classmethod
    def of_picture(cls, path: Path, picture: Picture) -> "FrameSequence":
        """Return views of the frames of a clip in memory. A still gives one frame."""
        clip = picture.mapped(with_frames)
        count = clip.colour.shape[3]

        def at(numbers: Collection[int]) -> Iterator[Picture]:
            return (frame_of(clip, index) for index in range(count) if index in numbers)

        return cls(path, count, at, is_clip=picture.colour.ndim == 4)

    def check_as_long_as(self, clip: "FrameSequence", role: str) -> None:
        """Refuse these frames if `clip` has more or fewer. `role` is "mask" or "truth"."""
        if self.count == clip.count:
            return
        # A video's count is that of its packets, of which a few may hold no frame.
        own, needed = (sum(1 for _ in frames) for frames in (self, clip))
        if own != needed:
            way_out = "a still mask, or one of as many" if role == "mask" else "the same clip"
            raise InputError(
                f"{self.path}: the {role} has {own} frames but {clip.path} has {needed}; "
                f"give {way_out}"
            )


def is_video(path: Path) -> bool:
    """Return whether the path is a file with a video's suffix, and is not empty."""
    return path.suffix.lower() in VIDEO_SUFFIXES and path.is_file() and path.stat().st_size > 0


def open_frames(
    source: Path | Sequence[Path], like: FrameSequence, first: Picture
) -> FrameSequence:
    """Open a mask or a ground truth, which is one file or a file for each frame.

    The axes of an array are matched to those of `like`, whose first frame is `first`.
    """
    rule = AxesRule(None, first.colour.shape, first.storage.axes)
    if not isinstance(source, Path):
        return FrameSequence.of_files(source[0].parent, source, rule)
    if is_video(source):
        return FrameSequence.of_video(Video(source))
    if like.is_clip:
        rule = replace(rule, like=(*rule.like, like.count))
    return FrameSequence.of_picture(source, read_picture(source, boolean=True, rule=rule))


def read_frames(
    folder: Path, files: Sequence[Path], rule: AxesRule
) -> tuple[Picture, list[Picture]]:
    """Read the files as one clip. Also return each one's metadata, as an empty picture."""
    first = read_picture(files[0], rule=rule).colour
    rows, columns, bands = first.shape[:3]
    check_header(folder, rows, columns, bands, len(files))
    check_bytes(folder, rule, (rows, columns, bands, len(files)), first.itemsize)
    stills = list(FrameSequence.of_files(folder, files, rule))
    return stacked(stills), [still.mapped(lambda array: array[:0].copy()) for still in stills]


def zip_frames(
    frames: Iterable[_First], others: Iterable[_Second], name: Path
) -> Iterator[tuple[_First, _Second]]:
    """Pair a clip's frames with those of the file `name`. Raises if one of them ends first."""
    for frame, other in zip_longest(frames, others):
        if frame is None or other is None:
            length = "more" if frame is None else "fewer"
            raise InputError(f"{name}: it has {length} frames than the clip; give one of as many")
        yield frame, other


def frame_of(clip: Picture, index: int) -> Picture:
    """Return one frame of a clip as a still, whose arrays are views."""
    return clip.mapped(lambda array: array[..., index])


def stacked(stills: Sequence[Picture]) -> Picture:
    """Stack stills of one size and type into a clip, with the first one's metadata.

    Grey ones among colour ones become RGB, and those without alpha are opaque.
    """
    fullest = max(stills, key=lambda still: still.colour.shape)
    dtype = np.uint8 if fullest.colour.dtype == bool else fullest.colour.dtype
    opaque = np.array(opaque_level(np.zeros(0, dtype)), dtype)
    stored = None
    if any(still.stored is not None for still in stills):
        stored = _stack([still.stored_values for still in stills])
    return replace(
        stills[0],
        colour=_stack([still.colour for still in stills]),
        stated_bands=fullest.stated_bands,
        storage=replace(stills[0].storage, lossy=any(still.storage.lossy for still in stills)),
        alpha=_stack_if_any([still.alpha for still in stills], opaque),
        void=_stack_if_any([still.void for still in stills], np.array(False)),
        stored=stored,
        palette=_common_palette(stills),
    )


def _common_palette(stills: Sequence[Picture]) -> Array | None:
    first, *others = (still.palette for still in stills)
    if first is None or any(other is None or not np.array_equal(first, other) for other in others):
        return None
    return first


def _stack(arrays: list[Array]) -> Array:
    """Stack arrays along a new last axis. Each frame stays in one piece in memory."""
    return np.moveaxis(np.stack(np.broadcast_arrays(*arrays)), 0, -1)


def _stack_if_any(arrays: list[Array | None], absent: Array) -> Array | None:
    if all(array is None for array in arrays):
        return None
    return _stack([absent if array is None else array for array in arrays])


def _check_alike(path: Path, picture: Picture, first_path: Path, first: Picture) -> None:
    if picture.colour.ndim == 4:
        raise InputError(f"{path}: it is a clip, where one frame is expected; move it elsewhere")
    if _kind(picture) != _kind(first):
        raise InputError(
            f"{path}: it is {_kind(picture)} but {first_path.name} is {_kind(first)}; the frames "
            "of a clip must be alike, so move it elsewhere or save it again"
        )


def _kind(picture: Picture) -> str:
    samples = picture.colour
    bands = "" if samples.shape[2] in (1, 3) else f"x{samples.shape[2]}"
    return f"{size_text(samples)}{bands} of {samples.dtype.name}"
