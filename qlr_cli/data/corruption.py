"""Noise and outliers in benchmarks: drawn, or stated of a pair's damaged picture.

Like a mask, a draw depends on the image and the seed alone. It comes straight from the bit
generator, whose stream NumPy never changes.
"""

import hashlib
from dataclasses import dataclass, replace

import numpy as np
import scipy

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli.data.sampling import digest
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import EXACT, Corruption, DataTerm, data_term_of
from qlr_cli.problem.scale import Scale

OUTLIER_KINDS = ("uniform", "salt-pepper", "pixels")


@dataclass(frozen=True)
class Levels:
    """How much a benchmark corrupts the observed samples. The default leaves them exact.

    Of a pair they are what the methods are told, and nothing is added.
    """

    noise: tuple[float, ...] = ()  # sigma in levels of 255: one for all bands, or one for each
    outliers: float = 0.0  # the share of the observed samples that are replaced
    outlier_kind: str = ""  # one of OUTLIER_KINDS, if outliers are drawn
    estimated: tuple[Corruption, ...] = ()  # those that are left to `auto`

    @property
    def corruptions(self) -> tuple[Corruption, ...]:
        """Which of noise and outliers are present."""
        return tuple(sorted({*DataTerm(self.noise, self.outliers).corruptions, *self.estimated}))


def corrupted(clean: Problem, truth: Samples, scale: Scale, levels: Levels, seed: int) -> Problem:
    """The problem with noise added to its observed samples, and then some of them replaced.

    `scale` is that of the scores: sigma counts in 255ths of its white, and outliers lie between
    its black and its white. The new samples are float64, in the truth's units and not clipped. The
    problem keeps the scale of `clean`, so that the damage cannot sway that guess.
    """
    term = data_term_of(levels.noise, levels.outliers, truth.shape[2])
    if term.is_exact:
        return clean
    name = f"{digest(truth)} {seed}"
    samples = truth.astype(np.float64)
    sigmas = scale.white * term.sigmas(truth.shape[2])
    if truth.ndim == 4:
        sigmas = sigmas[:, None]
    if levels.noise:
        samples += sigmas * scipy.special.ndtri(_uniform(f"{name} noise", truth.shape))
    if levels.outliers:
        observed = np.broadcast_to(~clean.missing, truth.shape)
        places = _outlier_places(observed, levels, f"{name} places of outliers")
        values = _uniform(f"{name} values of outliers", truth.shape)
        if levels.outlier_kind == "salt-pepper":
            values = np.rint(values)
        values = scale.from_unit(values)
        # Among whole numbers a fraction would give an outlier away, and among noisy ones a whole.
        values = np.where(sigmas > 0, values, _as_stored(values, truth.dtype))
        samples[places] = values[places]
    term = _on_own_white(term, scale, clean)
    return Problem.of(samples, clean.missing, clean.scale, clean.bands, data_term=term)


def paired(clean: Problem, damaged: Samples, scale: Scale, levels: Levels) -> Problem:
    """The problem of a pair: `damaged`, in the truth's units, under the mask of `clean`.

    Stated sigmas count as in `corrupted`, and it keeps the scale of `clean` for the same reason.
    """
    term = _on_own_white(
        data_term_of(levels.noise, levels.outliers, damaged.shape[2]), scale, clean
    )
    problem = Problem.of(damaged, clean.missing, clean.scale, clean.bands, data_term=term)
    if not levels.estimated:
        return problem
    from qlr_cli.patches.denoising.levels import estimate_data_term

    found = estimate_data_term(
        replace(problem, data_term=EXACT),
        "auto" if "noise" in levels.estimated else term.noise,
        "auto" if "outliers" in levels.estimated else term.outliers,
    )
    return replace(problem, data_term=found)


def _on_own_white(term: DataTerm, scale: Scale, problem: Problem) -> DataTerm:
    factor = scale.white / problem.scale.white
    return replace(term, noise=tuple(sigma * factor for sigma in term.noise))


def _uniform(name: str, shape: tuple[int, ...]) -> Array:
    """Numbers strictly between 0 and 1, which depend on the name alone."""
    bits = np.random.PCG64(int(hashlib.sha256(name.encode()).hexdigest(), 16))
    return ((bits.random_raw(shape) >> np.uint64(12)) + 0.5) / 2**52


def _outlier_places(observed: Mask, levels: Levels, name: str) -> Mask:
    """The observed samples of the lowest ranks. Under `pixels`, a pixel's bands share one rank."""
    rows, columns, bands, *frames = observed.shape
    planes = 1 if levels.outlier_kind == "pixels" else bands
    ranks = np.broadcast_to(_uniform(name, (rows, columns, planes, *frames)), observed.shape)
    count = round(levels.outliers * np.count_nonzero(observed))
    if not count:
        return np.zeros(observed.shape, bool)
    highest = np.partition(ranks[observed], count - 1)[count - 1]
    return np.asarray(observed & (ranks <= highest))


def _as_stored(values: Array, dtype: np.dtype) -> Array:
    """The nearest values that the type holds."""
    if dtype.kind == "f":
        return values.astype(dtype)
    return np.asarray(np.clip(np.rint(values), np.iinfo(dtype).min, np.iinfo(dtype).max))
