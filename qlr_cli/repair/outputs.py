"""Where a result and its mask go, and the sinks that write them frame by frame.

Every refusal comes before the work, and a sink only encodes.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask
from qlr_cli._errors import InputError
from qlr_cli.formats import video as videos
from qlr_cli.formats.picture import Picture
from qlr_cli.formats.sequence import frame_of
from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.writer import writing_video
from qlr_cli.formats.writing import (
    best_suffix,
    holds_clips,
    is_picture_name,
    is_video_name,
    losses,
    write_picture,
)
from qlr_cli.marking.masks import check_mask_output, mask_picture
from qlr_cli.problem import MAX_SAMPLES, as_mask
from qlr_cli.problem.regions import whole_window
from qlr_cli.repair.batch import Paths, identities
from qlr_cli.repair.layers import YuvLayer
from qlr_cli.repair.notices import Notices
from qlr_cli.repair.plan import Repair
from qlr_cli.repair.sources import Repaired, VideoSource
from qlr_cli.system.files import prepare_file

Sink = Callable[[Repaired], object]  # takes each frame in turn


@dataclass(frozen=True)
class Target:
    """A file, or a folder with one file for each frame of a clip."""

    path: Path
    frame_paths: tuple[Path, ...] = ()

    @property
    def paths(self) -> tuple[Path, ...]:
        """The files that are written."""
        return self.frame_paths or (self.path,)


def output_path(paths: Paths, best: str, crf: int | None) -> Path:
    """The file that the user named, or else one with the `best` suffix; `--crf` asks for .mp4."""
    path = paths.output or Path(f"{paths.output_stem}{best if crf is None else '.mp4'}")
    if crf is not None and not is_video_name(path):
        raise InputError(f"{path}: --crf is for a video; end the name in .mp4, or leave --crf out")
    return path


def result_target(paths: Paths, picture: Picture, crf: int | None) -> Target:
    """Where the result goes. The frames of `--clip` go to a folder, unless a file is named."""
    if paths.frames and crf is None and not (paths.output and _names_a_file(paths.output)):
        suffix = best_suffix(frame_of(picture, 0))
        return _folder_of_frames(paths.output or paths.output_stem, paths.frames, suffix)
    return Target(output_path(paths, best_suffix(picture), crf))


def mask_target(paths: Paths, best: str) -> Target | None:
    """Where `--save-mask` goes; `best` is the suffix that a name without one gets."""
    if paths.saved_mask is None:
        return None
    if paths.frames and (paths.saved_mask_is_stem or not _names_a_file(paths.saved_mask)):
        return _folder_of_frames(paths.saved_mask, paths.frames, ".png")
    suffix = best if paths.saved_mask_is_stem else ""
    return Target(Path(f"{paths.saved_mask}{suffix}"))


def _names_a_file(path: Path) -> bool:
    """A suffix of letters that is no format is more likely a slip than the name of a folder."""
    return not path.is_dir() and (is_picture_name(path) or path.suffix[1:2].isalpha())


def _folder_of_frames(folder: Path, frames: Sequence[Path], suffix: str) -> Target:
    paths = tuple(folder / f"{frame.stem}{suffix}" for frame in frames)
    if len({path.name.casefold() for path in paths}) < len(paths):
        raise InputError(f"{folder}: two frames would have one name there; rename one of them")
    return Target(folder, paths)


def prepare_targets(
    paths: Paths, result: Target, mask: Target | None, partners: list[Path]
) -> None:
    """Make the folders, unless a target cannot be written or would replace a file that is read.

    Only a result that the user named as a file may take the place of an input.
    """
    is_named = paths.output is not None and not result.frame_paths
    of_partners = identities(partners)
    for path in (*result.paths, *(mask.paths if mask else ())):
        may_be_an_input = is_named and path == result.path
        found = identities([path])
        if found & of_partners or (found & paths.inputs and not may_be_an_input):
            raise InputError(f"{path}: this run reads that file too; choose another output")
    if mask and mask.path.resolve() == result.path.resolve():
        raise InputError(f"{result.path}: it cannot be both the result and the mask; name two")
    for path in (*(mask.paths if mask else ()), *result.paths):
        prepare_file(path)


def checked_mask_picture(missing: Mask, path: Path) -> Picture:
    """The picture of a mask, if the format holds it exactly. One still serves for equal frames."""
    if missing.ndim == 4 and not holds_clips(path) and (missing == missing[..., :1]).all():
        missing = missing[..., 0]
    check_mask_is_exact(path)
    picture = mask_picture(missing)
    check_mask_output(picture, path)
    return picture


def check_mask_is_exact(path: Path) -> None:
    """Refuse to write a mask as a lossy video."""
    if is_video_name(path) and path.suffix.lower() != ".mkv":
        raise InputError(f"{path}: its codec would blur the mask; end the name in .mkv")


def write_mask(missing: Mask, target: Target) -> None:
    """White marks what is missing."""
    if not target.frame_paths:
        write_picture(checked_mask_picture(missing, target.path), target.path)
    for index, path in enumerate(target.frame_paths):
        write_picture(checked_mask_picture(missing[..., index], path), path)


def result_losses(picture: Picture, target: Target, crf: int | None) -> str:
    """The warning of what the target cannot hold, or nothing. Raises if it cannot be written."""
    if target.frame_paths:
        picture = frame_of(picture, 0)
    if not (lost := losses(picture, target.paths[0], crf)):
        return ""
    best = best_suffix(picture)
    advice = "" if losses(picture, Path(f"any{best}")) else f"; {best} keeps everything"
    return f"warning: {target.path} will lose {', '.join(lost)}{advice}"


def write_result(
    picture: Picture, target: Target, stills: Sequence[Picture], crf: int | None
) -> None:
    """Each frame that goes to a folder keeps the metadata of its own file, among `stills`."""
    if not target.frame_paths:
        write_picture(picture, target.path, crf)
    for index, path in enumerate(target.frame_paths):
        frame, own = frame_of(picture, index), stills[index]
        write_picture(replace(frame, metadata=own.metadata, icc=own.icc, dpi=own.dpi), path)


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
    write_result(picture, target, stills, crf)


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
        checked_mask_picture(np.zeros(shape, bool), path)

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
            write_mask(clip if self._source.frames.is_clip else clip[..., 0], target)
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
