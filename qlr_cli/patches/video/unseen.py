"""Fill the parts of a shot's holes that no frame shows, and give them texture.

A key frame is filled as a still is, which continues edges and lines where a smooth fill would not.
That is slow, so it is done only where no earlier key frame fits the hole's border any more. Fine
detail is invented in one frame too, and carried through the others.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.first_fill import smooth_fill
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.pieces import bounding_box, wide_parts
from qlr_cli.patches.video.offers import Blend, Hole, Offer, blended
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.problem.regions import widened_window

_SEEN = 0.7  # the trust from which a pixel counts as seen
_KEY_SPACING = 8  # frames, at the least
_KEYS_FIT = 0.7  # the mean trust in the key frames, below which one more is made
_KEY_PIXELS = 4500  # of the first key frame's gap, at the size at which it is filled
_KEYS_OFFERED = 4  # the nearest ones

_FINE = 4.0  # pixels: the sigma of the blur that leaves out the fine detail
_FURTHEST = 12.0  # pixels that the scene may move before a later frame becomes the source
_FOR_STRENGTH = 60.0  # border pixels over which the strength of detail is taken
_SLACK = 1.5  # carried detail is weakened where the border's has fallen by more than this factor
_NARROWEST = 7  # pixels; a narrower strip of unseen ground does not show as a smudge
_FADED = 0.6  # texture is invented anew once it has less than this share of its first strength
_USUAL_STRENGTH = 0.6  # taken for the first strength of what the window before invented
_CHANGEOVER = 8  # frames over which the new texture takes the place of the old


@dataclass(frozen=True)
class Draft:
    """A frame with a hole, and what other frames show of that."""

    frame: int
    hole: Hole
    seen: Blend

    @property
    def unseen(self) -> PixelMask:
        """The pixels of the hole's box that no frame shows well."""
        return np.asarray(self.seen.trust[..., 0] < _SEEN)


@dataclass
class KeyFrames:
    """The whole pictures of a shot from which its unseen ground is taken."""

    shot: Shot
    steps: Steps
    pictures: dict[int, Array] = field(default_factory=dict)

    def add_if_needed(
        self, draft: Draft, fill_still: Callable[[Array, PixelMask, int], Array]
    ) -> None:
        """Make this frame a key frame, unless it needs none or the others will do.

        `fill_still` takes a picture, a mask and the most pixels to work on, and returns the
        picture with the mask filled.
        """
        if any(abs(draft.frame - key) < _KEY_SPACING for key in self.pictures):
            return
        wide = wide_parts(draft.unseen)
        if not wide.any() or self._blend(draft).trust[wide].mean() > _KEYS_FIT:
            return
        picture = self.shot.pictures[draft.frame].copy()
        unseen = np.zeros(picture.shape[:2], bool)
        unseen[draft.hole.box] = draft.unseen
        picture[draft.hole.box] = self._smoothed(draft.seen.picture, draft.unseen)
        # A scene that needs many key frames changes too fast for their fine shapes to matter.
        most_pixels = _KEY_PIXELS // (1 + len(self.pictures))
        self.pictures[draft.frame] = fill_still(picture, unseen, most_pixels)

    def completed(self, draft: Draft) -> Array:
        """The box of the frame's hole, filled."""
        unseen, seen = draft.unseen, draft.seen
        if not unseen.any():
            return seen.picture
        if self.pictures:
            keys = self._blend(draft)
            both = self._smoothed(np.dstack([seen.picture, keys.picture]), unseen)
            smooth, smooth_keys = np.split(both, 2, axis=2)
            # The key frames add what a smooth fill lacks, which is nothing at the edge of the gap.
            guess = smooth + keys.trust * (keys.picture - smooth_keys)
        else:
            guess = self._smoothed(seen.picture, unseen)
        return np.asarray(guess + seen.trust * (seen.picture - guess))

    def _blend(self, draft: Draft) -> Blend:
        shot, hole, own = self.shot, draft.hole, self.shot.pictures[draft.frame]
        everywhere = np.ones((1, 1, 1), np.float32)  # a plane is read at its edge beyond it
        nearest = sorted(self.pictures, key=lambda key: abs(key - draft.frame))[:_KEYS_OFFERED]
        offers = []
        for key in nearest:
            shift = shot.by_affine(hole.centres, draft.frame, key) - hole.centres
            offers.append(Offer(self.pictures[key], everywhere, shift))
        return blended(own, hole, offers, shot.warping)

    def _smoothed(self, picture: Array, gap: PixelMask) -> Array:
        near, result = widened_window(bounding_box(gap), 3, gap.shape), picture.copy()
        filled = smooth_fill(picture[near][..., None], gap[near][..., None, None], self.steps)
        result[near] = filled[..., 0]
        return result


