"""Inpainting by fast marching (Telea, 2004), from OpenCV."""

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.classical.opencv import opencv_method
from qlr_cli.methods.credit import bibtex_entry

_RADIUS = 3  # pixels, as in OpenCV's tutorial


def _inpaint(levels: Samples, missing: PixelMask) -> Samples:
    import cv2

    return cv2.inpaint(levels, missing * np.uint8(255), _RADIUS, cv2.INPAINT_TELEA)


TELEA = opencv_method(
    "telea",
    "Telea",
    "fast marching",
    _inpaint,
    bibtex_entry(
        "article",
        "telea2004",
        author="Telea, Alexandru",
        title="An Image Inpainting Technique Based on the Fast Marching Method",
        journal="Journal of Graphics Tools",
        volume="9",
        number="1",
        pages="23--34",
        year="2004",
    ),
)
