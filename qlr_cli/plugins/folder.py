"""Results made elsewhere: `qlr problems` writes the problems, and a folder brings the answers."""

from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli._files import printable
from qlr_cli._problem import Problem
from qlr_cli._scale import has_own_white
from qlr_cli.images.picture import scale_for
from qlr_cli.images.reading import list_pictures, read_picture
from qlr_cli.plugins.contract import as_method, checked
from qlr_cli.plugins.source import Loaded


def exists(name: str) -> bool:
    try:
        return bool(name) and Path(name).is_dir()
    except (OSError, ValueError):
        return False


def load(folder: Path) -> Loaded:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder; name the one that holds the results")

    def refuse(*_: Any) -> Any:
        raise InputError(f"{folder}: a folder of results is for `qlr bench`; name a method")

    name = printable(folder.name) + "/"
    return Loaded(as_method(name, refuse, {}, lambda key: False), str(folder))


def read_result(folder: Path, name: str, problem: Problem) -> Samples:
    """The answer to the problem of this name. Floats have white at 1, and integers at their top."""
    files = [path for path in list_pictures(folder) if path.stem == name]
    if not files:
        raise FileNotFoundError(f"{folder / name}.mat, or .npy, .png or .tif, is not there")
    if files[1:]:
        raise InputError(f"both {files[0]} and {files[1].name} are there; keep one")
    samples = read_picture(files[0]).colour
    levels = scale_for(samples).to_unit(samples) if has_own_white(samples.dtype) else samples
    try:
        return checked(np.asarray(levels), problem)
    except ValueError as error:
        raise InputError(f"{files[0]}: {error}") from None
