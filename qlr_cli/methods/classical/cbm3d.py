"""CBM3D (Dabov, Foi, Katkovnik and Egiazarian, ICIP 2007), from its authors' package `bm3d`.

The package is a later version than the paper's, and its licence forbids commercial use.
"""

from functools import partial
from importlib import import_module

import numpy as np

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import one_line
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.classical.biharmonic import BIHARMONIC
from qlr_cli.methods.credit import Origin, bibtex_entry
from qlr_cli.methods.denoisers import denoiser_refusal, fill_and_denoise, mirrored_if_tiny
from qlr_cli.methods.parameters import Parameters
from qlr_cli.problem import Problem

_OPPONENT_COLOURS = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]])


def _denoise(image: Samples, sigmas: Array, context: Context) -> Samples:
    import bm3d

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1  # on more, its result differs from run to run
    rows, columns, bands = image.shape
    image = mirrored_if_tiny(image)
    # The package divides each opponent colour by its range, which is 0 in a grey or flat picture.
    if bands == 3 and np.ptp(image @ _OPPONENT_COLOURS.T, axis=(0, 1)).min() > 1e-9:
        clean = bm3d.bm3d_rgb(image, sigmas, profile)
    else:
        clean = image.copy()
        for band in np.flatnonzero(sigmas):
            clean[..., band] = bm3d.bm3d(image[..., band], sigmas[band], profile)
    return np.asarray(clean[:rows, :columns])


def _cbm3d(problem: Problem, parameters: Parameters, context: Context) -> Result:
    return fill_and_denoise(problem, _denoise, context)


def _absence() -> str:
    try:
        import_module("bm3d")
    except ImportError:
        return (
            "cbm3d needs the package bm3d, whose licence forbids commercial use; "
            "install qlr with its `bm3d` extra, or pip install bm3d"
        )
    except OSError as error:  # it ships a compiled library for a few processors only
        return f"cbm3d cannot load the library of bm3d here ({one_line(error)}); use nonlocal"
    return ""


CBM3D = Method(
    "cbm3d",
    "CBM3D",
    "block matching and 3-D filtering, for noise (needs the bm3d extra; not for commercial use)",
    _cbm3d,
    libraries=("bm3d", "bm4d", *BIHARMONIC.libraries),
    absence=_absence,
    refusal=partial(denoiser_refusal, "cbm3d"),
    models=("noise",),
    origin=Origin("{} is taken from its authors' package bm3d.", is_reimplemented=False),
    bibtex=bibtex_entry(
        "inproceedings",
        "dabov2007",
        author="Dabov, Kostadin and Foi, Alessandro and Katkovnik, Vladimir and Egiazarian, Karen",
        title="Color Image Denoising via Sparse 3D Collaborative Filtering with Grouping "
        "Constraint in Luminance-Chrominance Space",
        booktitle="IEEE International Conference on Image Processing",
        year="2007",
    ),
)
