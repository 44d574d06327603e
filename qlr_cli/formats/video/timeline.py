"""When each packet of a file is to be shown, and whether any is missing between two others.

A transport stream's clock starts anywhere, and starts again where two recordings were joined. The
timeline begins at zero and runs on across each join, with one offset for all streams.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.formats.video.packets import JITTER, Packets, demuxed, read_contents
from qlr_cli.formats.video.pyav import damaged, library

_NEAR = 1.0  # seconds; a stream's packets may lie so far from those of the same time in another
# These formats may be cut anywhere and joined with `cat`, so they can begin and end in mid-frame.
_BROADCAST_FORMATS = "mpeg", "mpegts"
_LONGEST_PACKET = 2048  # bytes, in such a format


class Timeline:
    """The times of a file's packets on one clock. Making it refuses a file that has lost some."""

    def __init__(self, path: Path) -> None:
        form, origin, self._video, self._sounds, stored, self.has_late_streams = read_contents(path)
        self._path, self._is_broadcast = path, form in _BROADCAST_FORMATS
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
        """(frames,), rising, in seconds. A few may be those of packets that hold no frame."""
        video = self.streams[self._video]
        return np.sort(video.shown[~video.is_hidden])

    def packets(self, container: Any, streams: list[Any]) -> Iterator[Any]:
        """PyAV's packets of these streams of the file, with their times on this clock."""
        numbers = dict.fromkeys(self.streams, -1)
        for packet in demuxed(container, streams):
            index = packet.stream.index
            numbers[index] = number = numbers[index] + 1
            if number >= len(self._shifts[index]):
                raise damaged(self._path, "it has grown since it was opened", can_be_salvaged=False)
            if index in self._overlaps and self._overlaps[index][number]:
                continue
            if shift := round(self._shifts[index][number] / float(packet.time_base)):
                packet.pts = None if packet.pts is None else packet.pts + shift
                packet.dts = None if packet.dts is None else packet.dts + shift
            yield packet

    def decode(self, packet: Any, stream: Any, decoder: Any) -> list[Any]:
        """The frames of one of `packets`, or of None at the end. A damaged one refuses the file."""
        try:
            frames = list(decoder.decode(packet))
            faulty = [frame.pts for frame in frames if frame.is_corrupt]
        except library(self._path).InvalidDataError:
            frames, faulty = [], [None if packet is None else packet.pts]
        for stamp in faulty:
            time = None if stamp is None else float(stamp * stream.time_base)
            if not self._may_be_partial(time, 1e-3 if stream.index == self._video else _NEAR):
                place = "" if time is None else f" at {time:.1f} s"
                raise damaged(self._path, f"its {stream.type} cannot be decoded{place}")
        return frames

    def _may_be_partial(self, time: float | None, slack: float) -> bool:
        """Whether what is shown then lies where a recording was cut."""
        return self._is_broadcast if time is None else bool((abs(self._cuts - time) < slack).any())

    def _find_joins(self, stored: dict[int, Packets]) -> list[float]:
        """Where in the file each recording but the first begins, in bytes."""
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
        """(recordings,): the frames follow without a gap, unless there is sound between them."""
        offsets = [-self.origin]
        slack = {self._video: 0.0} | dict.fromkeys(self._sounds, JITTER)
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
        """Which packets lie under the recording before. An encoder pads its sound at both ends."""
        recording, middle = self._recording_of(sound), sound.shown + sound.duration / 2
        ends = [-np.inf, *(sound.where(recording == r).end for r in range(len(self._joins)))]
        return np.asarray(middle < np.array(ends)[recording])

    def _check_continuity(self, index: int) -> None:
        packets = self.streams[index]
        for number in packets.restarts(False, JITTER if index == self._video else _NEAR):
            cause = f"its clock goes back at {packets.shown[number - 1]:.1f} s"
            raise damaged(self._path, cause)
        broken = packets.shown[packets.is_corrupt]
        if self._is_broadcast:
            broken = self._damaged_gaps(packets)
        if len(broken):
            raise damaged(self._path, f"data are missing at {np.nan_to_num(broken[0]):.1f} s")

    def _damaged_gaps(self, packets: Packets) -> Array:
        """The times at which a broadcast lacks packets, with a sign that they were lost.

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
        """Whether these bytes hold more zeros in a row than a packet of a broadcast can."""
        with self._path.open("rb") as file:
            file.seek(int(start))
            return bytes(_LONGEST_PACKET) in file.read(int(stop - start))

    def _times_at_cuts(self, video: Packets) -> Array:
        """Of each recording's packets up to its first key frame, and of its last."""
        times = []
        for number in range(self.recordings if self._is_broadcast else 0):
            part = video.where(self._recording_of(video) == number)
            times += [*part.shown[part.shown <= part.where(part.is_key).start], *part.shown[-1:]]
        return np.array(times)


def _runs_through(sound: Packets, position: float) -> bool:
    """Whether the sound goes on unbroken at this place in the file."""
    after = np.searchsorted(sound.position, position)
    return bool(0 < after < len(sound.shown) and 0 < np.diff(sound.shown)[after - 1] < _NEAR)


def _shifted(packets: Packets, shifts: Array) -> Packets:
    return replace(packets, shown=packets.shown + shifts, decoded=packets.decoded + shifts)
