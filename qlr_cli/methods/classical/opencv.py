"""What the methods from OpenCV share: it may be absent, and it takes 8-bit grey or BGR."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.classical import OPENCV, mask_by_mask
from qlr_cli.methods.credit import FROM_OPENCV
from qlr_cli.methods.memory import memory_refusal
from qlr_cli.problem import Problem

Inpaint = Callable[[Samples, PixelMask], Samples]
"""From 8-bit grey or BGR and the missing pixels, to the filled picture."""


def _opencv_absence() -> str:
    with suppress(ImportError):
        if hasattr(import_module("cv2"), "xphoto"):
            return ""
    return (
        "telea and fsr-fast need OpenCV; install qlr with its `opencv` extra, "
        "or pip install opencv-contrib-python-headless"
    )


def _opencv_fill(levels: Samples, missing: PixelMask, inpaint: Inpaint) -> Samples:
    groups = [levels[..., ::-1]] if levels.shape[2] == 3 else np.dsplit(levels, levels.shape[2])
    filled = [inpaint(np.ascontiguousarray(group), missing) for group in groups]
    return np.dstack([np.atleast_3d(group)[..., ::-1] for group in filled])


def _through_opencv(
    problem: Problem, parameters: Any, context: Context, inpaint: Inpaint
) -> Result:
    import cv2

    cv2.setNumThreads(context.threads)
    image, (low, high) = problem.unit(), problem.unit_limits()
    if low == high:
        return Result(np.full_like(image, low))
    if low >= 0 and high <= 1 and not problem.scale.warning:
        low, high = 0.0, 1.0  # other data are stretched over the 8 bits
    levels = np.rint(np.clip((image - low) / (high - low), 0, 1) * 255).astype(np.uint8)
    filled = mask_by_mask(partial(_opencv_fill, inpaint=inpaint), levels, problem)
    return Result(np.where(problem.missing, low + filled / 255 * (high - low), image))


def opencv_method(name: str, label: str, summary: str, inpaint: Inpaint, bibtex: str) -> Method:
    """The method that calls `inpaint` on a picture brought to 8 bits."""
    return Method(
        name,
        label,
        f"OpenCV's {summary} (needs the opencv extra)",
        partial(_through_opencv, inpaint=inpaint),
        clip_version=1,
        libraries=OPENCV,
        absence=_opencv_absence,
        refusal=partial(memory_refusal, name),
        origin=FROM_OPENCV,
        bibtex=bibtex,
    )
