"""Carry a video's sound, subtitles, chapters and tags over to its repaired copy."""

import html
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from math import ceil
from typing import Any

from qlr_cli.formats.video import sound
from qlr_cli.formats.video.pyav import library, main_stream, reading
from qlr_cli.formats.video.source import LATE_STREAM, STREAM_NAMES, Video

# What ordinary players expect in each container, by the names of FFmpeg's decoders. Matroska
# holds nearly everything.
_IN_MP4 = r"aac|mp3.*|e?ac3|alac|mov_text"
_COPIED = {
    "matroska": r"(?!mov_text).*",
    "mp4": rf"{_IN_MP4}|flac|(lib)?opus|dvdsub",
    "mov": rf"{_IN_MP4}|pcm_[suf]\d.*",
    "webm": r"(lib)?(opus|vorbis)|webvtt",
}
_SOUND_CODECS = {"matroska": "flac", "mp4": "aac", "mov": "aac", "webm": "libopus"}
_SUBTITLE_CODECS = {"matroska": "srt", "mp4": "mov_text", "mov": "mov_text", "webm": "webvtt"}
_SHOWN_AS = {"flac": "FLAC", "aac": "AAC", "libopus": "Opus"}
_TEXT_SUBTITLES = "mov_text", "srt", "subrip", "ass", "ssa", "webvtt", "text"
_QUICKTIME = "mp4", "mov"
_PRIMING = Fraction(1, 10)  # seconds of sound before the start, which a decoder needs
# Tags that describe the source's own encoding or container.
_STALE_TAG = re.compile(
    r"encoder|duration|bps|number_of_|_statistics|m(aj|in)or_|compatible_brands|vendor_id|rotate"
    r"|alpha_mode|software",
    re.IGNORECASE,
)
_ASS_HEADER = b"""[Script Info]
[V4+ Styles]
Format: Name, Fontname, Fontsize, PrimaryColour, Alignment
Style: Default,Arial,16,&Hffffff,2
"""

Carrier = Callable[[Any], list[Any]]  # from a packet of the source to packets of the output


