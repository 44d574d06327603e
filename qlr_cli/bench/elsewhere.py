"""Methods that run outside qlr: write their problems, and read their answers."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.formats.arrays import array_names, encode_mat
from qlr_cli.formats.folders import list_pictures
from qlr_cli.formats.reading import read_picture
from qlr_cli.plugins.contract import LEVELS, arguments, checked, levels_of
from qlr_cli.problem import Problem
from qlr_cli.problem.axes import AxesRule
from qlr_cli.problem.scale import has_own_white
from qlr_cli.system.files import write_whole

_PAD_BACK = (
    "if it was cropped, pad the saved result back to that size, as by np.pad(mode='edge'), and "
    "run this again; the border is then scored too"
)


def write_problem(path: Path, problem: Problem, seed: int, with_levels: bool) -> None:
    """Write a problem as .mat or .npz.

    The file holds `image` and `missing`, as a plug-in gets them, and `seed`. `with_levels` adds
    those of noise and outliers.
    """
    image, missing = arguments(problem)
    arrays: dict[str, Any] = {"image": image, "missing": missing, "seed": np.array(seed)}
    if with_levels:
        arrays |= {name: np.asarray(level) for name, level in levels_of(problem).items()}
    out = io.BytesIO()
    if path.suffix == ".npz":
        np.savez_compressed(out, **arrays)
    else:
        out.write(encode_mat(arrays))
    write_whole(path, out.getvalue())


def read_answer(
    folder: Path, name: str, problem: Problem, warn: Callable[[str], object]
) -> Samples:
    """The checked answer to the problem of this name, in its shape and with white at 1.

    In the file, floats have white at 1, and integers at the top of their type.
    """
    files = [path for path in list_pictures(folder) if path.stem == name]
    if not files:
        raise FileNotFoundError(f"{folder / name}.mat, or .npy, .npz, .png or .tif, is not there")
    if files[1:]:
        raise InputError(f"both {files[0]} and {files[1].name} are there; keep one")
    # An answer may have been saved beside the arrays of its problem, or over one of them.
    names = [array for array in array_names(files[0]) if array not in ("missing", *LEVELS)]
    own = [array for array in names if array != "image"] or names
    path = Path(f"{files[0]}:{own[0]}") if len(own) == 1 else files[0]
    picture = read_picture(path, rule=AxesRule(like=problem.samples.shape))
    levels = picture.unit() if has_own_white(picture.colour.dtype) else picture.colour
    try:
        return checked(levels, problem, warn, _PAD_BACK)
    except ValueError as error:
        raise InputError(f"{files[0]}: {error}") from None
