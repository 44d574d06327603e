"""Video through PyAV, the extra `video`.

`source` reads a file frame by frame, on the clock of `timeline`, and `planes` edits a frame in its
own pixel format. `writer` encodes frames, and checks the finished file. This module reads and
writes a clip that is held whole.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._errors import InputError
from qlr_cli.formats.limits import check_header
from qlr_cli.formats.picture import Metadata, Picture
from qlr_cli.formats.video.description import Description, PixelFormat
from qlr_cli.formats.video.pyav import import_av, is_installed
from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.writer import writing_video

__all__ = ["as_frame", "decode", "describe_samples", "is_installed", "write"]

_TICK = Fraction(1, 90_000)  # seconds; the clock of MPEG, which the usual frame rates divide
_UNEVEN = 0.25  # of the mean time between frames


def decode(path: Path, frames: tuple[int, int] | None = None) -> Picture:
    """Read a whole clip with any alpha, or its frames from `frames[0]` up to `frames[1]`.

    A clip that is too large to be held is refused before its frames are decoded.
    """
    video = Video(path)
    start, stop = frames or (0, None)
    count = min(video.count, stop or video.count) - start
    check_header(path, *video.shape, count)
    pictures, times = [], []
    for index, frame in enumerate(video.frames()):
        if index == stop:
            break
        if index >= start:
            pictures.append(video.picture_of(frame))
            times.append(float(frame.time))
    if not pictures:
        raise InputError(f"{path}: it has {video.count} frames, and none from {start} on")
    unkept = video.other_contents()
    if (abs(np.diff(times) * float(video.description.rate) - 1) > _UNEVEN).any():
        unkept.append("its uneven frame times")
    alphas = [picture.alpha for picture in pictures if picture.alpha is not None]
    return replace(
        video.first,
        colour=np.stack([picture.colour for picture in pictures], axis=-1),
        alpha=np.stack(alphas, axis=-1) if alphas else None,
        metadata=Metadata(unkept=tuple(unkept)),
    )


def describe_samples(
    shape: tuple[int, ...], dtype: np.dtype, rate: Fraction, alpha: bool = False
) -> Description:
    """Describe a video for frames of (rows, columns, 1 or 3 bands), of uint8 or uint16."""
    pixels = _pixel_format(shape[2], dtype, alpha)
    return Description(shape[1], shape[0], pixels, rate.limit_denominator(1001), _TICK)


def _pixel_format(bands: int, dtype: np.dtype, alpha: bool) -> PixelFormat:
    return PixelFormat("rgb" if bands == 3 or alpha else "grey", 8 * dtype.itemsize, alpha=alpha)


def as_frame(samples: np.ndarray, path: Path, alpha: np.ndarray | None = None) -> Any:
    """Return PyAV's frame for (rows, columns, 1 or 3 bands) of uint8 or uint16, and any alpha."""
    name = _pixel_format(samples.shape[2], samples.dtype, alpha is not None).shown_name
    if alpha is not None:
        name = "rgba" if samples.itemsize == 1 else "rgba64le"
        samples = np.dstack([np.broadcast_to(samples, (*alpha.shape, 3)), alpha])
    packed = np.ascontiguousarray(samples if samples.shape[2] > 1 else samples[..., 0])
    return import_av(path).VideoFrame.from_ndarray(packed, format=name)


def write(picture: Picture, path: Path, crf: int | None = None) -> None:
    """Write a clip of (rows, columns, 1 or 3 bands, frames), of uint8 or uint16, and any alpha."""
    samples, alpha, storage = picture.colour, picture.alpha, picture.storage
    description = describe_samples(
        samples.shape, samples.dtype, storage.frame_rate, alpha is not None
    )
    description = replace(description, pixel_aspect=storage.pixel_aspect)
    with writing_video(path, description, crf) as writer:
        for index, (time, duration) in enumerate(_timing(picture)):
            opacity = None if alpha is None else alpha[..., index]
            writer.write(as_frame(samples[..., index], path, opacity), time, duration)


def _timing(picture: Picture) -> Iterator[tuple[Fraction, Fraction]]:
    """Yield when each frame is shown and for how long, in seconds."""
    even = [1 / picture.storage.frame_rate] * picture.colour.shape[3]
    time = Fraction(0)
    for duration in picture.storage.frame_durations or even:
        yield time, duration
        time += duration
