"""Denoise a still by shrinking the singular values of its groups: the scheme of WNNM and QNMF.

With N the noisy picture and E its estimate, which starts as N, each round does this:

1. E += 0.1 (N - E), which gives back some of the detail that was lost.
2. The noise left in a patch is sigma at first, and later k sqrt(|sigma^2 - mean((N - E)^2)|).
3. In every second round the groups become ten patches smaller, and are matched anew on E.
4. The singular values of each group, less its mean patch, are shrunk by the noise left in it.
5. E is the average of all patches.

The sizes are those of QNMF's public code. Missing samples start from a smooth fill, and take no
part in steps 1 and 2.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter

from qlr_cli._arrays import LANES, Array, Mask, Samples
from qlr_cli.methods.base import Context, Result
from qlr_cli.methods.threads import Mapper, SharedProgress, thread_maps
from qlr_cli.patches.first_fill import smooth_fill
from qlr_cli.patches.groups import Groups
from qlr_cli.patches.kernels import Steps, load_steps
from qlr_cli.patches.kernels.canvas import Block, Round, grid_corners, to_canvas
from qlr_cli.patches.parameters import GroupParameters
from qlr_cli.patches.pieces import join_tiles, split
from qlr_cli.patches.scaling import FURTHEST, WorkingScale, as_clip, is_grey, observed_estimate
from qlr_cli.problem import Problem

_FEEDBACK = 0.1
_FALL, _FEWEST = 10, 20  # patches by which a group becomes smaller, and at which that ends
_LEAST_SIGMA = 0.05  # of the largest; a band with less noise is scaled as if it had that much
_LEAST_LEFT = 1e-3  # of sigma, as groups are divided by the noise left in them
_TILE, _TILE_SAMPLES = 384, 1_000_000  # these bound the memory


class GroupSchedule(NamedTuple):
    """The sizes for one strength of noise."""

    patch: int
    neighbours: int  # before the first fall
    rounds: int
    k: float  # of step 2


# Each under the largest sigma, in levels of 255, that it is for.
SCHEDULES = {
    5: GroupSchedule(4, 80, 4, 0.54),
    20: GroupSchedule(4, 80, 6, 0.54),
    40: GroupSchedule(5, 90, 8, 0.56),
    60: GroupSchedule(5, 120, 9, 0.58),
    np.inf: GroupSchedule(5, 140, 10, 0.58),
}


def denoise(problem: Problem, p: GroupParameters, context: Context) -> Result:
    """Estimate all samples of a still, with white at 1. Bands without noise keep theirs."""
    clip = as_clip(problem)
    bands = 1 if is_grey(clip) else clip.samples.shape[2]
    sigmas = problem.data_term.sigmas(clip.samples.shape[2])[:bands, None]
    scale, steps = WorkingScale.robust(clip), load_steps(context.backend)
    levels = scale.to_levels(clip.samples[:, :, :bands])
    changed = clip.missing | (sigmas > 0) & (np.abs(levels) < FURTHEST)
    levels = smooth_fill(levels, clip.missing, steps)

    def as_result(filled: Samples) -> Samples:
        estimate = observed_estimate(clip)
        for target, row, where in zip(estimate, filled, changed, strict=True):
            np.copyto(target, problem.scale.to_unit(scale.from_levels(row)), where=where)
        return estimate[..., 0]

    if not sigmas.any():
        return Result(as_result(levels))
    # The bands are scaled to have the same noise.
    sigma = float(np.sqrt(np.mean(sigmas**2)))
    gains = (sigma / np.maximum(sigmas, _LEAST_SIGMA * sigmas.max())).astype(np.float32)
    schedule = next(sizes for most, sizes in SCHEDULES.items() if round(255 * sigma, 6) <= most)
    tiles = split(levels.shape, _TILE, _TILE_SAMPLES)
    progress = SharedProgress(context.progress)

    def joined(estimates: Iterable[Samples]) -> Samples:
        return as_result(*join_tiles(tiles, ([each / gains] for each in estimates), levels.shape))

    with thread_maps(progress, context.threads) as [mapper]:
        in_levels = sigma * problem.scale.white / scale.step
        scheme = _Scheme(p, schedule, in_levels, int(sigmas.argmax()), steps, mapper)
        runs = [
            scheme.run(levels[window], clip.missing[window], gains, progress.part(1 / len(tiles)))
            for window, _ in tiles
        ]
        if not context.watch:
            return Result(joined(deque(run, maxlen=1)[0] for run in runs))
        for estimates in zip(*runs, strict=True):  # the tiles take each round together
            context.watch(partial(joined, estimates))
        return Result(joined(estimates))


@dataclass(frozen=True)
class _Scheme:
    """Runs the rounds on tiles, which are float32 clips of one frame."""

    p: GroupParameters
    schedule: GroupSchedule
    sigma: float
    noisiest: int  # the band in which the noise left is measured; the public code takes red
    steps: Steps
    map: Mapper

    def run(
        self, samples: Samples, missing: Mask, gains: Array, report: Callable[[float], None]
    ) -> Iterator[Samples]:
        """Yield the estimate of samples x gains after each round."""
        noisy = estimate = samples * gains
        known = np.broadcast_to(~missing, noisy.shape)
        rounds = self.p.rounds or self.schedule.rounds
        for index in range(rounds):
            estimate = estimate + np.float32(_FEEDBACK) * known * (noisy - estimate)
            if index % 2 == 0:
                step = self._plan(noisy.shape, index // 2)
                everywhere = np.ones(noisy.shape[:2], bool)
                corners = grid_corners(everywhere, step.block.side, step.stride, index // 2)
                grids = [(step, corners)]
                groups = Groups(to_canvas(estimate), noisy.shape[2], grids, self.steps, self.map)
            left = np.full(noisy.shape[:2], self.sigma)
            if index:
                left = self._noise_left(noisy - estimate, known, step.block.side)
            levels = np.maximum(left, _LEAST_LEFT * self.sigma).astype(np.float32)
            shrinkage = partial(self.p.shrink, weight=self._weight(step))
            estimate = groups.shrunk(estimate, levels, shrinkage, self.p.algebra)
            report((index + 1) / rounds)
            yield estimate

    def _plan(self, shape: tuple[int, ...], matching: int) -> Round:
        """Return the settings of the groups that are matched after so many earlier matchings."""
        rows, columns, bands, _ = shape
        side = min(self.p.patch or self.schedule.patch, rows, columns)
        first = self.p.neighbours or self.schedule.neighbours
        # The search from a corner has the fewest patches to choose from.
        down, across = (min(size - side, self.p.radius) + 1 for size in (rows, columns))
        size = max(first - _FALL * (matching + 1), min(first, _FEWEST))
        return Round(
            Block(side, bands, 1),
            stride=min(self.p.stride, side),
            radius=self.p.radius,
            reach=0,
            neighbours=max(min(size, down * across), 2),
            window=np.tile(np.arange(LANES) < side, (1, side, 1)).astype(np.float32),
        )

    def _noise_left(self, removed: Samples, known: Mask, side: int) -> Array:
        """Return (rows, columns): the sigma left in the patch that has its corner at each pixel."""
        seen = known[:, :, self.noisiest, 0].astype(np.float64)
        squares, share = (
            uniform_filter(plane, side, origin=-(side // 2))
            for plane in (seen * removed[:, :, self.noisiest, 0] ** 2, seen)
        )
        return self.schedule.k * np.sqrt(np.abs(self.sigma**2 - squares / np.maximum(share, 1e-6)))

    def _weight(self, step: Round) -> float:
        """Return the weight C of the shrinkage, for a group whose noise has a sigma of 1."""
        # The constants are for the schedule's patches of three bands, stacked. Any other matrix is
        # scaled by the largest singular value that white noise gives it.
        (side, bands, _), root = step.block, step.neighbours**0.5
        largest = {
            "stacked": side * bands**0.5 + root,
            "channels": side + root,
            "quaternion": (side + root) * bands**0.5,
        }[self.p.algebra]
        # The public code has twice this weight, and singular values sqrt(2) times as large.
        return float(self.p.weight * root * (largest / (self.schedule.patch * 3**0.5 + root)) ** 2)
