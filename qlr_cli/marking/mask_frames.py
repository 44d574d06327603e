"""A mask for each frame of a clip, from a video, a folder or an array, read as it is needed.

How the mask is to be read is settled once, on a few telling frames. Settled frame by frame, a
blank frame of a lossy video would be read by its own noise.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qlr_cli._arrays import Array, Mask
from qlr_cli.formats.picture import Picture, opaque_level
from qlr_cli.formats.sequence import FrameSequence, stacked, zip_frames
from qlr_cli.marking.masks import MaskReader, check_fits

_SAMPLE_PIXELS = 4_000_000
_LEAST_FRAMES_TO_JUDGE = 4


class MaskFrames:
    """Iterating gives each frame's mask, as (rows, columns, 1 or the clip's bands)."""

    def __init__(
        self, reader: MaskReader, masks: FrameSequence, clip: FrameSequence, shape: tuple[int, ...]
    ) -> None:
        """`shape` is (rows, columns, bands) of the clip's frames."""
        self._masks, self._clip = masks, clip
        first = next(iter(masks))
        self._check_fits((*first.colour.shape[:2], 1), shape)
        masks.check_as_long_as(clip, "mask")
        most = max(_SAMPLE_PIXELS // (shape[0] * shape[1]), _LEAST_FRAMES_TO_JUDGE)
        self._is_short = masks.count <= most
        extremes, judged = ([], range(most)) if self._is_short else _telling_frames(masks, most)
        reading = reader.interpret(
            stacked(list(masks.at(judged))), stacked(list(clip.at(judged))), masks.path
        )
        self._check_fits(reading.marked.shape[:3], shape)
        self.description = reading.description  # how it is read, if that is a guess
        self._judged = reading.marked
        self._reader = replace(reader, reads=reading.reads) if reading.reads else reader
        self._extremes = list(masks.at(extremes))

    def __iter__(self) -> Iterator[Mask]:
        if self._is_short:
            yield from np.moveaxis(self._judged, 3, 0)
        elif self._reader.reads == "copy":
            for frame, mask in zip_frames(self._clip, self._masks, self._masks.path):
                yield self._reader.interpret(mask, frame, self._masks.path).marked
        else:
            yield from self._read_on_common_range()

    def _check_fits(self, own_shape: tuple[int, ...], shape: tuple[int, ...]) -> None:
        blank, frame = np.broadcast_to(False, own_shape), np.broadcast_to(0, shape)
        check_fits(blank, self._masks.path, frame, self._clip.path)

    def _read_on_common_range(self) -> Iterator[Mask]:
        """Each frame is read on the range of the whole mask, which those frames span."""
        previous, marked = None, np.zeros(0, bool)
        for mask in self._masks:
            if previous is None or not _is_same(previous, mask):
                together = stacked([*self._extremes, mask])
                marked = self._reader.interpret(together, None, self._masks.path).marked[..., -1]
            previous = mask
            yield marked


def _telling_frames(masks: FrameSequence, most: int) -> tuple[set[int], set[int]]:
    """The numbers of the frames with the extreme levels, and of `most` frames to judge by.

    Those are the extreme ones, then any that bring a new level, and then evenly spread ones.
    """
    lows, highs = [], []
    with_new_levels: list[int] = []
    known = np.zeros(256, bool)
    for index, mask in enumerate(masks):
        levels = _levels(mask)
        lows.append(float(np.nanmin(levels)))
        highs.append(float(np.nanmax(levels)))
        if levels.dtype == np.uint8 and len(with_new_levels) < most:
            present = np.bincount(levels[::2, ::2].ravel(), minlength=256) > 0
            if (present & ~known).any():
                with_new_levels.append(index)
            known |= present
    numbers = range(len(lows))
    brightest = max(numbers, key=lambda index: (highs[index], -lows[index]))
    darkest = max(numbers, key=lambda index: (-lows[index], highs[index]))
    spread = np.linspace(0, len(lows) - 1, most).astype(int).tolist()
    by_rank = list(dict.fromkeys([brightest, darkest, *with_new_levels, *spread]))
    return {brightest, darkest}, set(by_rank[:most])


def _levels(mask: Picture) -> Array:
    """Where a mask's marks are: in its alpha if it is a layer, or else in its colours."""
    if mask.alpha is not None and mask.alpha.min() < opaque_level(mask.alpha):
        return mask.alpha
    return mask.colour


def _is_same(first: Picture, second: Picture) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("colour", "alpha", "stored", "void")
    )
