"""Solve a problem with noise or outliers: mend the outliers, fill the gaps, and remove the noise.

All of it works on float32 clips of (rows, columns, bands, frames), in the levels of `WorkingScale`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from math import prod

import numpy as np

from qlr_cli._arrays import Mask, Samples
from qlr_cli.methods.base import Context, Notice, Result
from qlr_cli.methods.threads import SharedProgress, thread_maps
from qlr_cli.patches.denoising.noise import remove_noise
from qlr_cli.patches.denoising.outliers import OUTLIER_CHANCE, remove_outliers
from qlr_cli.patches.kernels import load_steps
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.pieces import Tile, join_tiles, split, wide_parts
from qlr_cli.patches.rounds import Refiner
from qlr_cli.patches.scaling import FURTHEST, WorkingScale, is_grey, observed_estimate
from qlr_cli.patches.solving import patch_window, solve_exact
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import NoiseProfile
from qlr_cli.problem.regions import Window
from qlr_cli.problem.scale import Scale

# These bound the memory. Further cores share the work inside a tile.
_TILE_SAMPLES, _SAMPLES_AT_ONCE = 3_000_000, 3_500_000
_NEGLIGIBLE_NOISE = 0.02  # levels
_NOTABLY_SPARED = 0.05  # pixels for each sample that is mended
_NOTABLE_STRUCTURE = 0.02  # share of the pixels


def solve_inexact(problem: Problem, p: NonlocalParameters, context: Context) -> Result:
    """Estimate all samples of the wanted frames, and find which were outliers.

    Where there is no noise, the observed samples that are no outliers come back as they are.
    """
    wanted = slice(None)
    if problem.samples.shape[3] > 1:
        window = patch_window(problem, context)
        problem, wanted = problem.frames(window.frames), window.wanted
    if not problem.missing.any():
        for warning in p.without_effect_unless_filling():
            context.warn(warning)
    scale, bands = WorkingScale.robust(problem), 1 if is_grey(problem) else problem.samples.shape[2]
    levels = scale.to_levels(problem.samples[:, :, :bands])
    in_reach = np.abs(levels) < FURTHEST
    noise = _profiles_in_levels(problem, scale, bands)
    denoiser = _Denoiser(problem, p, replace(context, wanted=None, earlier=None), noise)
    found = denoiser.run(levels)

    estimate = observed_estimate(problem)
    is_noisy = np.transpose([profile.sigmas for profile in noise]) > _NEGLIGIBLE_NOISE
    changed = found | problem.missing | is_noisy & in_reach
    for row, target in enumerate(estimate):
        values = problem.scale.to_unit(scale.from_levels(levels[row]))
        np.copyto(target, values, where=changed[row])
    if not problem.data_term.outliers:
        return Result(estimate[..., wanted])
    outliers = np.broadcast_to(found, estimate.shape)
    return Result(estimate[..., wanted], outliers=outliers[..., wanted])


def _profiles_in_levels(problem: Problem, scale: WorkingScale, bands: int) -> list[NoiseProfile]:
    """Return the noise of each frame in levels, for its first `bands` bands."""
    term, (_, _, all_bands, frames) = problem.data_term, problem.samples.shape
    profiles = term.profiles or (NoiseProfile(tuple(term.sigmas(all_bands))),)
    gain, black = problem.scale.white / scale.step, (problem.scale.black - scale.low) / scale.step
    return [
        replace(each.rescaled(gain, black), sigmas=tuple(gain * np.resize(each.sigmas, bands)))
        for each in profiles * (frames // len(profiles))
    ]


@dataclass(frozen=True)
class _Denoiser:
    """Runs the stages that a problem needs, one after another."""

    problem: Problem
    p: NonlocalParameters
    context: Context
    noise: list[NoiseProfile]  # of each frame, in levels

    def run(self, levels: Samples) -> Mask:
        """Turn the levels into their estimate, in place. Returns the outliers, in their shape."""
        missing, share = self.problem.missing, self.problem.data_term.outliers
        is_noisy = any(max(profile.sigmas) > _NEGLIGIBLE_NOISE for profile in self.noise)
        # A fill of noisy samples is a start. In wide holes it is made again, from denoised ones.
        holes = np.zeros_like(missing)
        if is_noisy and missing.any():
            holes = wide_parts(np.all(missing, axis=2, keepdims=True))
        stages = self._stages([share > 0, missing.any(), is_noisy, holes.any()])
        found = np.zeros(levels.shape, bool)
        if share:
            found = self._mend(levels, missing, next(stages))
        if missing.any():
            context = next(stages)
            quiet = replace(context, notify=lambda _: None)
            self._fill(levels, missing, quiet if is_noisy else context)
        if is_noisy:
            self._denoise(levels, missing | found if share else missing, next(stages))
        if holes.any():
            self._fill(levels, holes, replace(next(stages), warn=lambda _: None))
        return found

    def _stages(self, will_run: list[bool | np.bool_]) -> Iterator[Context]:
        """A context for each stage that will run, with an equal part of the progress."""
        count = will_run.count(True)
        return (self.context.for_part(stage / count, (stage + 1) / count) for stage in range(count))

    def _mend(self, levels: Samples, missing: Mask, context: Context) -> Mask:
        """Replace the outliers in place, and return them."""
        sigmas = np.transpose([profile.fine_sigmas for profile in self.noise])

        def mend(window: Window, refiner: Refiner) -> list[Samples]:
            share = self.problem.data_term.outliers
            return list(remove_outliers(levels[window], missing[window], sigmas, share, refiner))

        shapes = levels.shape, levels.shape, levels[:, :, :1].shape
        estimate, chances, spared = self._by_tiles(mend, context, *shapes)
        found = (chances > OUTLIER_CHANCE) & ~missing
        np.copyto(levels, estimate, where=found)
        if spared.sum() > _NOTABLY_SPARED * np.count_nonzero(found):
            context.notify(
                "some samples that look like outliers were left as they are, since they gather in "
                "fine detail, as outliers do not; mark them in a mask if they are damage"
            )
        return found

    def _denoise(self, levels: Samples, unknown: Mask, context: Context) -> None:
        """Remove the noise in place, shot by shot. The `unknown` levels hold some fill already."""
        first, count = 0, len(self.noise)
        for profile, same in groupby(self.noise):
            stop = first + len(list(same))
            part = context.for_part(first / count, stop / count)
            if max(profile.sigmas) > _NEGLIGIBLE_NOISE:
                self._denoise_shot(levels[..., first:stop], unknown[..., first:stop], profile, part)
            part.progress(1.0)
            first = stop

    def _denoise_shot(
        self, levels: Samples, unknown: Mask, profile: NoiseProfile, context: Context
    ) -> None:
        """Denoise frames of one profile, in place.

        A stated level is trusted. Under a measured one, samples are kept where what would be
        removed has structure.
        """

        def denoise(window: Window, refiner: Refiner) -> list[Samples]:
            estimate, structure = remove_noise(levels[window], unknown[window], profile, refiner)
            structure *= bool(self.problem.data_term.profiles)
            return [estimate + structure * (levels[window] - estimate), structure]

        levels[:], structure = self._by_tiles(
            denoise, context, levels.shape, levels[:, :, :1].shape
        )
        if structure.mean() > _NOTABLE_STRUCTURE:
            notice = (
                "{:.0%} of the picture was left as it is, since what looked like noise there has "
                "structure; state a sigma to denoise all of it"
            )
            context.notify(Notice(notice, float(structure.mean())))

    def _fill(self, levels: Samples, missing: Mask, context: Context) -> None:
        """Fill the missing levels in place, as if all others were exact."""
        if not missing.all():
            exact = Problem.of(levels, missing, Scale(1.0))
            np.copyto(levels, solve_exact(exact, self.p, context).estimate, where=missing)

    def _by_tiles(
        self,
        work: Callable[[Window, Refiner], Sequence[Samples]],
        context: Context,
        *shapes: tuple[int, ...],
    ) -> list[Samples]:
        """Run `work` on each tile, and join the arrays that it returns into clips of `shapes`."""
        tiles, steps = split(shapes[0], self.p.tile, _TILE_SAMPLES), load_steps(context.backend)
        tile_samples = prod(map(len, tiles[0].fades)) * prod(shapes[0][2:])
        at_once = min(context.threads, max(_SAMPLES_AT_ONCE // tile_samples, 1))
        progress = SharedProgress(context.progress)
        with thread_maps(progress, context.threads, at_once) as (map_groups, map_tiles):
            refiner = Refiner(self.p, context.backend, steps, map_groups)

            def on_tile(tile: Tile) -> Sequence[Samples]:
                return work(tile.window, replace(refiner, report=progress.part(1 / len(tiles))))

            return join_tiles(tiles, map_tiles(on_tile, tiles), *shapes)
