"""Read a video frame by frame, as often as is needed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats.limits import check_header
from qlr_cli.formats.picture import Picture, Storage, quantised, widened
from qlr_cli.formats.video.description import LUMA_WEIGHTS, UNSPECIFIED, Description
from qlr_cli.formats.video.length import truncation_fault
from qlr_cli.formats.video.planes import Planes
from qlr_cli.formats.video.pyav import (
    Filters,
    damaged_error,
    import_av,
    main_stream,
    open_container,
    read_errors,
)
from qlr_cli.formats.video.timeline import Timeline

STREAM_NAMES = {
    "audio": "the sound",
    "subtitle": "the subtitles",
    "video": "further video streams",
    "attachment": "its attached files",
    "data": "its streams of data",
}
LATE_STREAM = "a stream that begins midway"
_LOSSLESS = "ffv1", "rawvideo", "huffyuv", "ffvhuff", "utvideo", "png", "qtrle"
# WebM holds alpha beside each frame, and FFmpeg's own decoders pass it over.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}


@dataclass(frozen=True)
class Frame:
    """A decoded frame, as the file stores it."""

    pixels: Any  # PyAV's VideoFrame
    time: Fraction  # when it is shown, in seconds from the start of the file
    duration: Fraction


class Video:
    """The first video stream of a file. Making it reads every packet, and decodes one frame."""

    def __init__(self, path: Path) -> None:
        self.path, self._alpha_decoder = path, ""
        with open_container(path) as container, read_errors(path):
            stream = self._checked_stream(container)
            self.timeline = Timeline(path)
            self.count = len(self.timeline.frame_times)  # a few may turn out to hold no frame
            first = next(self._decoded(container), None)
            if first is None:
                raise damaged_error(path, "it holds no frame", can_be_salvaged=False)
            self.description = Description.of(stream, first)
            self._codec = stream.codec_context.name
            self._other_streams = [s.type for s in container.streams if s.index != stream.index]
            says_alpha = {k.lower(): v for k, v in stream.metadata.items()}.get("alpha_mode") == "1"
        if says_alpha and self._codec in _ALPHA_DECODERS:
            first = self._first_with_alpha()
        pixels, same_range = self.description.pixels, self.description.range_name
        by_field = f"interl={int(bool(self.description.field_order))}"
        self._to_shown = Filters(f"scale=flags=bilinear:{by_field}", f"format={pixels.shown_name}")
        scale = f"scale=out_range={same_range}" if pixels.model == "yuv" else "scale"
        self._to_planar = Filters(scale, f"format={pixels.name}")
        self.first = self.picture_of(Frame(first, Fraction(0), 1 / self.description.rate))

    def _checked_stream(self, container: Any) -> Any:
        if fault := truncation_fault(self.path):
            raise damaged_error(self.path, fault)
        stream = main_stream(container)
        if stream is None:
            raise InputError(f"{self.path}: it holds no video stream; give a clip or a picture")
        if stream.codec_context is None:
            raise InputError(f"{self.path}: PyAV cannot decode its codec; export it as H.264")
        check_header(self.path, stream.codec_context.height, stream.codec_context.width)
        return stream

    def _first_with_alpha(self) -> Any:
        """Change to the decoder that reads alpha, and return the first frame, which may lack it."""
        self._alpha_decoder = _ALPHA_DECODERS[self._codec]
        if self._alpha_decoder not in import_av(self.path).codecs_available:
            raise InputError(f"{self.path}: this build of PyAV cannot read its alpha; use PyPI's")
        with open_container(self.path) as container, read_errors(self.path):
            first = next(self._decoded(container))
        pixels = replace(self.description.pixels, alpha=len(first.planes) == 4)
        self.description = replace(self.description, pixels=pixels)
        return first

    @property
    def shape(self) -> tuple[int, int, int]:
        """(rows, columns, bands) of a frame as it is displayed."""
        rows, columns, bands = self.first.colour.shape
        return rows, columns, bands

    def frames(self) -> Iterator[Frame]:
        """Decode the frames in the order of display, with times that rise."""
        size, tick = (self.description.width, self.description.height), self.description.time_base
        with open_container(self.path) as container, read_errors(self.path):
            previous = None
            for stamp, pixels in _stamped(container, self._decoded(container)):
                if (pixels.width, pixels.height) != size:
                    raise InputError(
                        f"{self.path}: its frames change size from {size[0]}x{size[1]} to "
                        f"{pixels.width}x{pixels.height}; cut it there, or scale it to one size"
                    )
                duration = pixels.duration * tick or 1 / self.description.rate
                previous = Frame(pixels, _time_after(previous, stamp, tick), duration)
                yield previous

    def _decoded(self, container: Any) -> Iterator[Any]:
        stream = main_stream(container)
        decoder = stream.codec_context
        if self._alpha_decoder:
            decoder = import_av(self.path).CodecContext.create(self._alpha_decoder, "r")
            decoder.color_range = self.description.colour_range
        for packet in chain(self.timeline.packets(container, [stream]), [None]):
            for frame in self.timeline.decode(packet, stream, decoder):
                if self._alpha_decoder:  # it is not told what the container says
                    frame.colorspace = self.description.matrix
                yield frame

    def picture_of(self, frame: Frame) -> Picture:
        """Return a frame as it is shown: upright, grey or RGB of 8 or 16 bits, with any alpha."""
        description, samples = self.description, self._shown(frame)
        storage = Storage(
            ".mkv",
            lossy=self._codec not in _LOSSLESS or description.pixels.model == "yuv",
            frame_rate=description.rate,
            pixel_aspect=description.shown_pixel_aspect,
        )
        alpha = None
        if description.pixels.alpha:  # FFmpeg's converter does not keep opaque at the very top
            planes = Planes.of(self.planar(frame), description)
            assert planes.alpha is not None
            alpha = widened(planes.alpha, planes.opaque)
        return Picture(samples, alpha, storage=storage)

    def _shown(self, frame: Frame) -> Array:
        description, pixels = self.description, frame.pixels
        if description.is_limited_grey:
            planes = Planes.of(self.planar(frame), description)
            return quantised(planes.samples() / planes.white, planes.arrays[0].dtype.type)
        if description.pixels.model == "yuv" and pixels.colorspace not in LUMA_WEIGHTS:
            pixels.colorspace = UNSPECIFIED  # FFmpeg converts from no other matrix
        return description.orientation.shown(np.atleast_3d(self._to_shown(pixels).to_ndarray()))

    def planar(self, frame: Frame) -> Any:
        """Return PyAV's frame with the same samples, in the format `description.pixels`."""
        if frame.pixels.format.name == self.description.pixels.name:
            return frame.pixels
        return self._to_planar(frame.pixels)

    def other_contents(self) -> list[str]:
        """List what the file holds and an array of its frames does not, such as the sound."""
        names = [STREAM_NAMES.get(kind, "other streams") for kind in self._other_streams]
        if self.timeline.has_late_streams:
            names.append(LATE_STREAM)
        if self.description.is_hdr:
            names.append("its HDR description")
        return list(dict.fromkeys(names))


def _stamped(container: Any, frames: Iterator[Any]) -> Iterator[tuple[int | None, Any]]:
    """Yield (timestamp, frame) for each decoded frame, with the time in the stream's ticks."""
    if container.format.name != "avi":
        yield from ((frame.pts, frame) for frame in frames)
        return
    # AVI stores only the order of decoding, which runs ahead of the display by a fixed delay.
    delay = None
    for frame in frames:
        if delay is None:
            delay = (frame.dts or 0) - (main_stream(container).start_time or 0)
        yield None if frame.dts is None else frame.dts - delay, frame


def _time_after(previous: Frame | None, stamp: int | None, tick: Fraction) -> Fraction:
    """Return a frame's time. One that is absent or out of order follows the previous frame's."""
    if previous is None:
        return (stamp or 0) * tick
    if stamp is None:
        return previous.time + previous.duration
    return max(stamp * tick, previous.time + tick)
