"""The marks of one frame, and those of all frames of an input. A still is a clip of one frame."""

import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, repeat
from math import prod
from tempfile import SpooledTemporaryFile
from typing import Any

import numpy as np

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli.problem import as_mask, each_band, each_frame, strongest
from qlr_cli.problem.regions import (
    Window,
    bounding_window,
    overlap_of,
    size_of,
    whole_window,
    within,
)

_MOST_BYTES_IN_MEMORY = 2**25  # of packed marks; those of a long video go to a temporary file


@dataclass(frozen=True)
class Damage:
    """The marks of one frame. To save memory, they are cut to the window that holds them all."""

    window: Window
    missing: Mask  # (rows, columns, 1 or bands) of that window: what is to be filled
    unknown: Mask  # that, and what is kept but cannot be filled from
    tinted: Mask  # other pixels, of which the colour alone is to be mended

    @classmethod
    def of(cls, missing: Mask, unknown: Mask, tinted: Mask | None = None) -> "Damage":
        """Cut masks of the whole frame to the window that holds all their marks."""
        if tinted is None:
            window = bounding_window(strongest(unknown))
            tinted = np.zeros((*size_of(window), 1), bool)
        else:
            window = bounding_window(strongest(unknown | tinted))
            tinted = tinted[window] & ~unknown[window].all(axis=2, keepdims=True)
        missing, unknown = as_mask(missing[window]), as_mask(unknown[window])
        return cls(
            window, missing, missing if np.array_equal(missing, unknown) else unknown, tinted
        )

    def within(self, region: Window) -> "Damage":
        """Return the same marks, cut or extended to another window of the frame."""
        if region == self.window:
            return self
        shared = overlap_of(self.window, region)

        def moved(mask: Mask) -> Mask:
            result = np.zeros((*size_of(region), mask.shape[2]), bool)
            if mask.any():  # or else the result takes no memory
                result[within(shared, region)] = mask[within(shared, self.window)]
            return result

        return self.mapped(moved, region)

    def mapped(self, change: Callable[[Any], Any], window: Window | None = None) -> "Damage":
        """Apply `change` to each mask. Where the first two are one array, they stay one."""
        missing = change(self.missing)
        unknown = missing if self.unknown is self.missing else change(self.unknown)
        return Damage(window or self.window, missing, unknown, change(self.tinted))

    @property
    def to_mend(self) -> PixelMask:
        """The pixels of the window of which anything is to change."""
        return strongest(self.missing) | self.tinted[..., 0]


class Marks:
    """The `Damage` of every frame, with its totals. It can be read any number of times.

    All frames are marked before any is repaired, so that whatever is refused is refused at once.
    """

    def __init__(self, damages: Iterable[Damage], shape: tuple[int, ...]) -> None:
        """`shape` is (rows, columns, bands) of a frame."""
        self.shape = shape
        self._file = SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._offsets: list[int] = []  # of each frame's marks in the file
        self._rows, self._columns = np.zeros(shape[0], bool), np.zeros(shape[1], bool)
        self._missing_by_band = np.zeros(shape[2], np.int64)
        self._empty_bands: list[Mask] = []
        self.bands = 1  # of the masks: 1 if they mark whole pixels in every frame
        self.is_constant = True  # whether the same is missing in every frame
        self.description = ""  # how the marks were read, for the user
        previous = None
        for damage in damages:
            self._add(damage, previous)
            previous = damage

    @classmethod
    def of_mask(cls, missing: Mask, shape: tuple[int, ...]) -> "Marks":
        """Return the marks of a still's or a clip's mask, all of which is to be filled."""
        return cls((Damage.of(frame, frame) for frame in each_frame(missing)), shape)

    def __len__(self) -> int:
        return len(self._offsets)

    def __iter__(self) -> Iterator[Damage]:
        """Yield each frame's damage, and then the last for ever: a video's count may be short."""
        for offset, frames in groupby(chain(self._offsets, repeat(self._offsets[-1]))):
            damage = self._load(offset)
            yield from (damage for _ in frames)

    @property
    def extent(self) -> Window:
        """The least window that holds the marks of every frame."""
        return bounding_window(self._rows[:, None])[0], bounding_window(self._columns[None])[1]

    @property
    def missing_share(self) -> float:
        """The share of all samples of all frames that is to be filled."""
        return int(self._missing_by_band.sum()) / (len(self) * prod(self.shape))

    @property
    def empty_bands(self) -> Mask:
        """(bands, frames): whether nothing of a band of a frame is observed."""
        return np.stack(self._empty_bands, axis=1)

    @property
    def idle_bands(self) -> Mask:
        """(bands,): the bands that hold no data in any frame, and are not to be filled."""
        return np.asarray(self.empty_bands.all(axis=1) & (self._missing_by_band == 0))

    def _add(self, damage: Damage, previous: Damage | None) -> None:
        self._offsets.append(self._offsets[-1] if damage is previous else self._store(damage))
        self._rows[damage.window[0]] = self._columns[damage.window[1]] = True
        self._missing_by_band += [np.count_nonzero(band) for band in each_band(damage.missing)]
        is_whole = damage.window == whole_window(self.shape)
        empty = [is_whole and band.all() for band in each_band(damage.unknown)]
        self._empty_bands.append(np.broadcast_to(np.array(empty), self.shape[2]))
        self.bands = max(self.bands, damage.missing.shape[2])
        if self.is_constant and previous is not None and damage is not previous:
            before, now = (each.within(self.extent).missing for each in (previous, damage))
            self.is_constant = np.array_equal(before, now)

    def _store(self, damage: Damage) -> int:
        offset = self._file.tell()
        pickle.dump(damage.mapped(lambda mask: (np.packbits(mask), mask.shape)), self._file)
        return offset

    def _load(self, offset: int) -> Damage:
        self._file.seek(offset)
        packed: Damage = pickle.load(self._file)
        return packed.mapped(lambda mask: _unpacked(*mask))


def _unpacked(bits: Array, shape: tuple[int, ...]) -> Mask:
    if not bits.any():
        return np.zeros(shape, bool)  # which takes no memory until it is written
    return np.unpackbits(bits, count=prod(shape)).view(bool).reshape(shape)
