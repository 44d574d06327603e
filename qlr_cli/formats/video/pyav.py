"""PyAV, which is optional, and FFmpeg's filters through it."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from uuid import UUID

from qlr_cli._errors import InputError, one_line
from qlr_cli.system.shell import command_line

ASF_SIGNATURE = UUID("75b22630-668e-11cf-a6d9-00aa0062ce6c").bytes_le  # of WMV
_OLDEST = "18.1.1"  # the first that can both state the order of fields and list side data
_LOG_OWNER = threading.RLock()  # FFmpeg has one log for the whole process


def is_installed() -> bool:
    """Return whether PyAV is installed, without the cost of importing it."""
    return find_spec("av") is not None


def import_av(path: Path) -> Any:
    """Import PyAV. If it is absent or too old, the error names the file that needs it."""
    try:
        av = import_module("av")
    except ImportError:
        av = None
    if av is None or _numbers(av.__version__) < _numbers(_OLDEST):
        raise InputError(
            f"{path}: video needs PyAV {_OLDEST} or later; "
            "install qlr with its `video` extra, or pip install --upgrade av"
        )
    return av


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def salvage_command(path: Path) -> str:
    """Return the FFmpeg command that decodes what it can of a file, and stores that losslessly."""
    salvaged = path.with_name(f"{path.stem}_salvaged.mkv")
    words = "ffmpeg", "-i", str(path), "-c:v", "ffv1", "-c:a", "flac", str(salvaged)
    return f"`{command_line(words)}`"


def damaged_error(path: Path, cause: str, can_be_salvaged: bool = True) -> InputError:
    """Return the error for a video that cannot be read to its end."""
    way_out = "copy or export it again"
    if can_be_salvaged:
        way_out = f"copy it again, or salvage what is left with {salvage_command(path)}"
    return InputError(f"{path}: the file is damaged or truncated ({cause}); {way_out}")


@contextmanager
def open_container(path: Path) -> Iterator[Any]:
    """Open a file for reading, as PyAV's container."""
    av = import_av(path)
    # From a stream, and with no protocol, so that a playlist in disguise can open nothing else.
    options = {"protocol_whitelist": "none"}
    # A tag may be in any encoding. From version 19, PyAV allows for that, and has no such option.
    lenient = {"metadata_errors": "replace"} if _numbers(av.__version__) < [19] else {}
    with path.open("rb") as file:
        if file.peek().startswith(ASF_SIGNATURE):  # or damaged packets are skipped in silence
            options["no_resync_search"] = "1"
        with read_errors(path, can_be_salvaged=False):
            container = av.open(file, container_options=options, **lenient)
        with container:
            yield container


def main_stream(container: Any) -> Any:
    """Return the first video stream that is no cover picture, or None."""
    videos = container.streams.video
    return next((s for s in videos if not s.disposition & type(s.disposition).attached_pic), None)


@contextmanager
def ffmpeg_log(level: str) -> Iterator[list[tuple[int, str, str]]]:
    """Capture FFmpeg's log at a level such as "ERROR", as (level, source, message)."""
    logging = import_module("av.logging")
    with _LOG_OWNER, logging.Capture(local=False) as log:
        old_level, skips_repeats = logging.get_level(), logging.get_skip_repeated()
        logging.set_level(getattr(logging, level))
        logging.set_skip_repeated(False)
        try:
            yield log
        finally:
            logging.set_level(old_level)
            logging.set_skip_repeated(skips_repeats)


@contextmanager
def read_errors(path: Path, can_be_salvaged: bool = True) -> Iterator[None]:
    """Turn FFmpeg's errors within the block into a message that the file is damaged."""
    try:
        yield
    except MemoryError:
        raise
    except (import_av(path).FFmpegError, OSError) as error:
        cause = getattr(error, "strerror", "") or one_line(error)
        raise damaged_error(path, cause, can_be_salvaged) from None


class Filters:
    """A chain of FFmpeg's filters, such as "hflip" and "format=rgb24", from frames to frames."""

    def __init__(self, *steps: str) -> None:
        self._steps = steps
        self._graph: Any = None
        self._built_for = ""

    def __call__(self, frame: Any) -> Any:
        """Filter a frame. The result keeps its side data and its flags."""
        if not self._steps:
            return frame
        kind = (
            f"video_size={frame.width}x{frame.height}:pix_fmt={frame.format.name}"
            f":colorspace={int(frame.colorspace)}:range={int(frame.color_range)}"
        )
        if kind != self._built_for:
            self._graph, self._built_for = self._build(kind), kind
        self._graph.push(frame)
        return self._graph.pull()

    def _build(self, kind: str) -> Any:
        graph = import_module("av.filter").Graph()
        source = graph.add("buffer", f"{kind}:time_base=1/1000:pixel_aspect=1/1")
        steps = [graph.add(*step.split("=", 1)) for step in self._steps]
        graph.link_nodes(source, *steps, graph.add("buffersink")).configure()
        return graph
