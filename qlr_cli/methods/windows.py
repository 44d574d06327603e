"""The one rule by which a clip is cut into windows, whether it is an array or a stream."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

MOST_IN_A_WINDOW = 200_000_000  # samples, of which a method may hold several copies as floats


@dataclass(frozen=True)
class FrameWindow:
    """Frames that are solved together. Both slices count from the start of the clip."""

    span: slice  # the frames to fill
    frames: slice  # those, and the frames on either side that the method sees too

    @property
    def wanted(self) -> slice:
        """The span, counted from the window's first frame."""
        return slice(self.span.start - self.frames.start, self.span.stop - self.frames.start)


def frame_windows(observed: Iterable[bool], length: int, overlap: int) -> Iterator[FrameWindow]:
    """Windows whose spans cover a clip in order, each with `length` frames but the last.

    `observed` says of each frame whether any of it is observed. It is read no further than the
    end of the window that is yielded, so it may come from a video that is still being decoded.
    """
    source = iter(observed)
    read: list[bool] = []
    for start in count(0, length):
        while len(read) < start + length + overlap or not read[-1]:
            if (is_observed := next(source, None)) is None:
                break
            read.append(bool(is_observed))
        if start >= len(read):
            return
        yield window_around(slice(start, min(start + length, len(read))), read, overlap)


def window_around(span: slice, observed: list[bool], overlap: int) -> FrameWindow:
    """The span with `overlap` frames on either side, as far as the clip has them.

    However many frames are lost, the window reaches one that is observed at either end.
    """
    first = max(span.start - overlap, 0)
    while first > 0 and not observed[first]:
        first -= 1
    stop = min(span.stop + overlap, len(observed))
    while stop < len(observed) and not observed[stop - 1]:
        stop += 1
    return FrameWindow(span, slice(first, stop))


def shortened(length: int, overlap: int, samples: int, frames: int) -> tuple[int, int]:
    """The length and the overlap, cut in proportion if a window would have too many samples.

    The clip has so many `frames`, of so many `samples` each. Neither is cut to nothing.
    """
    frames_that_fit, asked = MOST_IN_A_WINDOW / samples, length + 2 * overlap
    if min(asked, frames) <= frames_that_fit:
        return length, overlap
    share = frames_that_fit / asked
    return max(int(share * length), 1), max(int(share * overlap), min(overlap, 1))
