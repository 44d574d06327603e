"""Carry a video's sound, subtitles, chapters and tags over to its repaired copy."""

import html
import re
from collections.abc import Callable, Iterator
from fractions import Fraction
from importlib import import_module
from math import ceil
from typing import Any

from qlr_cli.formats.video.encoding import VideoFormat
from qlr_cli.formats.video.pyav import import_av, main_stream, open_container, read_errors
from qlr_cli.formats.video.source import LATE_STREAM, STREAM_NAMES, Video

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
_LAYOUTS = "mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"  # that AAC and Opus share
_MOST_CHANNELS = 8  # of sound that is converted
_ADTS_SETUP = 0xFDC0  # the bits of the header of AAC that hold its profile, rate and channels
_BITS_A_SECOND = 96_000  # for each channel of sound that is converted


class Tracks:
    """Copies or converts the other streams of a file into `output`, in step with its video."""

    def __init__(self, video: Video, source: Any, output: Any, form: VideoFormat) -> None:
        """`source` is PyAV's container of `video`, and `form` is the format of `output`."""
        self.conversions: list[str] = []  # phrases for the user
        self.losses = [LATE_STREAM] if video.timeline.has_late_streams else []
        self.carried: list[int] = []  # the numbers of the source's streams
        self._video, self._path, self._timeline = video, video.path, video.timeline
        self._source, self._output, self._form = source, output, form
        self._carriers: dict[int, Carrier] = {}
        self._encoders: list[Any] = []
        self._latest: dict[int, Fraction] = {}  # the last time written to each stream of the output
        if self._timeline.recordings > 1:
            self.conversions.append(f"its {self._timeline.recordings} recordings on one clock")
        output.metadata.update(tags_to_copy(source.metadata))
        if chapters := source.chapters():
            output.set_chapters([_earlier(chapter, self._timeline.origin) for chapter in chapters])
        main = main_stream(source)
        output.streams.video[0].metadata.update(tags_to_copy(main.metadata))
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
        """Write the packets that come after the last frame."""
        while self._waiting is not None:
            self.copy_until(_time_of(self._waiting))
        for encoder in self._encoders:
            self._mux(encoder.encode(None))

    def _mux(self, packets: list[Any]) -> None:
        """Write packets, and move their times where the muxer needs them to rise."""
        for packet in packets:
            stream, tick = packet.stream, Fraction(packet.time_base)
            latest = self._latest.get(stream.index)
            must_rise = stream.type == "audio" or self._form.muxer in _QUICKTIME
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
        hides_lead_in = self._form.muxer in _QUICKTIME
        with read_errors(self._path):
            for packet in self._timeline.packets(self._source, streams):
                time = _time_of(packet)
                is_cut_out = packet.is_discard and time > 0  # by an edit list
                if not is_cut_out and (hides_lead_in or time > -_PRIMING):
                    yield packet

    def _add(self, stream: Any) -> None:
        for attempt in self._add_copy, self._add_sound, self._add_subtitles:
            if added := attempt(stream):
                added.metadata.update(tags_to_copy(stream.metadata))
                added.disposition = stream.disposition
                self.carried.append(stream.index)
                return
        self.losses.append(STREAM_NAMES.get(stream.type, "its other streams"))

    def _add_copy(self, stream: Any) -> Any:
        if stream.type == "attachment" and self._form.muxer == "matroska":  # fonts of subtitles
            return self._output.add_stream_from_template(stream)
        context = stream.codec_context
        if stream.type not in ("audio", "subtitle") or not _has_codec_parameters(stream):
            return None
        if not re.fullmatch(self._form.copied_codecs, context.name):
            return None
        if stream.type == "audio" and not _survives_copying(self._video, stream, self._form.muxer):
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
        given, codec = stream.codec_context, self._form.sound_codec
        if stream.type != "audio" or not _has_codec_parameters(stream):
            return None
        if given.channels > _MOST_CHANNELS:
            return None
        added = _add_sound_encoder(self._output, codec, given)
        resample = _Resampler(added.codec_context)

        def carry(packet: Any) -> list[Any]:
            with read_errors(self._path):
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
        codec = self._form.subtitle_codec
        added = self._output.add_stream(codec)
        added.time_base = added.codec_context.time_base = Fraction(1, 1000)
        added.codec_context.subtitle_header = _ASS_HEADER

        def carry(packet: Any) -> list[Any]:
            with read_errors(self._path):
                text = b"\n".join(line.dialogue for line in packet.decode()).strip()
            if not text:
                return []
            cue = import_av(self._path).Packet(_cue(text, codec))
            cue.stream, cue.time_base, cue.duration = added, packet.time_base, packet.duration
            cue.pts = cue.dts = packet.pts
            return [cue]

        self._carriers[stream.index] = carry
        self.conversions.append("the subtitles as plain text")
        cues = self._timeline.streams[stream.index]
        overlaps = cues.shown[1:] < (cues.shown + cues.duration)[:-1] - 1e-3
        if codec == "mov_text" and overlaps.any():
            self.losses.append("the ends of subtitles that overlap")  # it shows one at a time
        return added


