"""PyAV, which is optional, and FFmpeg's filters through it."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qlr_cli._errors import InputError, one_line


def is_installed() -> bool:
    """Whether PyAV is there, without the cost of importing it."""
    return find_spec("av") is not None


def library(path: Path) -> Any:
    """The module `av`. If it is absent, the error names the file that needs it."""
    try:
        return import_module("av")
    except ImportError:
        raise InputError(
            f"{path}: video needs PyAV; install qlr with its `video` extra, or pip install av"
        ) from None


def damaged(path: Path, cause: str) -> InputError:
    """The error for a video that cannot be read to its end."""
    return InputError(
        f"{path}: the file is damaged or truncated ({cause}); copy or export it again"
    )


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    """The container of a file that is to be read."""
    av = library(path)
    # From a stream, and with no protocol, so that a playlist in disguise can open nothing else.
    # Given as `options`, that would crash PyAV 14 to 16 on an MPEG program stream.
    options = {"protocol_whitelist": "none"}
    # A tag may be in any encoding. From version 19, PyAV allows for that, and has no such option.
    lenient = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    with path.open("rb") as file:
        with reading(path):
            container = av.open(file, container_options=options, **lenient)
        with container:
            yield container


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Within it, FFmpeg's errors are blamed on the file."""
    try:
        yield
    except MemoryError:
        raise
    except (library(path).FFmpegError, OSError) as error:
        raise damaged(path, getattr(error, "strerror", "") or one_line(error)) from None


class Filters:
    """A chain of FFmpeg's filters, such as "hflip" and "format=rgb24", that maps frames to frames.

    The filters heed a frame's matrix and range. In PyAV 14 to 16, `VideoFrame.reformat` does not.
    """

    def __init__(self, *steps: str) -> None:
        self._steps = steps
        self._graph: Any = None
        self._built_for = ""

    def __call__(self, frame: Any) -> Any:
        """The filtered frame, which keeps the side data and the flags of the given one."""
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
