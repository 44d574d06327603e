"""Inpainting from other libraries, to compare against: what people use today."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError
from qlr_cli.methods.base import Context, Method, Result

_TELEA_RADIUS = 3  # pixels, as in OpenCV's tutorial
_MAX_BIHARMONIC_UNKNOWNS = 2_000_000  # its sparse factorisation needs some kilobytes for each


def _biharmonic(image: Array, missing: Array, parameters: Any, context: Context) -> Result:
    from skimage.restoration import inpaint_biharmonic

    return Result(inpaint_biharmonic(image, missing, channel_axis=-1) if missing.any() else image)


def _check_biharmonic(missing: Array) -> None:
    if missing.sum() > _MAX_BIHARMONIC_UNKNOWNS:
        raise InputError(
            f"biharmonic solves for all missing pixels at once, and {missing.sum():,} are too many "
            f"(at most {_MAX_BIHARMONIC_UNKNOWNS:,}); use the method nonlocal"
        )


def _check_opencv(missing: Array) -> None:
    if find_spec("cv2") is None or not hasattr(__import__("cv2"), "xphoto"):
        raise InputError(
            "telea and fsr-fast need OpenCV; install qlr with its `opencv` extra, "
            "or pip install opencv-contrib-python-headless"
        )


def _through_opencv(image: Array, missing: Array, threads: int, fsr: bool) -> Result:
    """OpenCV takes 8-bit grey or BGR."""
    import cv2

    cv2.setNumThreads(threads)
    levels = np.rint(np.clip(image[..., ::-1], 0, 1) * 255).astype(np.uint8)
    groups = [levels] if levels.shape[2] == 3 else np.split(levels, levels.shape[2], axis=-1)
    filled = []
    for group in map(np.ascontiguousarray, groups):
        out: Any = np.zeros_like(group)
        if fsr:
            cv2.xphoto.inpaint(group, ~missing * np.uint8(255), out, cv2.xphoto.INPAINT_FSR_FAST)
        else:
            out = cv2.inpaint(group, missing * np.uint8(255), _TELEA_RADIUS, cv2.INPAINT_TELEA)
        filled.append(out)
    return Result(np.where(missing[..., None], np.dstack(filled)[..., ::-1] / 255, image))


BIHARMONIC = Method(
    "biharmonic", "Biharmonic", "scikit-image's smooth fill", _biharmonic, check=_check_biharmonic
)
TELEA = Method(
    "telea",
    "Telea",
    "OpenCV's fast marching (needs the opencv extra)",
    lambda image, missing, _, context: _through_opencv(image, missing, context.threads, fsr=False),
    check=_check_opencv,
)
FSR_FAST = Method(
    "fsr-fast",
    "FSR_FAST",
    "OpenCV's frequency selective reconstruction (needs the opencv extra)",
    lambda image, missing, _, context: _through_opencv(image, missing, context.threads, fsr=True),
    check=_check_opencv,
)
