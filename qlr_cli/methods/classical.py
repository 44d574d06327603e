"""Inpainting from other libraries, to compare against: what people use today."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.problem import Problem
from qlr_cli.system.machine import available_address_space, available_memory

OPENCV = tuple(f"opencv{a}-python{b}" for a in ("-contrib", "") for b in ("-headless", ""))
_TELEA_RADIUS = 3  # pixels, as in OpenCV's tutorial
_MAX_BIHARMONIC_UNKNOWNS = 2_000_000


def _mask_by_mask(
    fill: Callable[[Samples, PixelMask], Samples], image: Samples, problem: Problem
) -> Samples:
    """These libraries take one mask for all bands, so other masks go band by band."""
    if problem.whole_pixels:
        return fill(image, problem.missing[..., 0])
    bands = range(image.shape[2])
    return np.dstack([fill(image[..., [b]], problem.missing[..., b].copy()) for b in bands])


def _biharmonic(problem: Problem, parameters: Any, context: Context) -> Result:
    from skimage.restoration import inpaint_biharmonic

    def fill(image: Samples, missing: PixelMask) -> Samples:
        return inpaint_biharmonic(image, missing, channel_axis=-1) if missing.any() else image

    return Result(_mask_by_mask(fill, problem.unit(), problem))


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


def _opencv_absence() -> str:
    with suppress(ImportError):
        if hasattr(import_module("cv2"), "xphoto"):
            return ""
    return (
        "telea and fsr-fast need OpenCV; install qlr with its `opencv` extra, "
        "or pip install opencv-contrib-python-headless"
    )


def _opencv_fill(levels: Samples, missing: PixelMask, fsr: bool) -> Samples:
    """OpenCV takes 8-bit grey or BGR."""
    import cv2

    groups = [levels[..., ::-1]] if levels.shape[2] == 3 else np.dsplit(levels, levels.shape[2])
    filled = []
    for group in map(np.ascontiguousarray, groups):
        out: Any = np.zeros_like(group)
        if fsr:
            cv2.xphoto.inpaint(group, ~missing * np.uint8(255), out, cv2.xphoto.INPAINT_FSR_FAST)
        else:
            out = cv2.inpaint(group, missing * np.uint8(255), _TELEA_RADIUS, cv2.INPAINT_TELEA)
        filled.append(np.atleast_3d(out)[..., ::-1])
    return np.dstack(filled)


def _through_opencv(problem: Problem, parameters: Any, context: Context, fsr: bool) -> Result:
    import cv2

    cv2.setNumThreads(context.threads)
    image, (low, high) = problem.unit(), problem.unit_limits()
    if low == high:
        return Result(np.full_like(image, low))
    if low >= 0 and high <= 1 and not problem.scale.warning:
        low, high = 0.0, 1.0  # other data are stretched over the 8 bits
    levels = np.rint(np.clip((image - low) / (high - low), 0, 1) * 255).astype(np.uint8)
    filled = _mask_by_mask(partial(_opencv_fill, fsr=fsr), levels, problem)
    return Result(np.where(problem.missing, low + filled / 255 * (high - low), image))


BIHARMONIC = Method(
    "biharmonic",
    "Biharmonic",
    "scikit-image's smooth fill",
    _biharmonic,
    libraries=("scikit-image", "scipy"),
    refusal=_biharmonic_refusal,
)
TELEA, FSR_FAST = (
    Method(
        name,
        label,
        f"OpenCV's {summary} (needs the opencv extra)",
        partial(_through_opencv, fsr=name == "fsr-fast"),
        libraries=OPENCV,
        absence=_opencv_absence,
        refusal=partial(memory_refusal, name),
    )
    for name, label, summary in (
        ("telea", "Telea", "fast marching"),
        ("fsr-fast", "FSR_FAST", "frequency selective reconstruction"),
    )
)