def tags_to_copy(tags: dict[str, str]) -> dict[str, str]:
    """Return the tags that are not empty, and that stay true of a copy."""
    return {k: v for k, v in tags.items() if v not in ("", "und") and not _STALE_TAG.match(k)}


def _has_codec_parameters(stream: Any) -> bool:
    """Return whether the stream is described. A broadcast may list sound that it never sends."""
    context = stream.codec_context
    return bool(context and (stream.type != "audio" or (context.channels and context.format)))


def _is_read_with_the_header(stream: Any, has_chapters: bool) -> bool:
    """Return whether this is a stream in which MP4 keeps its timecode or its chapters' titles."""
    if stream.type != "data":
        return False
    return "timecode" in stream.metadata or (has_chapters and stream.name == "bin_data")


def _earlier(chapter: dict[str, Any], seconds: float) -> dict[str, Any]:
    ticks = round(seconds / float(chapter["time_base"]))
    return chapter | {key: max(chapter[key] - ticks, 0) for key in ("start", "end")}


def _cue(text: bytes, codec: str) -> bytes:
    """Return plain text as a packet of this codec, without the empty lines that would end it."""
    if codec == "mov_text":
        return len(text).to_bytes(2) + text
    lines = "\n".join(filter(str.strip, text.decode(errors="replace").splitlines()))
    return (html.escape(lines, quote=False) if codec == "webvtt" else lines).encode()


def _time_of(packet: Any) -> Fraction:
    return Fraction((packet.dts or packet.pts or 0) * packet.time_base)


# Sound: what can be copied as it is, and how the rest is converted with all its channels.


def _survives_copying(video: Video, stream: Any, muxer: str) -> bool:
    """Return whether a copy of this sound keeps its layout and its rate in this muxer."""
    given = stream.codec_context
    if muxer == "matroska" and re.match(r"pcm_[su](8|16|24)", given.name):
        # It states no layout for PCM. FLAC does, but holds only 24 bits.
        return not (2 < given.channels <= _MOST_CHANNELS and _is_named(given.layout))
    if given.name != "aac" or given.extradata:
        return True
    # A broadcast states the rate and the channels of AAC in each packet, and a file only once.
    with open_container(video.path) as source, read_errors(video.path):
        packets = video.timeline.packets(source, [source.streams[stream.index]])
        headers = (int.from_bytes(bytes(packet)[:4]) for packet in packets)
        return len({header & _ADTS_SETUP for header in headers if header >> 20 == 0xFFF}) < 2


def _add_sound_encoder(output: Any, codec: str, given: Any) -> Any:
    """Add a stream to `output` that encodes the sound of the decoder `given`, and return it."""
    allowed = import_module("av").Codec(codec, "w").audio_rates or [given.rate]
    added = output.add_stream(codec, given.rate if given.rate in allowed else 48_000)
    context, layout = added.codec_context, _named(given.layout)
    if codec == "flac":
        context.layout = layout
        context.format = "s32" if given.format.bits > 16 else "s16"  # it takes 24 of the 32
    else:
        context.layout = _usual_layout_holding(layout)
        context.bit_rate = given.channels * _BITS_A_SECOND
    return added


class _Resampler:
    """Converts sound for an encoder, even where a broadcast changes its rate or its channels."""

    def __init__(self, encoder: Any) -> None:
        self._wanted = encoder.format, encoder.layout, encoder.rate
        self._tick, self._built_for = Fraction(1, encoder.rate), ""
        self._resampler: Any = None

    def __call__(self, frames: list[Any]) -> Iterator[Any]:
        """Yield PyAV's converted frames, with their times counted in samples."""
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


def channel_names(layout: Any) -> set[str]:
    """Return the channels of PyAV's layout. A lone pair at the sides counts as the back pair."""
    names = {channel.name for channel in _named(layout).channels}
    if "BL" in names:
        return names
    return {{"SL": "BL", "SR": "BR"}.get(name, name) for name in names}


def _is_named(layout: Any) -> bool:
    return bool(layout.channels[0].name != "NONE")


def _named(layout: Any) -> Any:
    """Return the layout, or FFmpeg's default if it states only a number of channels."""
    if not _is_named(layout) and layout.nb_channels <= _MOST_CHANNELS:
        return type(layout)(f"{layout.nb_channels}c")
    return layout


def _usual_layout_holding(layout: Any) -> Any:
    """Return the smallest usual layout with all these channels, or else one of as many."""
    usual = [type(layout)(name) for name in _LAYOUTS]
    holding = (each for each in usual if channel_names(layout) <= channel_names(each))
    return next(holding, usual[layout.nb_channels - 1])
