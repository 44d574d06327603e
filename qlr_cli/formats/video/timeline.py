"""When each packet of a file is to be shown, and whether any is missing between two others.

A transport stream's clock starts anywhere, and starts again where two recordings were joined. The
timeline begins at zero and runs on across each join, with one offset for all streams.
"""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.formats.video.pyav import (
    damaged_error,
    ffmpeg_log,
    import_av,
    main_stream,
    open_container,
    read_errors,
)

# In seconds. A clock that goes back or leaps ahead by more has started again, as in FFmpeg.
_JITTER, _LEAP = 0.1, 10.0
# These demuxers skip what is damaged, and tell only the log.
_SKIPPING_FORMATS = "matroska,webm", "flv", "asf"
_LIVE_END = "File ended prematurely"  # of a recording; a file that states its length is measured
_NEAR = 1.0  # seconds; a stream's packets may lie so far from those of the same time in another
# These formats may be cut anywhere and joined with `cat`, so they can begin and end in mid-frame.
_BROADCAST_FORMATS = "mpeg", "mpegts"
_LONGEST_PACKET = 2048  # bytes, in such a format


@dataclass(frozen=True)
class Packets:
    """The packets of one stream, in the file's order. Arrays are (packets,); times in seconds."""

    shown: Array  # NaN where the file does not say, or hides the packet
    decoded: Array
    duration: Array
    position: Array  # in the file, in bytes
    is_key: Array
    is_corrupt: Array
    is_hidden: Array  # by an edit list

    @classmethod
    def of(cls, rows: "array[float]", tick: float) -> "Packets":
        """Build the arrays from the values of `_row`, one packet after another."""
        columns = np.array(rows).reshape(-1, 7).T
        shown, decoded, duration = columns[:3] * tick
        is_key, is_corrupt, is_hidden = columns[4:] > 0
        shown = np.where(is_hidden, np.nan, np.where(np.isnan(shown), decoded, shown))
        position = np.maximum.accumulate(columns[3])  # only the first of a bundle has one
        return cls(shown, decoded, duration, position, is_key, is_corrupt, is_hidden)

    def where(self, chosen: Array) -> "Packets":
        """Return the packets that a boolean array chooses."""
        return Packets(*(values[chosen] for values in vars(self).values()))

    @property
    def start(self) -> float:
        """When the first packet is shown; infinity if there is none."""
        return float(np.fmin.reduce(self.shown, initial=np.inf))

    @property
    def end(self) -> float:
        """When the last packet has been shown; minus infinity if there is none."""
        return float(np.fmax.reduce(self.shown + self.duration, initial=-np.inf))

    def restarts(self, is_broadcast: bool, jitter: float = _JITTER) -> Array:
        """Return the numbers of the packets at which the clock starts again."""
        if is_broadcast:
            steps = np.diff(self.decoded)
            return 1 + np.flatnonzero((steps < -jitter) | (steps > _LEAP))
        # Only key frames are sure to be stored in the order in which they are shown.
        return 1 + np.flatnonzero(self.is_key[1:] & (np.diff(self.shown) < -jitter))


def _demuxed(container: Any, streams: list[Any]) -> Iterator[Any]:
    """Yield PyAV's packets of these streams, less the empty ones."""
    for packet in container.demux(streams):
        if packet.size:
            yield packet
        elif packet.dts is None and packet.pos is None:
            return  # PyAV ends with a dummy for each stream, and fails on one that came late


def _row(packet: Any) -> tuple[float, ...]:
    """Return one packet's values for the fields of `Packets`, with times in ticks."""
    times = (np.nan if time is None else time for time in (packet.pts, packet.dts))
    flags = packet.is_keyframe, packet.is_corrupt, packet.is_discard
    return *times, packet.duration or 0, packet.pos or 0, *flags


def _read_all(container: Any) -> dict[int, Packets]:
    streams = list(container.streams)
    rows = {stream.index: array("d") for stream in streams}
    for packet in _demuxed(container, streams):
        rows[packet.stream.index].extend(_row(packet))
    return {s.index: Packets.of(rows[s.index], float(s.time_base or 1)) for s in streams}


