"""`--box` and `--frames`: where and when the damage lies."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Mask
from qlr_cli._errors import InputError


@dataclass(frozen=True)
class FrameRange:
    """A range of frames, which count from 0. Both ends are included."""

    first: int
    last: int | None  # None is the clip's last

    @classmethod
    def parse(cls, text: str, option: str) -> "FrameRange":
        """Parse A-B, A alone, or A- for all that follow. `option` is for the message."""
        match = re.fullmatch(r"([0-9]{1,12})(-([0-9]{0,12}))?", text.replace(" ", ""))
        if match:
            first, dash, last = match.groups()
            if not dash:
                return cls(int(first), int(first))
            if not last or int(last) >= int(first):
                return cls(int(first), int(last) if last else None)
        raise InputError(
            f"{option} '{text}' is no range; give the first and the last frame, counted from 0, "
            "such as 10-49"
        )

    def __contains__(self, frame: int) -> bool:
        return self.first <= frame and (self.last is None or frame <= self.last)

    def __str__(self) -> str:
        return f"{self.first}-{'' if self.last is None else self.last}"


@dataclass(frozen=True)
class Box:
    """A rectangle of the upright picture, in pixels from its top left corner."""

    left: int
    top: int
    width: int
    height: int
    frames: FrameRange | None = None  # None is all

    @classmethod
    def parse(cls, text: str) -> "Box":
        """Parse X,Y,W,H or X,Y,W,H@A-B."""
        place, at, frames = text.partition("@")
        match = re.fullmatch(",".join([r"\s*([0-9]{1,9})\s*"] * 4), place)
        left, top, width, height = map(int, match.groups()) if match else (0, 0, 0, 0)
        if not (width and height):
            raise InputError(
                f"--box '{text}' is no box; give its left, top, width and height in pixels, "
                "such as 20,10,168,68, and for some frames only, such as 20,10,168,68@10-49"
            )
        span = FrameRange.parse(frames, f"in --box {text},") if at else None
        return cls(left, top, width, height, span)

    def __str__(self) -> str:
        frames = f"@{self.frames}" if self.frames else ""
        return f"--box {self.left},{self.top},{self.width},{self.height}{frames}"


@dataclass(frozen=True)
class Selection:
    """The boxes and the ranges of frames that may be changed. Where there are none, all may be."""

    boxes: tuple[Box, ...] = ()
    ranges: tuple[FrameRange, ...] = ()

    @classmethod
    def parse(cls, boxes: Iterable[str], ranges: Iterable[str]) -> "Selection":
        """Parse the texts of `--box` and `--frames`."""
        spans = tuple(FrameRange.parse(text, "--frames") for text in ranges)
        return cls(tuple(map(Box.parse, boxes)), spans)

    def includes(self, frame: int) -> bool:
        """Return whether the frame of this number may be changed."""
        return not self.ranges or any(frame in span for span in self.ranges)

    def boxes_in(self, frame: int) -> tuple[Box, ...]:
        """Return the boxes that apply to the frame of this number."""
        return tuple(box for box in self.boxes if box.frames is None or frame in box.frames)

    def check_boxes(
        self,
        source: Path,
        shape: tuple[int, ...],
        pixel_aspect: Fraction | None,
        notify: Callable[[str], object],
    ) -> None:
        """Refuse a box outside a frame of this shape, and warn of one that is partly outside."""
        rows, columns = shape[:2]
        place = f"the {columns}x{rows} picture"
        stretch = ""
        if self.boxes and pixel_aspect and pixel_aspect != 1:
            stretch = (
                f"its pixels are not square, and a box counts them as they are stored: {columns} "
                f"across, which a player shows as {round(columns * pixel_aspect)}"
            )
            notify(f"{source}: {stretch}")
        for box in self.boxes:
            if box.left >= columns or box.top >= rows:
                raise InputError(
                    f"{source}: {box} lies outside {place}; "
                    + (stretch or "X and Y count from its top left corner")
                )
            if box.left + box.width > columns or box.top + box.height > rows:
                notify(f"warning: {source}: {box} reaches past {place}, and is cut to fit")

    def check_frames(
        self, source: Path, count: int | None, notify: Callable[[str], object]
    ) -> None:
        """Refuse a range outside a clip of `count` frames. For a still, `count` is None."""
        spans = [("--frames", span) for span in self.ranges]
        spans += [(str(box), box.frames) for box in self.boxes if box.frames]
        for option, span in spans:
            if count is None:
                raise InputError(
                    f"{source}: it is a still picture, which has no frames for {option}; leave "
                    "them out, or pass --clip for a folder of frames, or --axes for an array"
                )
            frames = f"its frames are 0 to {count - 1}"
            if span.first >= count:
                raise InputError(f"{source}: {frames}, so {option} cannot start at {span.first}")
            if span.last is not None and span.last >= count:
                notify(f"warning: {source}: {frames}, so {option} ends there, not at {span.last}")
            if not any(self.includes(n) for n in range(span.first, count) if n in span):
                notify(f"warning: {source}: --frames leaves out all frames of {option}")
        if len(self.ranges) > 1 and sum(box.frames is None for box in self.boxes) > 1:
            notify(
                f"{source}: each box is filled in every range of --frames; to give a box frames "
                "of its own, write --box X,Y,W,H@A-B"
            )


def area_of(boxes: Iterable[Box], shape: tuple[int, ...]) -> Mask:
    """Return the pixels of a frame of this shape that lie in any box, as (rows, columns, 1)."""
    area = np.zeros((*shape[:2], 1), bool)
    for box in boxes:
        area[box.top : box.top + box.height, box.left : box.left + box.width] = True
    return area
