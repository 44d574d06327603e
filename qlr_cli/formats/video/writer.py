"""Write a video frame by frame, and keep the file only if it is whole and matches its source."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from math import isclose
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.formats.video import matroska
from qlr_cli.formats.video.description import UNSPECIFIED, Description
from qlr_cli.formats.video.encoding import Encoding, plan_encoding
from qlr_cli.formats.video.pyav import (
    Filters,
    import_av,
    main_stream,
    open_container,
    salvage_command,
)
from qlr_cli.formats.video.source import STREAM_NAMES, Video
from qlr_cli.formats.video.timeline import Packets
from qlr_cli.formats.video.tracks import Tracks, channel_names, tags_to_copy
from qlr_cli.system.files import replacing

# While it waits for the next subtitle, a muxer would hold ten seconds of video.
_ALL_MUXERS = {"max_interleave_delta": "500000"}  # microseconds
# Sound starts a little before the first frame, and the frames are not to be shifted for that.
_MATROSKA = {"avoid_negative_ts": "disabled", "write_crc32": "0"}
_FEWEST_REORDERED = 3  # frames; a shorter video is decoded in the order in which it is shown
_MOST_THREADS = 8  # each holds frames of its own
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


class VideoWriter:
    """Encodes the frames of one video, which it is given in the order of display."""

    def __init__(self, output: Any, encoding: Encoding, threads: int) -> None:
        self._output, self._filters = output, Filters(*encoding.filters)
        self._written = encoding.written
        self._stream = _add_video_stream(output, encoding, threads)
        self._durations: dict[int, int] = {}  # of the frames in the encoder, by their timestamps
        self._times: list[float] = []
        self._tracks: Tracks | None = None
        self.losses = list(encoding.losses)  # names of what the source has and the output lacks
        self.conversions: list[str] = []

    def write(self, frame: Any, time: Fraction, duration: Fraction) -> None:
        """Encode PyAV's frame, which is shown at `time` for `duration`, both in seconds."""
        tick = self._written.time_base
        frame = self._filters(frame)
        frame.pts, frame.time_base = round(time / tick), tick
        frame.pict_type = 0  # or the encoder would copy the source's choice of key frames
        self._durations[frame.pts] = round(duration / tick)
        self._times.append(float(time))
        self._mux(self._stream.encode(frame))

    def _attach(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._add_losses(tracks.losses)
        self.conversions += dict.fromkeys(tracks.conversions)

    def _add_losses(self, losses: list[str]) -> None:
        self.losses += [loss for loss in dict.fromkeys(losses) if loss not in self.losses]

    def _finish(self) -> None:
        packets = self._stream.encode(None)
        if len(self._times) < _FEWEST_REORDERED:
            for packet in packets:  # x265 leaves their times of decoding uninitialised
                packet.dts = packet.pts
        self._mux(packets)
        if self._tracks:
            self._tracks.finish()
        self._output.close()

    def _mux(self, packets: list[Any]) -> None:
        for packet in packets:
            packet.duration = self._durations.pop(packet.pts, 0)
            if self._tracks:
                self._tracks.copy_until((packet.dts or 0) * self._written.time_base)
            self._output.mux(packet)

    def _compare(self, draft: Path, source: Video | None) -> str:
        """Add to `losses` what the finished file lacks, and return its fault, if it has one."""
        try:
            written = Video(draft)
        except InputError:
            return "it could not be read again"
        self._add_losses(_description_losses(written.description, self._written))
        if not (source and self._tracks):
            return _frame_time_fault(written, np.array(self._times))
        fault, losses = _compare_files(written, source, self._tracks.carried)
        self._add_losses([*self._tracks.losses, *losses])
        return fault


@contextmanager
def writing_video(
    path: Path,
    description: Description,
    crf: int | None = None,
    beside: Path | None = None,
    threads: int = 0,
) -> Iterator[VideoWriter]:
    """Open a writer for frames of this description, in the container that the suffix names.

    `beside` is the source video, whose other streams are copied. When the block ends, the file is
    compared with it and must have all its frames; the writer's `losses` may then have grown. With
    `threads` at 0 the encoder uses every core.
    """
    encoding, source = plan_encoding(path, description, crf), Video(beside) if beside else None
    written, is_matroska = encoding.written, encoding.form.muxer in ("matroska", "webm")
    needs_amending = is_matroska and bool(written.pixel_aspect or written.mastering)
    with replacing(path, binary=True) as stream, ExitStack() as stack:
        draft, original = Path(stream.name), beside and stack.enter_context(open_container(beside))
        options = _ALL_MUXERS | (_MATROSKA if is_matroska else _mp4_options(original))
        with _open_output(path, draft, encoding.form.muxer, options) as output:
            with _write_errors(path, _advice_on_format(encoding, beside)):
                writer = VideoWriter(output, encoding, threads)
                if source:
                    writer._attach(Tracks(source, original, output, encoding.form))
                if needs_amending:
                    tags = output.streams.video[0].metadata
                    tags["title"] = tags.get("title", "") + matroska.TITLE_PADDING
                output.start_encoding()
            with _write_errors(path, _advice_on_source(beside)):
                yield writer
                writer._finish()
        if needs_amending:
            size = written.width, written.height
            matroska.amend_video_track(draft, size, written.pixel_aspect, written.mastering)
        if fault := writer._compare(draft, source):
            raise InputError(f"{path}: not written, as {fault}; {_advice_on_source(beside)}")


def _mp4_options(source: Any) -> dict[str, str]:
    flags = "+faststart"  # the index goes first, so that a browser can start to play
    # Tags such as com.apple.quicktime.make need the free kind, which fewer players read.
    if source and any("." in key for key in source.metadata):
        flags += "+use_metadata_tags"
    return {"movflags": flags}


def _advice_on_format(encoding: Encoding, source: Path | None) -> str:
    """Say what to do if the header is refused. Lossless Matroska takes whatever the others do."""
    if encoding.codec == "ffv1":
        return _advice_on_source(source)
    return "write lossless .mkv, without --crf"


def _advice_on_source(source: Path | None) -> str:
    if source:
        return f"store the source anew with {salvage_command(source)}, and repair that"
    return "write .tif or .npy"


@contextmanager
def _write_errors(path: Path, way_out: str) -> Iterator[None]:
    """Turn FFmpeg's errors within the block into one line, which ends in `way_out`."""
    try:
        yield
    except (OSError, MemoryError):  # such as a full disk, which the caller reports
        raise
    except import_av(path).FFmpegError as error:
        raise InputError(f"{path}: FFmpeg cannot write it ({error.strerror}); {way_out}") from None


@contextmanager
def _open_output(path: Path, draft: Path, muxer: str, options: dict[str, str]) -> Iterator[Any]:
    av = import_av(path)
    output = av.open(f"file:{draft}", "w", format=muxer, container_options=options)
    try:
        yield output
    finally:
        with suppress(av.FFmpegError):  # after a failure it fails again
            output.close()


def _add_video_stream(output: Any, encoding: Encoding, threads: int) -> Any:
    os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder would print its settings
    written = encoding.written
    stream = output.add_stream(encoding.codec, written.rate, options=dict(encoding.options))
    context = stream.codec_context
    context.width, context.height = written.width, written.height
    context.pix_fmt, context.bit_rate = encoding.pixel_format, 0
    stream.time_base = context.time_base = written.time_base
    context.thread_type, context.thread_count = "AUTO", min(threads, _MOST_THREADS)
    context.colorspace, context.color_range = written.matrix, written.colour_range
    context.color_primaries, context.color_trc = written.primaries, written.transfer
    if written.pixel_aspect:
        context.sample_aspect_ratio = written.pixel_aspect
    if written.field_order:
        context.field_order = written.field_order
    if written.chroma_siting:
        context.options["chroma_sample_location"] = written.chroma_siting
    if written.orientation.matrix:
        stream.set_display_matrix(written.orientation.matrix)
    if encoding.codec == "libx265" and encoding.form.muxer != "matroska":
        context.codec_tag = "hvc1"  # Apple's players open HEVC under no other tag
    return stream


# The check of the finished file. A difference from the source in the frames or their times is a
# fault, for which the file is not kept. Any other difference is a loss, of which users are warned.


def _frame_time_fault(written: Video, times: Array) -> str:
    """Say how the frames differ in number or in time from `times`. Empty if they do not."""
    found = written.timeline.frame_times + written.timeline.origin
    if len(found) != len(times):
        return f"it would have {len(found)} frames in place of {len(times)}"
    for own, due in zip(found, times, strict=True):
        if not abs(own - due) <= _ROUNDING + written.description.time_base:
            return f"the frame of {due:.3f} s would be shown at {own:.3f} s"
    return ""


def _description_losses(written: Description, intended: Description) -> list[str]:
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


def _compare_files(written: Video, source: Video, carried: Sequence[int]) -> tuple[str, list[str]]:
    """Return the first fault, or an empty text, and the losses.

    `carried` has the numbers of the source's streams that were to be copied.
    """
    fault = _frame_time_fault(written, source.timeline.frame_times)
    if fault:  # a packet may hold no frame, or have no time, so only decoding can tell
        fault = _frame_time_fault(written, np.array([float(f.time) for f in source.frames()]))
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
