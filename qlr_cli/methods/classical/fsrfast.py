"""Frequency selective reconstruction (Genser, Seiler, Schilling and Kaup, 2018), from OpenCV."""

import numpy as np

from qlr_cli._arrays import PixelMask, Samples
from qlr_cli.methods.classical.opencv import opencv_method
from qlr_cli.methods.credit import bibtex_entry


def _inpaint(levels: Samples, missing: PixelMask) -> Samples:
    import cv2

    filled = np.zeros_like(levels)
    cv2.xphoto.inpaint(levels, ~missing * np.uint8(255), filled, cv2.xphoto.INPAINT_FSR_FAST)
    return filled


FSRFAST = opencv_method(
    "fsr-fast",
    "FSR_FAST",
    "frequency selective reconstruction",
    _inpaint,
    bibtex_entry(
        "inproceedings",
        "genser2018",
        author="Genser, N. and Seiler, J. and Schilling, F. and Kaup, A.",
        title="Signal and Loss Geometry Aware Frequency Selective Extrapolation for Error "
        "Concealment",
        booktitle="Picture Coding Symposium",
        year="2018",
    ),
)
