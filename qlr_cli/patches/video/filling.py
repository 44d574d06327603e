"""Fill the holes of one shot, step by step, and refine the fill where other frames fit badly.

A warped frame is exact where the scene moves as one, and wrong where things cross or bend. Groups
of patches need no one motion, but blur what moves fast. So the less a pixel's offers are trusted,
the further it moves towards the groups' estimate.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli.methods.threads import SharedProgress
from qlr_cli.patches.filling import Filler
from qlr_cli.patches.first_fill import doubled, halve, smooth_fill
from qlr_cli.patches.parameters import TexturedParameters
from qlr_cli.patches.pieces import Gaps
from qlr_cli.patches.regimes import HOLES
from qlr_cli.patches.rounds import Refiner
from qlr_cli.patches.video.offers import Hole, Sources, blended
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.patches.video.unseen import Draft, KeyFrames, eased_in, textured_fills
from qlr_cli.problem.regions import Window, widened_window, within

_KEY_MARGIN = 20  # pixels around a key frame's gap, from which it is filled

_EVEN_ODDS = 100.0  # the odds of the trust at which the offers and the groups count alike
_LEAST_SHARE = 0.05  # of the groups in a pixel; a smaller one is not worth their time
_TILE, _TILE_MARGIN = 128, 16  # pixels that are refined at a time, and around those
_FRAMES_AROUND = 4


@dataclass
class ShotFiller:
    """Fills the holes of shots, with the parameters and the threads of one solve."""

    refiner: Refiner
    progress: SharedProgress
    seed: int
    has_invented: bool = False  # texture, in any shot so far

    def fill(
        self,
        shot: Shot,
        missing: Mask,
        holes: dict[int, Hole],
        finished: dict[int, Array],
        share: float,
    ) -> dict[int, Array]:
        """For each frame that has a hole, the filled box of that hole.

        `missing` is the mask of `shot.pictures`, with the frames first. `finished` has the picture
        of one frame, if the shot began in the window before. `share` is the part of the progress
        that each frame stands for.
        """
        refiner, sources = self.refiner, Sources(shot)

        def drafted(frame: int) -> Draft:
            hole, own = holes[frame], shot.pictures[frame]
            seen = blended(own, hole, sources.offers(frame, hole), shot.warping)
            self.progress.advance(share / 3)
            return Draft(frame, hole, seen)

        def completed(draft: Draft) -> Array:
            self.progress.advance(share / 3)
            return keys.completed(draft)

        drafts = list(refiner.map(drafted, holes))
        keys = KeyFrames(shot, refiner.steps, dict(finished))
        for draft in drafts:
            keys.add_if_needed(draft, self._still)
        fills = list(refiner.map(completed, drafts))
        fills = _refined_fills(shot, missing, drafts, fills, refiner.in_regime(HOLES))
        self.progress.advance(len(drafts) * share / 3)
        if isinstance(refiner.p, TexturedParameters):
            refiner.steps_run.add("texture")
            drafts = [_trusted_where_refined(shot, draft) for draft in drafts]
            invent = partial(self._invented, shot, refiner.p)
            textured = textured_fills(shot, drafts, fills, finished, invent)
            fills = list(eased_in(shot, drafts, textured, finished))
        return dict(zip(holes, fills, strict=True))

    def _still(self, picture: Array, gap: PixelMask, most_pixels: int) -> Array:
        """The picture with the gap filled as in a still, at a size where that is small enough."""
        if np.count_nonzero(gap) > most_pixels:
            small, small_gap = halve(picture, gap[..., None])
            guess = doubled(self._still(small, small_gap[..., 0], most_pixels), gap.shape)
            misfit = smooth_fill(
                (picture - guess)[..., None], gap[..., None, None], self.refiner.steps
            )
            return np.asarray(guess + misfit[..., 0])
        result, stills = picture.copy(), Filler(self.refiner, self.progress)
        for box in ndimage.find_objects(gap.view(np.uint8)):
            window = widened_window(box, _KEY_MARGIN, gap.shape)
            gaps = Gaps(picture[window][..., None], gap[window][..., None, None], gap[window])
            result[window] = stills.fill(gaps, share=0.0, thorough=False)[..., 0]
        return result

    def _invented(
        self, shot: Shot, p: TexturedParameters, draft: Draft, filled: Array, smudge: PixelMask
    ) -> Array:
        """The draft's whole picture, with texture on these pixels of its filled box."""
        from qlr_cli.patches.texture import texture_holes

        picture, barred = shot.pictures[draft.frame].copy(), shot.hidden[draft.frame].copy()
        holes = np.zeros_like(barred)
        picture[draft.hole.box], holes[draft.hole.box] = filled, smudge
        barred[draft.hole.box] &= draft.unseen | ~draft.hole.inside.mask
        self.has_invented |= texture_holes(picture, holes, barred, p, self.seed) > 0
        return picture


