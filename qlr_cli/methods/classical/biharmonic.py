"""Biharmonic inpainting (Damelin and Hoang, 2018), from scikit-image."""

from typing import Any

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.classical import mask_by_mask
from qlr_cli.methods.credit import FROM_SCIKIT_IMAGE, bibtex_entry
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.problem import Problem
from qlr_cli.system.machine import available_address_space, available_memory

_MAX_BIHARMONIC_UNKNOWNS = 2_000_000


def _biharmonic(problem: Problem, parameters: Any, context: Context) -> Result:
    from skimage.restoration import inpaint_biharmonic

    def fill(image: Samples, missing: PixelMask) -> Samples:
        return inpaint_biharmonic(image, missing, channel_axis=-1) if missing.any() else image

    return Result(mask_by_mask(fill, problem.unit(), problem))


def _biharmonic_refusal(problem: Problem) -> str:
    """SciPy's sparse solver dies without a word when memory runs out, so its need is foreseen."""
    from scipy.ndimage import uniform_filter

    counts = problem.missing.sum(axis=(0, 1))
    unknowns, missing = int(counts.max()), problem.missing[..., counts.argmax()]
    start = f"biharmonic solves for all missing pixels at once, and {unknowns:,}"
    if unknowns > _MAX_BIHARMONIC_UNKNOWNS:
        return f"{start} are too many (at most {_MAX_BIHARMONIC_UNKNOWNS:,})"
    # Measured: the factors fill in where much of a neighbourhood is missing, as in large holes.
    crowded = float((uniform_filter(missing.astype(np.float32), 15)[missing] ** 2).sum())
    used = 1000 * unknowns + 400 * crowded**1.2
    for need, free in (
        (used, available_memory()),
        (used + 4000 * unknowns, available_address_space()),
    ):
        if need > free:
            return f"{start} need about {need / 2**30:.1f} GiB, where {free / 2**30:.1f} are free"
    return memory_refusal("biharmonic", problem)


BIHARMONIC = Method(
    "biharmonic",
    "Biharmonic",
    "scikit-image's smooth fill",
    _biharmonic,
    libraries=("scikit-image", "scipy"),
    refusal=_biharmonic_refusal,
    origin=FROM_SCIKIT_IMAGE,
    bibtex=bibtex_entry(
        "article",
        "damelin2018",
        author="Damelin, S. B. and Hoang, N. S.",
        title="On Surface Completion and Image Inpainting by Biharmonic Functions: Numerical "
        "Aspects",
        journal="International Journal of Mathematics and Mathematical Sciences",
        volume="2018",
        year="2018",
        note="Article ID 3950312",
    ),
)
