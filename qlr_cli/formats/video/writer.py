"""Write a video frame by frame. The file appears only once it is whole."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._errors import InputError
from qlr_cli.formats.video import comparison, matroska
from qlr_cli.formats.video.description import Description
from qlr_cli.formats.video.encoding import Encoding, plan_encoding
from qlr_cli.formats.video.pyav import Filters, import_av, open_container, salvage_command
from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.tracks import Tracks, needs_free_tags
from qlr_cli.system.files import replacing

# While it waits for the next subtitle, a muxer would hold ten seconds of video.
_ALL_MUXERS = {"max_interleave_delta": "500000"}  # microseconds
# Sound starts a little before the first frame, and the frames are not to be shifted for that.
_MATROSKA = {"avoid_negative_ts": "disabled", "write_crc32": "0"}
_FEWEST_REORDERED = 3  # frames; a shorter video is decoded in the order in which it is shown
_MOST_THREADS = 8  # each holds frames of its own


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
        self._add_losses(comparison.description_losses(written.description, self._written))
        if not (source and self._tracks):
            return comparison.frame_time_fault(written, np.array(self._times))
        fault, losses = comparison.compare_files(written, source, self._tracks.carried)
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
    # Fewer players read tags of the free kind, so the usual kind is kept where it will do.
    return {
        "movflags": flags + ("+use_metadata_tags" if source and needs_free_tags(source) else "")
    }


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
