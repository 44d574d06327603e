"""Invent fine detail for a shot's unseen ground in one frame, and carry it through the others."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.video.border import Hole
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.patches.video.unseen import Draft

_FINE = 4.0  # pixels: the sigma of the blur that leaves out the fine detail
_FURTHEST = 12.0  # pixels that the scene may move before a later frame becomes the source
_FOR_STRENGTH = 60.0  # border pixels over which the strength of detail is taken
_SLACK = 1.5  # carried detail is weakened where the border's has fallen by more than this factor
_NARROWEST = 7  # pixels; a narrower strip of unseen ground does not show as a smudge
_FADED = 0.6  # texture is invented anew once it has less than this share of its first strength
_USUAL_STRENGTH = 0.6  # taken for the first strength of what the window before invented
_CHANGEOVER = 8  # frames over which the new texture takes the place of the old

Inventor = Callable[[Draft, Array, PixelMask], Array]
"""From a draft, its filled box and some pixels of that, to the frame with texture there."""


def textured_fills(
    shot: Shot,
    drafts: list[Draft],
    fills: list[Array],
    finished: dict[int, Array],
    invent: Inventor,
) -> Iterator[Array]:
    """The filled boxes of a shot's drafts, in their order, with texture on the unseen ground.

    `finished` has the picture of one frame, if the shot began in the window before.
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
    """The detail at these pixels of a hole's filled box, over that on its border."""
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
        """Below 1 where the border has lost its detail, as in a fade or behind a passer-by."""
        energies = np.stack([(d[hole.border.mask] ** 2).mean(axis=1) for d in (own, carried)], 1)
        local = hole.spread_inwards(energies, np.ones_like(energies), _FOR_STRENGTH) + 1e-3
        gain = np.minimum(_SLACK * np.sqrt(local[..., :1] / local[..., 1:]), 1)
        return self._shot.warping.linear(gain, hole.whole_box().on_grid).reshape(*own.shape[:2], 1)
