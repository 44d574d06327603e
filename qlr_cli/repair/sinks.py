"""Take the repaired frames, and their masks, and write them. A sink only encodes."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask
from qlr_cli._errors import InputError
from qlr_cli.formats import video as videos
from qlr_cli.formats.picture import Picture
from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.writer import writing_video
from qlr_cli.formats.writing import best_suffix, holds_clips, is_video_name
from qlr_cli.marking.masks import mask_picture
from qlr_cli.problem import MAX_SAMPLES, as_mask
from qlr_cli.problem.rectangles import whole_window
from qlr_cli.repair import outputs
from qlr_cli.repair.layers import YuvLayer
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.outputs import Target
from qlr_cli.repair.plan import Repair
from qlr_cli.repair.sources import Repaired, VideoSource

Sink = Callable[[Repaired], object]  # takes each frame in turn


@contextmanager
def video_sink(
    video: Video, path: Path, crf: int | None, threads: int, notices: Notices
) -> Iterator[Sink]:
    """Encodes the frames of a video as they come, beside its other streams."""
    with writing_video(path, video.description, crf, video.path, threads) as encoder:
        foreseen = list(encoder.losses)
        if foreseen:
            notices.say(f"warning: {path} will lose {', '.join(foreseen)}")
        if encoder.conversions:
            notices.say(f"{path} will hold {' and '.join(encoder.conversions)}")

        def take(frame: Repaired) -> None:
            assert frame.stored
            encoder.write(frame.stored.pixels, frame.stored.time, frame.stored.duration)

        yield take
    if found := [loss for loss in encoder.losses if loss not in foreseen]:
        notices.say(f"warning: {path} has lost {', '.join(found)}")


@contextmanager
def picture_sink(
    picture: Picture, target: Target, stills: Sequence[Picture], crf: int | None
) -> Iterator[Sink]:
    """Writes the picture at the end. It is a held source's own, or a video's frames as shown."""

    def take(frame: Repaired) -> None:
        if frame.stored:
            shown = frame.shown()
            picture.colour[..., frame.index] = shown.colour
            if picture.alpha is not None:
                picture.alpha[..., frame.index] = shown.alpha

    yield take
    outputs.write_result(picture, target, stills, crf)


class SavedMask:
    """`--save-mask`: what was filled in each frame, and the outliers that were found."""

    def __init__(self, repair: Repair) -> None:
        self._source, self._marks = repair.source, repair.marks
        self._finds_outliers = bool(repair.setup.denoising.outliers)
        rows, columns, bands = repair.source.first.colour.shape
        denoises_yuv = any(isinstance(layer, YuvLayer) for layer in repair.layers)
        by_sample = self._finds_outliers and not denoises_yuv  # outliers in YUV mark whole pixels
        self._shape = rows, columns, bands if by_sample else repair.marks.bands
        self._can_be_held = rows * columns * bands * len(repair.marks) <= MAX_SAMPLES

    @property
    def best_suffix(self) -> str:
        """Of the format that holds the masks exactly."""
        if not self._source.frames.is_clip:
            return best_suffix(mask_picture(np.zeros((1, 1, self._shape[2]), bool)))
        return ".tif" if self._can_be_held else ".mkv"

    def check(self, target: Target) -> None:
        """Refuse a format that cannot take the masks."""
        path, is_clip = target.path, self._source.frames.is_clip
        if target.frame_paths:
            return
        if is_clip and not holds_clips(path):
            if self._finds_outliers or not self._marks.is_constant:
                raise InputError(f"{path}: it cannot hold a clip of masks; use .mkv, .tif or .npy")
        elif not (self._can_be_held or is_video_name(path)):
            raise InputError(f"{path}: the masks of so long a video are too many for it; use .mkv")
        shape = (*self._shape, 1) if is_clip else self._shape
        outputs.checked_mask_picture(np.zeros(shape, bool), path)

    @contextmanager
    def sink(self, target: Target, notices: Notices) -> Iterator[Sink]:
        """The masks of a video go to a video as they come, and all others at the end."""
        if isinstance(self._source, VideoSource) and is_video_name(target.path):
            with self._streamed(self._source.video, target.path) as take:
                yield take
            bands = self._shape[2]
        else:
            masks: list[Mask] = []
            takes_one = not (target.frame_paths or holds_clips(target.path))

            def keep(frame: Repaired) -> None:
                if not (takes_one and masks):
                    masks.append(self._mask_of(frame))

            yield keep
            clip = as_mask(np.stack(np.broadcast_arrays(*masks), axis=3))
            outputs.write_mask(clip if self._source.frames.is_clip else clip[..., 0], target)
            bands = clip.shape[2]
        if bands == 3:  # which would be read as a drawing in colour
            notices.say(
                f"{target.path} marks single samples; as a --mask, it needs --mask-per-channel"
            )

    @contextmanager
    def _streamed(self, video: Video, path: Path) -> Iterator[Sink]:
        description = videos.describe_samples(
            self._shape, np.dtype(np.uint8), video.description.rate
        )
        description = replace(description, time_base=video.description.time_base)
        with writing_video(path, description) as encoder:

            def take(frame: Repaired) -> None:
                assert frame.stored
                levels = np.broadcast_to(self._mask_of(frame), self._shape) * np.uint8(255)
                encoder.write(
                    videos.as_frame(levels, path), frame.stored.time, frame.stored.duration
                )

            yield take

    def _mask_of(self, frame: Repaired) -> Mask:
        missing = frame.piece.damage.within(whole_window(self._shape)).missing
        return missing if frame.piece.outliers is None else missing | frame.piece.outliers
