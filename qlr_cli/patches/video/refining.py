"""Refine the fill of holes by groups of patches, where the frames that it came from fit badly.

A warped frame is exact where the scene moves as one, and wrong where things cross or bend. Groups
need no one motion, but blur what moves fast. So a pixel moves towards the groups' estimate the
further, the less its offers are trusted.
"""

from itertools import product

import numpy as np
from scipy import ndimage

from qlr_cli._arrays import Array, Mask
from qlr_cli.patches.model.rounds import Refiner
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.patches.video.unseen import Draft
from qlr_cli.problem.regions import Window, widened_window, within

_EVEN_ODDS = 100.0  # the odds of the trust at which the offers and the groups count alike
_LEAST_SHARE = 0.05  # of the groups in a pixel; a smaller one is not worth their time
_TILE, _MARGIN = 128, 16  # pixels that are refined at a time, and around those
_FRAMES_AROUND = 4


def refined_fills(
    shot: Shot, missing: Mask, drafts: list[Draft], fills: list[Array], refiner: Refiner
) -> list[Array]:
    """The filled boxes of a shot's drafts, refined. They are written into `shot.pictures` too.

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
    """From 0 to 1, for each pixel of the hole's box."""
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
    window = widened_window((rows, columns), _MARGIN, shares.shape[1:])
    own = within((rows, columns), window)
    pictures, share = shot.pictures[frames, *window], shares[frames, *window, None]
    wanted = np.zeros(share.shape[1:3], bool)
    wanted[own] = share[:, *own].any(axis=(0, 3))
    unknown = unfilled[frames, *window] | (share > 0)
    estimate = refiner.refine(np.moveaxis(pictures, 0, 3), np.moveaxis(unknown, 0, 3), wanted)
    pictures[:, *own] += (share * (np.moveaxis(estimate, 3, 0) - pictures))[:, *own]
