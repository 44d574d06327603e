"""Carry a video's sound, subtitles, chapters and tags over to its repaired copy."""

import html
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from importlib import import_module
from math import ceil
from typing import Any

from qlr_cli.formats.video.pyav import library, main_stream, opened, reading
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
_LAYOUTS = "mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"  # that AAC and Opus share
_MOST_CHANNELS = 8
_ADTS_SETUP = 0xFDC0  # the bits of the header of AAC that hold its profile, rate and channels
_QUICKTIME = "mp4", "mov"
_BITS_A_SECOND = 96_000  # for each channel of sound that is converted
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
        self._path, self._timeline, self._av = video.path, video.timeline, library(video.path)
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
                if hides_lead_in or _time_of(packet) > -_PRIMING:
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
        if self._container == "matroska" and _needs_flac_for_its_layout(context):
            return None
        if context.name == "aac" and not context.extradata and self._changes_its_setup(stream):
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

    def _changes_its_setup(self, stream: Any) -> bool:
        """A broadcast states the rate and channels of AAC in each packet, and a file only once."""
        with opened(self._path) as container, reading(self._path):
            packets = self._timeline.packets(container, [container.streams[stream.index]])
            headers = (int.from_bytes(bytes(packet)[:4]) for packet in packets)
            return len({header & _ADTS_SETUP for header in headers if header >> 20 == 0xFFF}) > 1

    def _add_sound(self, stream: Any) -> Any:
        given, codec = stream.codec_context, _SOUND_CODECS[self._container]
        if stream.type != "audio" or not _is_understood(stream) or given.channels > _MOST_CHANNELS:
            return None
        allowed = self._av.Codec(codec, "w").audio_rates or [given.rate]
        added = self._output.add_stream(codec, given.rate if given.rate in allowed else 48_000)
        context, layout = added.codec_context, _named(given.layout)
        if codec == "flac":
            context.layout = layout
            context.format = "s32" if given.format.bits > 16 else "s16"  # it takes 24 of the 32
        else:
            context.layout = _usual_layout_holding(layout)
            context.bit_rate = given.channels * _BITS_A_SECOND

        resample = _Resampler(context)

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
            cue = self._av.Packet(_cue(text, codec))
            cue.stream, cue.time_base, cue.duration = added, packet.time_base, packet.duration
            cue.pts = cue.dts = packet.pts
            return [cue]

        self._carriers[stream.index] = carry
        self.conversions.append("the subtitles as plain text")
        return added


class _Resampler:
    """Sound as an encoder takes it, even where a broadcast changes its rate or its channels."""

    def __init__(self, encoder: Any) -> None:
        self._wanted = encoder.format, encoder.layout, encoder.rate
        self._tick, self._built_for = Fraction(1, encoder.rate), ""
        self._resampler: Any = None

    def __call__(self, frames: list[Any]) -> Iterator[Any]:
        for frame in frames:
            kind = f"{frame.format.name} {frame.layout.name} {frame.rate}"
            if kind != self._built_for:
                self._resampler = import_module("av").AudioResampler(*self._wanted)
                self._built_for = kind
            for alike in self._resampler.resample(frame):
                if alike.pts is not None:
                    alike.pts = round(alike.pts * alike.time_base / self._tick)
                alike.time_base = self._tick
                yield alike


def lasting_tags(tags: dict[str, str]) -> dict[str, str]:
    """Those that say something, and that stay true of a copy."""
    return {k: v for k, v in tags.items() if v not in ("", "und") and not _STALE_TAG.match(k)}


def needs_free_tags(source: Any) -> bool:
    """Whether the file has tags such as com.apple.quicktime.make, which MP4 holds only if told."""
    return any("." in key for key in source.metadata)


def channel_names(layout: Any) -> set[str]:
    """Of PyAV's layout. The one pair of surround channels may be called side or back."""
    names = {channel.name for channel in _named(layout).channels}
    if "BL" in names:
        return names
    return {{"SL": "BL", "SR": "BR"}.get(name, name) for name in names}


def _named(layout: Any) -> Any:
    """A layout that states only a number of channels, as FFmpeg takes it."""
    if layout.channels[0].name == "NONE" and layout.nb_channels <= _MOST_CHANNELS:
        return type(layout)(f"{layout.nb_channels}c")
    return layout


def _usual_layout_holding(layout: Any) -> Any:
    """The smallest that has all its channels, or else one of as many, into which they are mixed."""
    usual = [type(layout)(name) for name in _LAYOUTS]
    holding = (each for each in usual if channel_names(layout) <= channel_names(each))
    return next(holding, usual[layout.nb_channels - 1])


def _needs_flac_for_its_layout(sound: Any) -> bool:
    """Matroska states no layout for PCM. FLAC does, but holds only 24 bits."""
    if not re.match(r"pcm_[su](8|16|24)", sound.name):
        return False
    return bool(2 < sound.channels <= _MOST_CHANNELS and sound.layout.channels[0].name != "NONE")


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