class Tracks:
    """The streams of a file other than its video, which follow the video into `output`."""

    def __init__(self, video: Video, source: Any, output: Any, container: str) -> None:
        """`source` is PyAV's container of `video`, and `container` names the kind of `output`."""
        self.conversions: list[str] = []  # phrases for the user
        self.losses = [LATE_STREAM] if video.timeline.has_late_streams else []
        self.carried: list[int] = []  # the numbers of the source's streams
        self._video, self._path, self._timeline = video, video.path, video.timeline
        self._source, self._output, self._container = source, output, container
        self._carriers: dict[int, Carrier] = {}
        self._encoders: list[Any] = []
        self._latest: dict[int, Fraction] = {}  # the last time written to each stream of the output
        if self._timeline.recordings > 1:
            self.conversions.append(f"its {self._timeline.recordings} recordings on one clock")
        output.metadata.update(lasting_tags(source.metadata))
        if chapters := source.chapters():
            output.set_chapters([_earlier(chapter, self._timeline.origin) for chapter in chapters])
        main = main_stream(source)
        output.streams.video[0].metadata.update(lasting_tags(main.metadata))
        for stream in source.streams:
            if stream.index != main.index and not _is_read_with_the_header(stream, bool(chapters)):
                self._add(stream)
        self._packets = self._read()
        self._waiting = next(self._packets, None)

    def copy_until(self, time: Fraction) -> None:
        """Write the packets that are due by then, in seconds."""
        while self._waiting is not None and _time_of(self._waiting) <= time:
            packet, self._waiting = self._waiting, next(self._packets, None)
            self._mux(self._carriers[packet.stream.index](packet))

    def finish(self) -> None:
        """Write all that outlasts the video."""
        while self._waiting is not None:
            self.copy_until(_time_of(self._waiting))
        for encoder in self._encoders:
            self._mux(encoder.encode(None))

    def _mux(self, packets: list[Any]) -> None:
        """A muxer refuses times that do not rise, except for subtitles in Matroska."""
        for packet in packets:
            stream, tick = packet.stream, Fraction(packet.time_base)
            latest = self._latest.get(stream.index)
            must_rise = stream.type == "audio" or self._container in _QUICKTIME
            if latest is not None and (packet.dts is None or packet.dts * tick <= latest):
                step = max(tick, Fraction(stream.time_base)) if must_rise else 0
                packet.dts = packet.pts = ceil((latest + step) / tick)
            if packet.dts is not None:
                self._latest[stream.index] = packet.dts * tick
            self._output.mux(packet)

    def _read(self) -> Iterator[Any]:
        streams = [stream for stream in self._source.streams if stream.index in self._carriers]
        if not streams:
            return
        # Only MP4 and QuickTime can hide what a trimmed file holds before its start.
        hides_lead_in = self._container in _QUICKTIME
        with reading(self._path):
            for packet in self._timeline.packets(self._source, streams):
                time = _time_of(packet)
                is_cut_out = packet.is_discard and time > 0  # by an edit list
                if not is_cut_out and (hides_lead_in or time > -_PRIMING):
                    yield packet

    def _add(self, stream: Any) -> None:
        for attempt in self._add_copy, self._add_sound, self._add_subtitles:
            if added := attempt(stream):
                added.metadata.update(lasting_tags(stream.metadata))
                added.disposition = stream.disposition
                self.carried.append(stream.index)
                return
        self.losses.append(STREAM_NAMES.get(stream.type, "its other streams"))

    def _add_copy(self, stream: Any) -> Any:
        if stream.type == "attachment" and self._container == "matroska":  # fonts of subtitles
            return self._output.add_stream_from_template(stream)
        context = stream.codec_context
        if stream.type not in ("audio", "subtitle") or not _is_understood(stream):
            return None
        if not re.fullmatch(_COPIED[self._container], context.name):
            return None
        if stream.type == "audio" and not sound.survives_copying(
            self._video, stream, self._container
        ):
            return None
        try:
            added = self._output.add_stream_from_template(stream)
        except ValueError:  # the container cannot hold the codec
            return None

        def carry(packet: Any) -> list[Any]:
            packet.stream = added
            return [packet]

        self._carriers[stream.index] = carry
        return added

    def _add_sound(self, stream: Any) -> Any:
        given, codec = stream.codec_context, _SOUND_CODECS[self._container]
        if stream.type != "audio" or not _is_understood(stream):
            return None
        if given.channels > sound.MOST_CHANNELS:
            return None
        added = sound.add_encoder(self._output, codec, given)
        resample = sound.Resampler(added.codec_context)

        def carry(packet: Any) -> list[Any]:
            with reading(self._path):
                frames = self._timeline.decode(packet, stream, given)
            return [encoded for frame in resample(frames) for encoded in added.encode(frame)]

        self._carriers[stream.index] = carry
        self._encoders.append(added)
        self.conversions.append(f"the sound as {_SHOWN_AS[codec]}")
        return added

    def _add_subtitles(self, stream: Any) -> Any:
        context = stream.codec_context
        if stream.type != "subtitle" or not context or context.name not in _TEXT_SUBTITLES:
            return None
        codec = _SUBTITLE_CODECS[self._container]
        added = self._output.add_stream(codec)
        added.time_base = added.codec_context.time_base = Fraction(1, 1000)
        added.codec_context.subtitle_header = _ASS_HEADER

        def carry(packet: Any) -> list[Any]:
            with reading(self._path):
                text = b"\n".join(line.dialogue for line in packet.decode()).strip()
            if not text:
                return []
            cue = library(self._path).Packet(_cue(text, codec))
            cue.stream, cue.time_base, cue.duration = added, packet.time_base, packet.duration
            cue.pts = cue.dts = packet.pts
            return [cue]

        self._carriers[stream.index] = carry
        self.conversions.append("the subtitles as plain text")
        cues = self._timeline.streams[stream.index]
        if (
            codec == "mov_text"
            and (cues.shown[1:] < (cues.shown + cues.duration)[:-1] - 1e-3).any()
        ):
            self.losses.append("the ends of subtitles that overlap")  # it shows one at a time
        return added


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    """Those that say something, and that stay true of a copy."""
    return {k: v for k, v in tags.items() if v not in ("", "und") and not _STALE_TAG.match(k)}


def needs_free_tags(source: Any) -> bool:
    """Whether the file has tags such as com.apple.quicktime.make, which MP4 holds only if told."""
    return any("." in key for key in source.metadata)


def _is_understood(stream: Any) -> bool:
    """A broadcast may list a stream of sound that it never sends, and so never describes."""
    context = stream.codec_context
    return bool(context and (stream.type != "audio" or (context.channels and context.format)))


def _is_read_with_the_header(stream: Any, has_chapters: bool) -> bool:
    """MP4 keeps its timecode, and the titles of its chapters, in streams of data."""
    if stream.type != "data":
        return False
    return "timecode" in stream.metadata or (has_chapters and stream.name == "bin_data")


def _earlier(chapter: dict[str, Any], seconds: float) -> dict[str, Any]:
    ticks = round(seconds / float(chapter["time_base"]))
    return chapter | {key: max(chapter[key] - ticks, 0) for key in ("start", "end")}


def _cue(text: bytes, codec: str) -> bytes:
    """Plain text as a packet of this codec. An empty line would end the cue."""
    if codec == "mov_text":
        return len(text).to_bytes(2) + text
    lines = "\n".join(filter(str.strip, text.decode(errors="replace").splitlines()))
    return (html.escape(lines, quote=False) if codec == "webvtt" else lines).encode()


def _time_of(packet: Any) -> Fraction:
    return Fraction((packet.dts or packet.pts or 0) * packet.time_base)