def _trusted_where_refined(shot: Shot, draft: Draft) -> Draft:
    """The draft with full trust where the groups reach. Texture would only flash up there."""
    is_in_reach = shot.shown_beside(draft.frame, draft.hole.box)[..., None]
    return replace(draft, seen=replace(draft.seen, trust=np.maximum(draft.seen.trust, is_in_reach)))


def _refined_fills(
    shot: Shot, missing: Mask, drafts: list[Draft], fills: list[Array], refiner: Refiner
) -> list[Array]:
    """Refine the filled boxes by groups of patches, and write them into `shot.pictures` too.

    `missing` is the mask of those pictures, with the frames first.
    """
    shares = np.zeros(shot.hidden.shape, np.float32)
    unfilled = missing.copy()
    for draft, filled in zip(drafts, fills, strict=True):
        box = draft.hole.box
        shot.pictures[draft.frame][box] = filled
        shares[draft.frame][box] = _share_of_groups(shot, draft)
        unfilled[draft.frame][box][draft.hole.inside.mask] = False
    _, rows, columns = shot.hidden.shape
    for top, left in product(range(0, rows, _TILE), range(0, columns, _TILE)):
        tile = np.s_[top : top + _TILE, left : left + _TILE]
        _refine_tile(shot, unfilled, shares, tile, refiner)
    return [shot.pictures[draft.frame][draft.hole.box].copy() for draft in drafts]


def _share_of_groups(shot: Shot, draft: Draft) -> Array:
    """Return the weight of the groups' estimate, from 0 to 1, at each pixel of the hole's box."""
    trust = draft.seen.trust[..., 0]
    share = (1 - trust) / (1 - trust + trust / _EVEN_ODDS)
    # A patch spans three frames, and can tell nothing of a place that is hidden in all of them.
    is_in_reach = shot.shown_beside(draft.frame, draft.hole.box)
    return np.where(is_in_reach & (share > _LEAST_SHARE), share, 0)


def _refine_tile(shot: Shot, unfilled: Mask, shares: Array, tile: Window, refiner: Refiner) -> None:
    """Move a tile of `shot.pictures` by its `shares` of the way to the groups' estimate."""
    is_moved = shares[:, *tile] > 0
    if not is_moved.any():
        return
    [(frames, *spans)] = ndimage.find_objects(is_moved.view(np.uint8))
    frames = slice(
        max(frames.start - _FRAMES_AROUND, shot.frames.start),
        min(frames.stop + _FRAMES_AROUND, shot.frames.stop),
    )
    rows, columns = (
        slice(whole.start + part.start, whole.start + part.stop)
        for whole, part in zip(tile, spans, strict=True)
    )
    window = widened_window((rows, columns), _TILE_MARGIN, shares.shape[1:])
    own = within((rows, columns), window)
    pictures, share = shot.pictures[frames, *window], shares[frames, *window, None]
    wanted = np.zeros(share.shape[1:3], bool)
    wanted[own] = share[:, *own].any(axis=(0, 3))
    unknown = unfilled[frames, *window] | (share > 0)
    estimate = refiner.refine(np.moveaxis(pictures, 0, 3), np.moveaxis(unknown, 0, 3), wanted)
    pictures[:, *own] += (share * (np.moveaxis(estimate, 3, 0) - pictures))[:, *own]