def _check_none_skipped(
    path: Path, container: Any, streams: dict[int, Packets], log: list[tuple[int, str, str]]
) -> None:
    """Refuse the file if it lists more frames than were read, or the demuxer logged an error."""
    demuxer, video = container.format.name, main_stream(container)
    found, stated = len(streams[video.index].shown), _stated_frames(container, video)
    if found < stated:
        raise damaged_error(path, f"only {found} of its {stated} frames can be found")
    for _, source, message in log if demuxer in _SKIPPING_FORMATS else ():
        if source == demuxer and not message.startswith(_LIVE_END):
            raise damaged_error(path, " ".join(message.split()))


def _stated_frames(container: Any, video: Any) -> int:
    """Return a lower bound on the number of frames, from the file's index."""
    if container.format.name == "mxf":  # its clock ticks once for each frame
        return int(video.duration or 0)
    return sum(entry.size > 0 for entry in video.index_entries) if video.frames else 0


class Timeline:
    """The times of a file's packets on one clock. Making it refuses a file that has lost some."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with ffmpeg_log("ERROR") as log, open_container(path) as container, read_errors(path):
            stored = _read_all(container)
            _check_none_skipped(path, container, stored, log)
            with ffmpeg_log("INFO"):
                listed = container.dumps_format().count("  Stream #")
            origin = (container.start_time or 0) / 1e6
            self._video = main_stream(container).index
            self._sounds = [stream.index for stream in container.streams.audio]
            self._is_broadcast = container.format.name in _BROADCAST_FORMATS
        # PyAV passes on no packet of a stream that it did not find at the start.
        self.has_late_streams = listed > len(stored)
        if not self._is_broadcast:  # where sound before zero is a lead-in, and not to be heard
            origin = min(max(origin, 0.0), stored[self._video].start)
        self.origin = origin  # the file's own time at this clock's zero
        self._joins = self._find_joins(stored)
        self.recordings = len(self._joins) + 1
        offsets = self._offsets(stored)
        self._shifts = {i: offsets[self._recording_of(packets)] for i, packets in stored.items()}
        self.streams = {i: _shifted(packets, self._shifts[i]) for i, packets in stored.items()}
        self._overlaps = {index: self._overlap_of(self.streams[index]) for index in self._sounds}
        for index in self._video, *self._sounds:
            self._check_continuity(index)
        self._cuts = self._times_at_cuts(self.streams[self._video])

    @property
    def frame_times(self) -> Array:
        """The frames' times in seconds, rising. A few may be of packets that hold no frame."""
        video = self.streams[self._video]
        return np.sort(video.shown[~video.is_hidden])

    def packets(self, container: Any, streams: list[Any]) -> Iterator[Any]:
        """Yield PyAV's packets of these streams of the file, with their times on this clock."""
        numbers = dict.fromkeys(self.streams, -1)
        for packet in _demuxed(container, streams):
            index = packet.stream.index
            numbers[index] = number = numbers[index] + 1
            if number >= len(self._shifts[index]):
                raise damaged_error(
                    self._path, "it has grown since it was opened", can_be_salvaged=False
                )
            if index in self._overlaps and self._overlaps[index][number]:
                continue
            if shift := round(self._shifts[index][number] / float(packet.time_base)):
                packet.pts = None if packet.pts is None else packet.pts + shift
                packet.dts = None if packet.dts is None else packet.dts + shift
            yield packet

    def decode(self, packet: Any, stream: Any, decoder: Any) -> list[Any]:
        """Decode one of `packets`, or None at the end, to frames. Raises if it is damaged."""
        try:
            frames = list(decoder.decode(packet))
            faulty = [frame.pts for frame in frames if frame.is_corrupt]
        except import_av(self._path).InvalidDataError:
            frames, faulty = [], [None if packet is None else packet.pts]
        for stamp in faulty:
            time = None if stamp is None else float(stamp * stream.time_base)
            if not self._may_be_partial(time, 1e-3 if stream.index == self._video else _NEAR):
                place = "" if time is None else f" at {time:.1f} s"
                raise damaged_error(self._path, f"its {stream.type} cannot be decoded{place}")
        return frames

    def _may_be_partial(self, time: float | None, slack: float) -> bool:
        """Return whether this time lies at a cut of a recording, where a frame may be broken."""
        return self._is_broadcast if time is None else bool((abs(self._cuts - time) < slack).any())

    def _find_joins(self, stored: dict[int, Packets]) -> list[float]:
        """Return where in the file each recording but the first begins, in bytes."""
        video, sounds = stored[self._video], [stored[index] for index in self._sounds]
        sound_restarts = [s.position[s.restarts(self._is_broadcast)] for s in sounds]
        joins = []
        for number in video.restarts(self._is_broadcast):
            before, after = video.position[number - 1 : number + 1]
            join = min([after, *(at for each in sound_restarts for at in each if at > before)])
            if not any(_runs_through(sound, join) for sound in sounds):
                joins.append(join)
        return joins

    def _recording_of(self, packets: Packets) -> Array:
        return np.searchsorted(self._joins, packets.position, "right")

    def _offsets(self, stored: dict[int, Packets]) -> Array:
        """Return each recording's shift in time. Frames follow on, unless sound lies between."""
        offsets = [-self.origin]
        slack = {self._video: 0.0} | dict.fromkeys(self._sounds, _JITTER)
        recording_of = {index: self._recording_of(stored[index]) for index in slack}
        for later in range(1, self.recordings):
            overlaps = (
                stored[index].where(recording_of[index] == later - 1).end
                - stored[index].where(recording_of[index] == later).start
                - slack[index]
                for index in slack
            )
            offsets.append(offsets[-1] + max(overlaps))
        return np.array(offsets)

    def _overlap_of(self, sound: Packets) -> Array:
        """Return which packets overlap the recording before, since encoders pad their sound."""
        recording, middle = self._recording_of(sound), sound.shown + sound.duration / 2
        ends = [-np.inf, *(sound.where(recording == r).end for r in range(len(self._joins)))]
        return np.asarray(middle < np.array(ends)[recording])

    def _check_continuity(self, index: int) -> None:
        packets = self.streams[index]
        for number in packets.restarts(False, _JITTER if index == self._video else _NEAR):
            cause = f"its clock goes back at {packets.shown[number - 1]:.1f} s"
            raise damaged_error(self._path, cause)
        broken = packets.shown[packets.is_corrupt]
        if self._is_broadcast:
            broken = self._damaged_gaps(packets)
        if len(broken):
            raise damaged_error(self._path, f"data are missing at {np.nan_to_num(broken[0]):.1f} s")

    def _damaged_gaps(self, packets: Packets) -> Array:
        """Return the times at which a broadcast has both a gap and a sign that packets were lost.

        Either alone is usual: a rate may vary, and FFmpeg calls a packet corrupt at any join.
        """
        steps, recording = np.diff(packets.decoded), self._recording_of(packets)
        joins = packets.decoded[1:][np.diff(recording) > 0]
        corrupt, times = packets.decoded[packets.is_corrupt], []
        for before in np.flatnonzero(steps > 1.5 * np.nanpercentile([0, *steps], 90)):
            time, (start, stop) = packets.decoded[before], packets.position[before : before + 2]
            is_flagged = (abs(corrupt - time) < _NEAR).any()
            if (is_flagged and not (abs(joins - time) < _NEAR).any()) or self._erased(start, stop):
                times.append(time)
        return np.array(times)

    def _erased(self, start: float, stop: float) -> bool:
        """Return whether these bytes hold more zeros in a row than a broadcast's packet can."""
        with self._path.open("rb") as file:
            file.seek(int(start))
            return bytes(_LONGEST_PACKET) in file.read(int(stop - start))

    def _times_at_cuts(self, video: Packets) -> Array:
        """Return the times of each recording's packets up to its first key frame, and its last."""
        times = []
        for number in range(self.recordings if self._is_broadcast else 0):
            part = video.where(self._recording_of(video) == number)
            times += [*part.shown[part.shown <= part.where(part.is_key).start], *part.shown[-1:]]
        return np.array(times)


def _runs_through(sound: Packets, position: float) -> bool:
    """Return whether the sound goes on unbroken at this place in the file."""
    after = np.searchsorted(sound.position, position)
    return bool(0 < after < len(sound.shown) and 0 < np.diff(sound.shown)[after - 1] < _NEAR)


def _shifted(packets: Packets, shifts: Array) -> Packets:
    return replace(packets, shown=packets.shown + shifts, decoded=packets.decoded + shifts)
