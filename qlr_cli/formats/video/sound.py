"""Which sound can be copied as it is, and how the rest is converted with all its channels."""

import re
from collections.abc import Iterator
from fractions import Fraction
from importlib import import_module
from typing import Any

from qlr_cli.formats.video.pyav import opened, reading
from qlr_cli.formats.video.source import Video

_LAYOUTS = "mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"  # that AAC and Opus share
MOST_CHANNELS = 8  # of sound that is converted
_ADTS_SETUP = 0xFDC0  # the bits of the header of AAC that hold its profile, rate and channels
_BITS_A_SECOND = 96_000  # for each channel of sound that is converted


def survives_copying(video: Video, stream: Any, container: str) -> bool:
    """Whether the container can say all that the source says of this stream of PyAV's."""
    given = stream.codec_context
    if container == "matroska" and re.match(r"pcm_[su](8|16|24)", given.name):
        # It states no layout for PCM. FLAC does, but holds only 24 bits.
        return not (2 < given.channels <= MOST_CHANNELS and _is_named(given.layout))
    if given.name != "aac" or given.extradata:
        return True
    # A broadcast states the rate and the channels of AAC in each packet, and a file only once.
    with opened(video.path) as source, reading(video.path):
        packets = video.timeline.packets(source, [source.streams[stream.index]])
        headers = (int.from_bytes(bytes(packet)[:4]) for packet in packets)
        return len({header & _ADTS_SETUP for header in headers if header >> 20 == 0xFFF}) < 2


def add_encoder(output: Any, codec: str, given: Any) -> Any:
    """A new stream of `output`, for the sound that the decoder `given` gives."""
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


class Resampler:
    """Sound as an encoder takes it, even where a broadcast changes its rate or its channels."""

    def __init__(self, encoder: Any) -> None:
        self._wanted = encoder.format, encoder.layout, encoder.rate
        self._tick, self._built_for = Fraction(1, encoder.rate), ""
        self._resampler: Any = None

    def __call__(self, frames: list[Any]) -> Iterator[Any]:
        """PyAV's frames, with their times counted in samples."""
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
    """Of PyAV's layout. The one pair of surround channels may be called side or back."""
    names = {channel.name for channel in _named(layout).channels}
    if "BL" in names:
        return names
    return {{"SL": "BL", "SR": "BR"}.get(name, name) for name in names}


def _is_named(layout: Any) -> bool:
    return bool(layout.channels[0].name != "NONE")


def _named(layout: Any) -> Any:
    """A layout that states only a number of channels, as FFmpeg takes it."""
    if not _is_named(layout) and layout.nb_channels <= MOST_CHANNELS:
        return type(layout)(f"{layout.nb_channels}c")
    return layout


def _usual_layout_holding(layout: Any) -> Any:
    """The smallest that has all its channels, or else one of as many, into which they are mixed."""
    usual = [type(layout)(name) for name in _LAYOUTS]
    holding = (each for each in usual if channel_names(layout) <= channel_names(each))
    return next(holding, usual[layout.nb_channels - 1])
