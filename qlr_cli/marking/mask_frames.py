"""Read a mask for each frame of a clip, as it is needed, from a video, a folder or an array.

How to read the mask is guessed once, from a sample of its frames. If each frame were guessed alone,
the codec's noise in a blank one would be taken for marks.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qlr_cli._arrays import Array, Mask
from qlr_cli.formats.picture import Picture, opaque_level
from qlr_cli.formats.sequence import FrameSequence, stacked, zip_frames
from qlr_cli.marking.masks import MaskReader, check_fits

_SAMPLE_PIXELS = 4_000_000
_LEAST_SAMPLE_FRAMES = 4


class MaskFrames:
    """Yields each frame's mask, as (rows, columns, 1 or the clip's bands)."""

    def __init__(
        self, reader: MaskReader, masks: FrameSequence, clip: FrameSequence, shape: tuple[int, ...]
    ) -> None:
        """`shape` is (rows, columns, bands) of the clip's frames."""
        self._masks, self._clip = masks, clip
        first = next(iter(masks))
        self._check_fits((*first.colour.shape[:2], 1), shape)
        masks.check_as_long_as(clip, "mask")
        most = max(_SAMPLE_PIXELS // (shape[0] * shape[1]), _LEAST_SAMPLE_FRAMES)
        self._is_short = masks.count <= most
        extremes, sampled = ([], range(most)) if self._is_short else _sample_frames(masks, most)
        reading = reader.interpret(
            stacked(list(masks.at(sampled))), stacked(list(clip.at(sampled))), masks.path
        )
        self._check_fits(reading.marked.shape[:3], shape)
        self.description = reading.description  # how it is read, if that is a guess
        self._sampled_masks = reading.marked
        self._reader = replace(reader, reads=reading.reads) if reading.reads else reader
        self._extremes = list(masks.at(extremes))

    def __iter__(self) -> Iterator[Mask]:
        if self._is_short:
            yield from np.moveaxis(self._sampled_masks, 3, 0)
        elif self._reader.reads == "copy":
            for frame, mask in zip_frames(self._clip, self._masks, self._masks.path):
                yield self._reader.interpret(mask, frame, self._masks.path).marked
        else:
            yield from self._read_on_common_range()

    def _check_fits(self, own_shape: tuple[int, ...], shape: tuple[int, ...]) -> None:
        blank, frame = np.broadcast_to(False, own_shape), np.broadcast_to(0, shape)
        check_fits(blank, self._masks.path, frame, self._clip.path)

    def _read_on_common_range(self) -> Iterator[Mask]:
        """Read each frame stacked with the darkest and the brightest, so all share one range."""
        previous, marked = None, np.zeros(0, bool)
        for mask in self._masks:
            if previous is None or not _is_same(previous, mask):
                together = stacked([*self._extremes, mask])
                marked = self._reader.interpret(together, None, self._masks.path).marked[..., -1]
            previous = mask
            yield marked


def _sample_frames(masks: FrameSequence, most: int) -> tuple[set[int], set[int]]:
    """Choose up to `most` frames from which to guess how the mask is read.

    Returns the numbers of the darkest and the brightest frame, and those of the sample. The sample
    has those two, then any frames that bring a new level, and then evenly spread ones.
    """
    lows, highs = [], []
    with_new_levels: list[int] = []
    known = np.zeros(256, bool)
    for index, mask in enumerate(masks):
        levels = _alpha_or_colour(mask)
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


def _alpha_or_colour(mask: Picture) -> Array:
    """Return the array that holds a mask's marks: its alpha if it is a layer, or its colour."""
    if mask.alpha is not None and mask.alpha.min() < opaque_level(mask.alpha):
        return mask.alpha
    return mask.colour


def _is_same(first: Picture, second: Picture) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("colour", "alpha", "stored", "void")
    )
