"""Compare a written video with its source, to find the losses that nobody foresaw.

A difference in the frames or their times is a fault, for which the file is not kept. Any other
difference is a loss, of which the user is warned.
"""

from collections.abc import Iterator, Sequence
from math import isclose
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli.formats.video.description import UNSPECIFIED, Description
from qlr_cli.formats.video.pyav import main_stream, open_container
from qlr_cli.formats.video.source import STREAM_NAMES, Video
from qlr_cli.formats.video.timeline import Packets
from qlr_cli.formats.video.tracks import channel_names, tags_to_copy

_ROUNDING = 0.002  # seconds; Matroska counts milliseconds
_PADDING = 0.25  # seconds that encoders of sound may add or drop, beside the length of a packet
_TAGS_NAMED = 4
_SIDE_DATA_NAMES = {
    "SPHERICAL": "its 360-degree metadata",
    "STEREO3D": "its 3D metadata",
    "A53_CC": "its closed captions",
    "DYNAMIC_HDR_PLUS": "HDR10+",
    "DOVI_RPU_BUFFER": "Dolby Vision",
    "DOVI_METADATA": "Dolby Vision",
    "ICC_PROFILE": "the ICC profile",
}
_UNCOMPARED_SIDE_DATA = {
    *("DISPLAYMATRIX", "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"),  # see `Description`
    *("GOP_TIMECODE", "S12M_TIMECODE"),  # a tag says the same
    *("SEI_UNREGISTERED", "PANSCAN"),  # the encoder's signature, and what every MPEG-2 frame has
}


def frame_time_fault(written: Video, times: Array) -> str:
    """Say how the frames differ in number or in time from `times`. Empty if they do not."""
    found = written.timeline.frame_times + written.timeline.origin
    if len(found) != len(times):
        return f"it would have {len(found)} frames in place of {len(times)}"
    for own, due in zip(found, times, strict=True):
        if not abs(own - due) <= _ROUNDING + written.description.time_base:
            return f"the frame of {due:.3f} s would be shown at {own:.3f} s"
    return ""


def description_losses(written: Description, intended: Description) -> list[str]:
    """List the properties of the frames that the written file was to state, and does not."""
    found = _stated_properties(written)
    lost = [
        name
        for name, value in _stated_properties(intended).items()
        if value and value != found[name]
    ]
    if not isclose(
        written.pixel_aspect or 1, intended.pixel_aspect or 1, rel_tol=1 / written.width
    ):
        lost.append("the pixel aspect")
    for kind in sorted(intended.side_data - written.side_data - _UNCOMPARED_SIDE_DATA):
        lost.append(_SIDE_DATA_NAMES.get(kind, f"its {kind.lower().replace('_', ' ')}"))
    return lost


def _stated_properties(video: Description) -> dict[str, object]:
    """Return the properties of the frames by name. One that the video does not state is false."""
    turn = video.orientation

    def code(value: int) -> int:
        return 0 if value == UNSPECIFIED else value

    return {
        "its size": (video.width, video.height),
        "depth": video.pixels.bits,
        "chroma resolution": video.pixels.block,
        "alpha": video.pixels.alpha,
        "its rotation": (turn.transposed, turn.flips_rows, turn.flips_columns),
        "its colour matrix": video.pixels.model == "yuv" and code(video.matrix),
        "its colour primaries": code(video.primaries),
        "its transfer function": code(video.transfer),
        "its colour range": video.pixels.model != "rgb" and video.range_name,
        "its HDR10 metadata": bool(video.mastering),
        "its interlacing": video.field_order,
        "its chroma siting": video.chroma_siting,
    }


def compare_files(written: Video, source: Video, carried: Sequence[int]) -> tuple[str, list[str]]:
    """Return the first fault, or an empty text, and the losses.

    `carried` has the numbers of the source's streams that were to be copied.
    """
    fault = frame_time_fault(written, source.timeline.frame_times)
    if fault:  # a packet may hold no frame, or have no time, so only decoding can tell
        fault = frame_time_fault(written, np.array([float(f.time) for f in source.frames()]))
    with open_container(written.path) as copy, open_container(source.path) as original:
        lost = ["the chapters"] if len(copy.chapters()) < len(original.chapters()) else []
        tags = _lost_tags(copy.metadata, original.metadata, main_stream(copy).metadata)
        for own, given in _pairs(copy, original, carried):
            if own is None:
                if given.type == "attachment" or source.timeline.streams[given.index].shown.size:
                    lost.append(STREAM_NAMES[given.type])
                continue
            tags += _lost_tags(own.metadata, given.metadata, copy.metadata)
            if given.type == "audio":
                lost += _sound_losses(own.codec_context, given.codec_context)
            if given.type in ("audio", "video"):
                packets = written.timeline.streams[own.index], source.timeline.streams[given.index]
                fault = fault or _duration_fault(given.type, *packets, written.timeline.origin)
    return fault, [*lost, *_tags_in_words(sorted(set(tags)))]


def _pairs(copy: Any, original: Any, carried: Sequence[int]) -> Iterator[tuple[Any, Any]]:
    """Yield (copy, original) for each stream that was to be carried. A lost copy is None."""
    yield main_stream(copy), main_stream(original)
    copies = {kind: iter([s for s in copy.streams if s.type == kind]) for kind in STREAM_NAMES}
    for given in (original.streams[index] for index in carried):
        yield next(copies[given.type], None), given


def _duration_fault(kind: str, own: Packets, given: Packets, origin: float) -> str:
    if not np.isfinite(given.end):
        return ""
    last = np.sort(given.shown[np.isfinite(given.shown)])[-8:]  # a file may state no durations
    longest = max([*np.diff(last), given.end - last[-1]])
    ends = [("end", own.end + origin, given.end)]
    if kind == "audio":  # what lies before zero is not heard
        ends.append(("start", max(own.start + origin, 0), max(given.start, 0)))
    for verb, found, due in ends:
        if abs(found - due) > _PADDING + longest:
            return f"its {kind} would {verb} at {found:.2f} s in place of {due:.2f} s"
    return ""


def _sound_losses(own: Any, given: Any) -> list[str]:
    lost = []
    if channel_names(own.layout) != channel_names(given.layout):
        lost.append(f"the layout of the sound ({given.layout.name} becomes {own.layout.name})")
    if own.rate < given.rate:
        lost.append(f"the rate of the sound ({given.rate} Hz becomes {own.rate})")
    if own.codec.lossless and own.format.bits < min(given.format.bits, 32):
        lost.append(f"the depth of the sound (it becomes {own.format.bits} bits)")
    return lost


def _lost_tags(own: dict[str, str], given: dict[str, str], nearby: dict[str, str]) -> list[str]:
    """List the tags that the copy lacks. One that was renamed, reworded or moved is not lost.

    `nearby` has the tags to which a container may move one: the file's for a stream, and the
    reverse.
    """
    keys = {key.casefold() for key in own}
    values = {*own.values(), *nearby.values()}
    tags = tags_to_copy(given).items()
    return [key for key, value in tags if key.casefold() not in keys and value not in values]


def _tags_in_words(keys: list[str]) -> list[str]:
    if not keys:
        return []
    named = ", ".join(repr(key)[1:-1] for key in keys[:_TAGS_NAMED])
    more = f" and {len(keys) - _TAGS_NAMED} more" if len(keys) > _TAGS_NAMED else ""
    return [f"{'a tag' if len(keys) == 1 else 'tags'} ({named}{more})"]
