"""The steps by which the holes of one shot are filled, in their order."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask, PixelMask
from qlr_cli.methods.threads import Mapper, SharedProgress
from qlr_cli.patches.kernels import Steps
from qlr_cli.patches.model.gaps import Gaps
from qlr_cli.patches.model.rounds import Refiner
from qlr_cli.patches.model.smooth import halve, smooth_fill
from qlr_cli.patches.parameters import NonlocalParameters, TexturedParameters
from qlr_cli.patches.tiling.pyramid import Filler
from qlr_cli.patches.video.border import Hole
from qlr_cli.patches.video.cells import doubled
from qlr_cli.patches.video.offers import Sources, blended
from qlr_cli.patches.video.refining import refined_fills
from qlr_cli.patches.video.texturing import eased_in, textured_fills
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.patches.video.unseen import Draft, KeyFrames
from qlr_cli.problem.regions import widened_window

_KEY_MARGIN = 20  # pixels around a key frame's gap, from which it is filled


@dataclass
class ShotFiller:
    """Fills the holes of shots, with the means that one solve has."""

    p: NonlocalParameters
    seed: int
    steps: Steps
    stills: Filler
    refiner: Refiner
    map: Mapper
    progress: SharedProgress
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
        sources = Sources(shot)

        def drafted(frame: int) -> Draft:
            hole, own = holes[frame], shot.pictures[frame]
            seen = blended(own, hole, sources.offers(frame, hole), shot.warping)
            self.progress.advance(share / 3)
            return Draft(frame, hole, seen)

        def completed(draft: Draft) -> Array:
            self.progress.advance(share / 3)
            return keys.completed(draft)

        drafts = list(self.map(drafted, holes))
        keys = KeyFrames(shot, self.steps, dict(finished))
        for draft in drafts:
            keys.add_if_needed(draft, self._still)
        fills = list(self.map(completed, drafts))
        fills = refined_fills(shot, missing, drafts, fills, self.refiner)
        self.progress.advance(len(drafts) * share / 3)
        if isinstance(self.p, TexturedParameters):
            self.stills.steps_run.add("texture")
            drafts = [_trusted_where_refined(shot, draft) for draft in drafts]
            invent = partial(self._invented, shot, self.p)
            textured = textured_fills(shot, drafts, fills, finished, invent)
            fills = list(eased_in(shot, drafts, textured, finished))
        return dict(zip(holes, fills, strict=True))

    def _still(self, picture: Array, gap: PixelMask, most_pixels: int) -> Array:
        """The picture with the gap filled as in a still, at a size where that is small enough."""
        if np.count_nonzero(gap) > most_pixels:
            small, small_gap = halve(picture, gap[..., None])
            guess = doubled(self._still(small, small_gap[..., 0], most_pixels), gap.shape)
            misfit = smooth_fill((picture - guess)[..., None], gap[..., None, None], self.steps)
            return np.asarray(guess + misfit[..., 0])
        result = picture.copy()
        for box in ndimage.find_objects(gap.view(np.uint8)):
            window = widened_window(box, _KEY_MARGIN, gap.shape)
            gaps = Gaps(picture[window][..., None], gap[window][..., None, None], gap[window])
            result[window] = self.stills.fill(gaps, share=0.0, thorough=False)[..., 0]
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