def textured_fills(
    shot: Shot,
    drafts: list[Draft],
    fills: list[Array],
    finished: dict[int, Array],
    invent: Callable[[Draft, Array, PixelMask], Array],
) -> Iterator[Array]:
    """The filled boxes of a shot's drafts, in their order, with texture on the unseen ground.

    `finished` has the picture of one frame, if the shot began in the window before. `invent`
    takes a draft, its filled box and some pixels of that, and returns the frame with texture there.
    """
    current = next((_Carrier(shot, *each) for each in finished.items()), None)
    previous, age, first_strength = None, _CHANGEOVER, _USUAL_STRENGTH
    for draft, filled in zip(drafts, fills, strict=True):
        result = current.textured(draft, filled) if current else filled
        smudge = ndimage.grey_opening(draft.unseen, _NARROWEST)
        may_invent = age >= _CHANGEOVER and smudge.any()
        if may_invent and (
            not current or _strength(result, smudge, draft.hole) < _FADED * first_strength
        ):
            picture = invent(draft, filled, smudge)
            previous, current, age = current, _Carrier(shot, draft.frame, picture), 0
            result = current.textured(draft, filled)
            first_strength = min(_strength(result, smudge, draft.hole), 1)
        age += 1
        if previous and age < _CHANGEOVER:
            old = previous.textured(draft, filled)
            result = old + age / _CHANGEOVER * (result - old)
        yield result


def eased_in(
    shot: Shot, drafts: list[Draft], fills: Iterable[Array], finished: dict[int, Array]
) -> Iterator[Array]:
    """The fills, passing gradually from the frame that the window before finished to their own.

    This window looks further ahead, and may find ground that the one before had to invent.
    """
    jumps = {}
    for draft, filled in zip(drafts, fills, strict=True):
        if draft.frame in finished:
            box, before = draft.hole.box, finished[draft.frame]
            jumps[draft.frame] = np.zeros_like(before)
            stays_hidden = ~shot.shown_beside(draft.frame, box)[..., None]
            jumps[draft.frame][box] = (before[box] - filled) * stays_hidden
        for frame, jump in jumps.items():
            if (share := 1 - (draft.frame - frame) / _CHANGEOVER) > 0:
                places = shot.by_affine(draft.hole.whole_box().places, draft.frame, frame)
                filled = filled + share * shot.warping.cubic(jump, places).reshape(filled.shape)
        yield filled


def _detail(picture: Array) -> Array:
    return np.asarray(picture - ndimage.gaussian_filter(picture, _FINE, axes=(0, 1), truncate=2))


def _strength(filled: Array, pixels: PixelMask, hole: Hole) -> float:
    """Return the ratio of the detail at these pixels of a filled box to that on its border."""
    energy = _detail(filled) ** 2
    border = energy[hole.border.mask].sum() / (len(hole.border.places) + 1)
    # One level is added to both, since less than that is not seen.
    return float(np.sqrt((energy[pixels].sum() / np.count_nonzero(pixels) + 1) / (border + 1)))


class _Carrier:
    """Gives frames the detail of one finished frame, so that no blur builds up between them."""

    def __init__(self, shot: Shot, frame: int, picture: Array) -> None:
        self._shot, self._frame, self._picture = shot, frame, picture

    def textured(self, draft: Draft, filled: Array) -> Array:
        """The filled box of a draft's hole, with the carried detail in place of its own."""
        shot, hole = self._shot, draft.hole
        box = hole.whole_box()
        places = shot.by_affine(box.places, draft.frame, self._frame)
        result = filled
        if draft.unseen.any():
            carried = _detail(shot.warping.cubic(self._picture, places).reshape(filled.shape))
            own = _detail(filled)
            change = self._gain(own, carried, hole) * carried - own
            result = filled + (1 - draft.seen.trust) * change
        if np.abs(places - box.places).max() > _FURTHEST:
            self._frame, self._picture = draft.frame, shot.pictures[draft.frame].copy()
            self._picture[hole.box] = result
        return result

    def _gain(self, own: Array, carried: Array, hole: Hole) -> Array:
        """Return the factor on carried detail: under 1 where the border has lost its own."""
        energies = np.stack([(d[hole.border.mask] ** 2).mean(axis=1) for d in (own, carried)], 1)
        local = hole.spread_inwards(energies, np.ones_like(energies), _FOR_STRENGTH) + 1e-3
        gain = np.minimum(_SLACK * np.sqrt(local[..., :1] / local[..., 1:]), 1)
        return self._shot.warping.linear(gain, hole.whole_box().on_grid).reshape(*own.shape[:2], 1)
