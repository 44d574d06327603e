"""Take what a hole hides from other frames: choose a few, check each on the border, and blend.

An offer is another picture with the shift that lays it over the hole. It is judged on the observed
border of the hole.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import ndimage, sparse

from qlr_cli._arrays import Array, PixelMask
from qlr_cli.patches.pieces import bounding_box
from qlr_cli.patches.video.tracking import Shot
from qlr_cli.patches.video.warping import (
    CELL,
    Warping,
    cell_shape,
    centres,
    in_cells,
    seen_at,
    seen_plane,
)
from qlr_cli.problem.regions import Window, widened_window

_BORDER_WIDTH = 3  # pixels of the border
_BOX_MARGIN = 6  # pixels of the box around the hole

_DISTANCES = 1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 44  # of the frames to try, beside a shot's ends
_VIEWS = 2  # of each cell of the hole are enough, for one motion in one direction
_LEAST_NEW = 0.05  # the share of the hole of which a frame must add a view
_FLOW_PENALTY = 1.4  # the dense flow fits the border better than it fits the hole, by this factor

_OUTLIER = 10.0  # levels; a border pixel that is further off counts less in aligning an offer
_STAY = 1000.0  # the pull of an offer towards where it is, as a sum of squared slopes

# Border pixels over which a local mean is taken: of the colour, of an error, and of a misfit.
_FOR_COLOUR, _FOR_ERROR, _FOR_MISFIT = 60.0, 20.0, 2.0
_FEW_JUDGED = 1e6  # over the square of the border pixels that an offer shows, adds to its error
_LEAST_ERROR = 4.0  # squared levels
_SMOOTH_ERROR, _LEAST_SMOOTH_ERROR = 0.25, 24.0  # a share of the border's variance; squared levels
_TYPICAL_DEPTH = 4.0  # pixels into a hole at which a smooth fill has that error
_NEGLIGIBLE = 0.02  # of a cell's total weight


@dataclass(frozen=True)
class Pixels:
    """Some pixels of a box."""

    mask: PixelMask  # of the box's shape
    places: Array  # (n, 2), in the frame
    on_grid: Array  # (n, 2), on the box's grid of cells

    @classmethod
    def of(cls, mask: PixelMask, corner: Array) -> Self:
        """Collect the marked pixels of a box that has this top left corner."""
        places = np.ascontiguousarray(np.argwhere(mask), np.float32)
        return cls(mask, places + corner, in_cells(places))


class Hole:
    """What is to be filled in a frame, within a box that holds it and its border."""

    def __init__(self, marked: PixelMask, hidden: PixelMask, warping: Warping) -> None:
        """`marked` is to be filled. `hidden` also has the frame's other wide holes."""
        self._spread = warping.spread
        self.box: Window = widened_window(bounding_box(marked), _BOX_MARGIN, marked.shape)
        self._corner = corner = np.array([span.start for span in self.box], np.float32)
        mask = marked[self.box]
        near = ndimage.maximum_filter(mask, 2 * _BORDER_WIDTH + 1)
        self.inside = Pixels.of(mask, corner)
        self.border = Pixels.of(near & ~hidden[self.box], corner)
        self.grid = cell_shape(mask.shape)
        self.centres = centres(self.grid) + corner
        # How far each cell is into the hole, in pixels.
        self.depth = ndimage.distance_transform_cdt(mask)[::CELL, ::CELL].astype(np.float32)
        rows, columns = np.nonzero(self.border.mask)
        cells = np.ravel_multi_index((rows // CELL, columns // CELL), self.grid)
        self._into_cells = sparse.csr_array(
            (np.ones(len(cells), np.float32), (cells, np.arange(len(cells)))),
            shape=(self.depth.size, len(cells)),
        )

    def whole_box(self) -> Pixels:
        """All pixels of the box. They are not kept, as scattered holes share one large box."""
        return Pixels.of(np.ones_like(self.inside.mask), self._corner)

    def spread_inwards(self, values: Array, counted: Array, enough: float) -> Array:
        """The local mean, for each cell, of (border pixels, ...) values, over `enough` of them.

        `counted` is 1 for the values to use and 0 for the others, and broadcasts against them.
        """
        counted = np.broadcast_to(counted, values.shape)
        means = self._spread(self._summed(values * counted), self._summed(counted), enough)
        return means.reshape(*self.grid, *values.shape[1:])

    def _summed(self, values: Array) -> Array:
        planes = int(np.prod(values.shape[1:]))
        return np.reshape(self._into_cells @ values.reshape(-1, planes), (*self.grid, planes))


@dataclass(frozen=True)
class Offer:
    """A picture that may show the ground of a hole."""

    picture: Array
    seen: Array  # from `seen_plane`
    shift: Array  # (cell rows, cell columns, 2): from the hole's cells to their places in it
    penalty: float = 1.0  # a factor on its error


@dataclass(frozen=True)
class Blend:
    """The weighted mean of some offers, over the box of a hole."""

    picture: Array
    trust: Array  # (rows, columns, 1): from 0, where no offer fits, to 1


class Sources:
    """Finds the frames of a shot that show the ground of a hole."""

    def __init__(self, shot: Shot) -> None:
        self._shot = shot
        self._seen: dict[int, Array] = {}
        for frame in shot.frames:
            if frame - 1 in self._seen and np.array_equal(*shot.hidden[frame - 1 : frame + 1]):
                self._seen[frame] = self._seen[frame - 1]
            else:
                self._seen[frame] = seen_plane(shot.hidden[frame])

    def offers(self, frame: int, hole: Hole) -> list[Offer]:
        """Return offers from well-spaced frames before and after, by either kind of motion."""
        shot = self._shot
        offers: list[Offer] = []
        before = range(frame - 1, shot.frames.start - 1, -1)
        for others in before, range(frame + 1, shot.frames.stop):
            tried = [n for n in others if abs(n - frame) in _DISTANCES or n == others[-1]]
            by_affine = ((n, shot.by_affine(hole.centres, frame, n)) for n in tried)
            followed = zip(others, shot.by_flow(hole.centres, frame, others), strict=True)
            by_flow = ((n, places) for n, places in followed if n in tried)
            offers += self._adding_views(hole, by_affine, 1.0)
            offers += self._adding_views(hole, by_flow, _FLOW_PENALTY)
        return offers

    def _adding_views(
        self, hole: Hole, candidates: Iterable[tuple[int, Array]], penalty: float
    ) -> Iterator[Offer]:
        """Yield an offer for each candidate frame that shows a part which nearer ones did not."""
        inside = hole.depth > 0
        views = np.zeros(np.count_nonzero(inside))
        for other, places in candidates:
            shown = seen_at(self._seen[other], places[inside], self._shot.warping)[:, 0] > 0.9
            if shown[views < _VIEWS].sum() > _LEAST_NEW * len(views):
                views += shown
                picture = self._shot.pictures[other]
                yield Offer(picture, self._seen[other], places - hole.centres, penalty)
            if np.count_nonzero(views < _VIEWS) <= _LEAST_NEW * len(views):
                return


def _aligned(own: Array, hole: Hole, offers: list[Offer], warping: Warping) -> list[Offer]:
    """The offers, each moved by the small shift under which it best fits the border of `own`.

    The motions of many frames add up to an error of a pixel or so, which this takes out.
    """
    misfit, counted = _misfits(own, hole, offers, warping)
    misfit = misfit.mean(axis=2)
    grey = own[hole.box].mean(axis=2)
    slopes = np.dstack([ndimage.correlate1d(grey, [-0.5, 0, 0.5], axis) for axis in (0, 1)])
    slopes = slopes[hole.border.mask]
    # One robust step of Gauss and Newton's, which stays short where the border has little detail.
    weights = counted[..., 0] / (1 + (misfit / _OUTLIER) ** 2)
    normal = np.einsum("no,ni,nj->oij", weights, slopes, slopes, optimize=True) + _STAY * np.eye(2)
    steps = np.linalg.solve(normal, ((weights * misfit).T @ slopes)[..., None])[..., 0]
    return [
        replace(offer, shift=offer.shift + step.astype(np.float32))
        for offer, step in zip(offers, steps, strict=True)
    ]


def _misfits(own: Array, hole: Hole, offers: list[Offer], warping: Warping) -> tuple[Array, Array]:
    """Return `own` less each offer, (border pixels, offers, bands), and 1 where the offer shows."""
    border = own[hole.box][hole.border.mask]
    misfits, shown = [], []
    for offer in offers:
        places = hole.border.places + warping.linear(offer.shift, hole.border.on_grid)
        misfits.append(border - warping.cubic(offer.picture, places))
        shown.append(seen_at(offer.seen, places, warping) > 0.97)
    return np.stack(misfits, axis=1), np.stack(shown, axis=1).astype(np.float32)


def _weights_and_corrections(
    own: Array, hole: Hole, offers: list[Offer], warping: Warping
) -> tuple[Array, Array]:
    """Each offer's weight and correction, by how it fits the border of the picture `own`.

    They are (cell rows, cell columns, offers, 1) and the same with bands. A weight of 1 says that
    the offer is as good there as a smooth fill, which is worse the more the border varies.
    """
    border = own[hole.box][hole.border.mask]
    misfit, counted = _misfits(own, hole, offers, warping)
    error = hole.spread_inwards(_mean_square(misfit), counted, _FOR_ERROR)
    error += _FEW_JUDGED / (1 + counted.sum(axis=0)) ** 2
    error *= np.array([[offer.penalty] for offer in offers], np.float32)
    advantage = _smooth_error(border, hole, warping)[:, :, None] / (error + _LEAST_ERROR)
    # Near the border a smooth fill is hard to beat, and deep in the hole it is easy.
    weights = advantage**2 * ((hole.depth + 1) / _TYPICAL_DEPTH)[..., None, None]
    return weights, hole.spread_inwards(misfit, counted, _FOR_MISFIT)


def _smooth_error(border: Array, hole: Hole, warping: Warping) -> Array:
    """(cell rows, cell columns, 1): the squared error to expect of a smooth fill."""
    every = np.ones((len(border), 1), np.float32)
    colour = warping.linear(hole.spread_inwards(border, every, _FOR_COLOUR), hole.border.on_grid)
    variance = hole.spread_inwards(_mean_square(border - colour), every, _FOR_ERROR)
    return _SMOOTH_ERROR * variance + _LEAST_SMOOTH_ERROR


def _mean_square(values: Array) -> Array:
    return np.asarray(np.einsum("...b,...b->...", values, values)[..., None] / values.shape[-1])


def blended(own: Array, hole: Hole, offers: list[Offer], warping: Warping) -> Blend:
    """The offers' mean in the hole of the picture `own`. Outside the hole it is `own`, trusted."""
    totals = np.zeros((len(hole.inside.places), own.shape[2] + 1), np.float32)
    if offers:
        offers = _aligned(own, hole, offers, warping)
        weights, corrections = _weights_and_corrections(own, hole, offers, warping)
        weights = _without_negligible(weights, hole, offers, warping)
        for n, offer in enumerate(offers):
            if weights[:, :, n].any():
                field = np.dstack([offer.shift, weights[:, :, n], corrections[:, :, n]])
                pixels = hole.inside.places, hole.inside.on_grid
                warping.add_offer(offer.picture, offer.seen, field, *pixels, totals)
    picture, weight = own[hole.box].copy(), totals[:, -1:]
    trust = np.ones((*picture.shape[:2], 1), np.float32)
    picture[hole.inside.mask] = totals[:, :-1] / np.maximum(weight, 1e-12)
    trust[hole.inside.mask] = weight / (weight + 1)
    return Blend(picture, trust)


def _without_negligible(weights: Array, hole: Hole, offers: list[Offer], warping: Warping) -> Array:
    """Zero the weights where an offer would hardly count, so that it need not be read there."""
    shown = [
        seen_at(offer.seen, (hole.centres + offer.shift).reshape(-1, 2), warping)
        for offer in offers
    ]
    total = (weights * np.stack(shown, axis=1).reshape(weights.shape)).sum(axis=2, keepdims=True)
    return np.asarray(weights * (weights > _NEGLIGIBLE * (total + 1)))
