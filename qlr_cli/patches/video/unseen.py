"""Fill a shot's holes: from other frames, and what none of them shows from a few key frames.

A key frame is filled as a still is, which continues edges and lines where a smooth fill would not.
That is slow, so it is done only where no earlier key frame fits the hole's border any more.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.model.gaps import wide_parts
from qlr_cli.patches.model.smooth import smooth_fill
from qlr_cli.patches.video.border import Hole
from qlr_cli.patches.video.offers import Blend, Offer, blended
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.problem.regions import widened_window

_SEEN = 0.7  # the trust from which a pixel counts as seen
_KEY_SPACING = 8  # frames, at the least
_KEYS_FIT = 0.7  # the mean trust in the key frames, below which one more is made
_KEY_PIXELS = 4500  # of the first key frame's gap, at the size at which it is filled
_KEYS_OFFERED = 4  # the nearest ones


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
        [box] = ndimage.find_objects(gap.view(np.uint8))
        near, result = widened_window(box, 3, gap.shape), picture.copy()
        filled = smooth_fill(picture[near][..., None], gap[near][..., None, None], self.steps)
        result[near] = filled[..., 0]
        return result
