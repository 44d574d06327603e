"""The times of a file's packets, read without decoding them, and whether the demuxer skips any."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.formats.video.pyav import damaged, ffmpeg_log, main_stream, opened, reading

# In seconds. A clock that goes back or leaps ahead by more has started again, as in FFmpeg.
JITTER, _LEAP = 0.1, 10.0
# These demuxers skip what is damaged, and tell only the log.
_SKIPPING_FORMATS = "matroska,webm", "flv", "asf"
_LIVE_END = "File ended prematurely"  # of a recording; a file that states its length is measured


@dataclass(frozen=True)
class Packets:
    """Those of one stream, in the file's order. Each array is (packets,); times are in seconds."""

    shown: Array  # NaN where the file does not say, or hides the packet
    decoded: Array
    duration: Array
    position: Array  # in the file, in bytes
    is_key: Array
    is_corrupt: Array
    is_hidden: Array  # by an edit list

    @classmethod
    def of(cls, rows: "array[float]", tick: float) -> "Packets":
        """From the values of `_row`, one packet after another."""
        columns = np.array(rows).reshape(-1, 7).T
        shown, decoded, duration = columns[:3] * tick
        is_key, is_corrupt, is_hidden = columns[4:] > 0
        shown = np.where(is_hidden, np.nan, np.where(np.isnan(shown), decoded, shown))
        position = np.maximum.accumulate(columns[3])  # only the first of a bundle has one
        return cls(shown, decoded, duration, position, is_key, is_corrupt, is_hidden)

    def where(self, chosen: Array) -> "Packets":
        """Those that a boolean array chooses."""
        return Packets(*(values[chosen] for values in vars(self).values()))

    @property
    def start(self) -> float:
        """When the first is shown; infinity if there is none."""
        return float(np.fmin.reduce(self.shown, initial=np.inf))

    @property
    def end(self) -> float:
        """When the last has been shown; minus infinity if there is none."""
        return float(np.fmax.reduce(self.shown + self.duration, initial=-np.inf))

    def restarts(self, is_broadcast: bool, jitter: float = JITTER) -> Array:
        """The numbers of the packets at which the clock starts again."""
        if is_broadcast:
            steps = np.diff(self.decoded)
            return 1 + np.flatnonzero((steps < -jitter) | (steps > _LEAP))
        # Only key frames are sure to be stored in the order in which they are shown.
        return 1 + np.flatnonzero(self.is_key[1:] & (np.diff(self.shown) < -jitter))


class Contents(NamedTuple):
    """What the demuxer finds in a file. A stream is known by its number."""

    form: str  # FFmpeg's name of the container
    start: float  # in seconds
    video: int
    sounds: list[int]
    streams: dict[int, Packets]
    has_late_streams: bool  # PyAV passes on no packet of one that it did not find at the start


def read_contents(path: Path) -> Contents:
    """Read every packet, and refuse the file if some that it should have are absent."""
    with ffmpeg_log("ERROR") as log, opened(path) as container, reading(path):
        form, video, streams = container.format.name, main_stream(container), _read_all(container)
        found, stated = len(streams[video.index].shown), _stated_frames(container, video)
        if found < stated:
            raise damaged(path, f"only {found} of its {stated} frames can be found")
        for _, source, message in log if form in _SKIPPING_FORMATS else ():
            if source == form and not message.startswith(_LIVE_END):
                raise damaged(path, " ".join(message.split()))
        with ffmpeg_log("INFO"):
            listed = container.dumps_format().count("  Stream #")
        start = (container.start_time or 0) / 1e6
        sounds = [stream.index for stream in container.streams.audio]
        return Contents(form, start, video.index, sounds, streams, listed > len(streams))


def demuxed(container: Any, streams: list[Any]) -> Iterator[Any]:
    """PyAV's packets of these streams, less the empty ones."""
    for packet in container.demux(streams):
        if packet.size:
            yield packet
        elif packet.dts is None and packet.pos is None:
            return  # PyAV ends with a dummy for each stream, and fails on one that came late


def _row(packet: Any) -> tuple[float, ...]:
    """The fields of `Packets`, with times in ticks."""
    times = (np.nan if time is None else time for time in (packet.pts, packet.dts))
    flags = packet.is_keyframe, packet.is_corrupt, packet.is_discard
    return *times, packet.duration or 0, packet.pos or 0, *flags


def _read_all(container: Any) -> dict[int, Packets]:
    streams = list(container.streams)
    rows = {stream.index: array("d") for stream in streams}
    for packet in demuxed(container, streams):
        rows[packet.stream.index].extend(_row(packet))
    return {s.index: Packets.of(rows[s.index], float(s.time_base or 1)) for s in streams}


def _stated_frames(container: Any, video: Any) -> int:
    """How many the file lists, at the least."""
    if container.format.name == "mxf":  # its clock ticks once for each frame
        return int(video.duration or 0)
    return sum(entry.size > 0 for entry in video.index_entries) if video.frames else 0
