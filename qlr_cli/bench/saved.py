"""Where `--save` puts pictures. Names carry the key of the inputs, so none can be stale."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli.bench.execution import Task
from qlr_cli.images.masks import mask_picture
from qlr_cli.images.picture import Picture, quantised
from qlr_cli.images.writing import write_picture

KINDS = ("original", "mask", "recovered")


def problem_name(row: Mapping[str, Any]) -> str:
    return f"{_readable(row)}_{row['problem'][:12]}"


def saved_path(kind: str, row: Mapping[str, Any]) -> Path:
    """Relative to the run folder, for a row of the grid."""
    bands = row["bands"] or 1  # not recorded in format 1, which knew grey and RGB alone
    suffix = ".tif" if bands == 2 or bands > 3 else ".png"
    if kind == "recovered":
        return Path("images", f"{_readable(row)}_{_plain(row['method'])}_{row['key'][:12]}{suffix}")
    return Path("images", f"{_readable(row)}_{kind}_{row['problem'][:12]}{suffix}")


def save(folder: Path, row: Mapping[str, Any], task: Task, estimate: Samples) -> None:
    """Over the whole range of 8 or 16 bits, whatever the problem's white."""
    problem = task.request.problem
    depth = np.uint8 if task.truth.dtype == np.uint8 else np.uint16
    pictures = (
        Picture(quantised(problem.scale.to_unit(task.truth), depth)),
        mask_picture(problem.missing),
        Picture(quantised(estimate, depth)),
    )
    for kind, picture in zip(KINDS, pictures, strict=True):
        path = folder / saved_path(kind, row)
        if kind == "recovered" or not path.exists():
            write_picture(picture, path)


def _readable(row: Mapping[str, Any]) -> str:
    return f"{_plain(row['image'])}_{_plain(row['mask'])}_sr{row['sr']:g}_seed{row['seed']}"


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "_", text)[:48].strip("_-") or "x"
