"""The pictures, estimates and logs that a run keeps of its cells. Names carry their keys."""

import re
import shutil
import sys
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.workers.task import Task
from qlr_cli.formats.picture import Picture, quantised
from qlr_cli.formats.writing import write_picture
from qlr_cli.marking.masks import mask_picture
from qlr_cli.system.files import prepare_folder, replacing

KINDS = ("original", "mask", "recovered")
KEY_LENGTH = 12
_NAMED_SUFFIX = ".npz"
_LAST_LINES, _LONGEST_LINE = 8, 200
_CONTROLS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]")


def kinds_of(row: Mapping[str, Any]) -> tuple[str, ...]:
    """Return the kinds of picture that a cell saves. `observed` is for corrupted samples."""
    return (*KINDS, "observed") if row["paired"] or _levels_in_name(row) else KINDS


def problem_name(row: Mapping[str, Any]) -> str:
    """The name, less its suffix, under which a problem is handed out and its answer is found."""
    return f"{_readable(row)}_{row['problem'][:KEY_LENGTH]}"


def cell_name(row: Mapping[str, Any]) -> str:
    """The name, less its suffix, of a cell's recovered picture and of its log."""
    return f"{_readable(row)}_{_plain(row['method'])}_{row['key'][:KEY_LENGTH]}"


def saved_path(kind: str, row: Mapping[str, Any]) -> Path:
    """Where a row of the grid has its picture of this kind, relative to the run folder."""
    bands = row["bands"] or 1  # not recorded in format 1, which knew grey and RGB alone
    fits_png = bands in (1, 3) and not row["frames"] and row["saved_as"] != "values"
    suffix = ".png" if fits_png else ".tif"
    if kind == "recovered":
        return Path("images", cell_name(row) + suffix)
    return Path("images", f"{_readable(row)}_{kind}_{row['problem'][:KEY_LENGTH]}{suffix}")


def named_pictures_path(row: Mapping[str, Any]) -> Path:
    """Return where a cell has the pictures that its method named, relative to the run folder."""
    return Path("images", cell_name(row) + _NAMED_SUFFIX)


def named_pictures(folder: Path, row: Mapping[str, Any]) -> dict[str, Samples]:
    """Return the pictures that a cell's method named, as float32; none unless they were saved.

    Each has the image's shape, or that with one band. Their names are the user's text.
    """
    path = folder / named_pictures_path(row)
    if not path.is_file():
        return {}
    try:
        with path.open("rb") as file, np.load(file) as arrays:
            return {str(name): arrays[f"arr_{n}"] for n, name in enumerate(arrays["names"])}
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path}: it is damaged; remove it, or pass --recompute") from None


def save(
    folder: Path, row: Mapping[str, Any], task: Task, estimate: Samples, named: dict[str, Samples]
) -> None:
    """Write the pictures of a cell, whose `estimate` has white at 1, and those that it `named`.

    The former span the whole range of 8 or 16 bits, or are floats in the data's units if that would
    clip the truth. The latter are kept as the method gave them.
    """
    problem, scale = task.request.problem, task.scale

    def picture(kind: str) -> Picture:
        if kind == "mask":
            return mask_picture(problem.missing)
        given = task.truth if kind == "original" else problem.samples
        if row["saved_as"] == "values":
            values = scale.from_unit(estimate) if kind == "recovered" else given
            return Picture(values.astype(np.result_type(task.truth, np.float32)))
        levels = estimate if kind == "recovered" else scale.to_unit(given)
        return Picture(quantised(levels, np.uint8 if task.truth.dtype == np.uint8 else np.uint16))

    if named:  # first, as a cell counts as saved once its recovered picture is there
        with replacing(folder / named_pictures_path(row), binary=True) as out:
            np.savez_compressed(out, *named.values(), names=np.array(list(named)))
    for kind in kinds_of(row):
        path = folder / saved_path(kind, row)
        if kind == "recovered" or not path.exists():
            write_picture(picture(kind), path)


def _estimate_path(folder: Path, key: str) -> Path:
    return folder / "estimates" / f"{key}.npy"


def keep_estimate(folder: Path, key: str, estimate: Samples | None) -> None:
    """Keep a cell's estimate unrounded, so that a score can be taken later. None removes it."""
    path = _estimate_path(folder, key)
    if estimate is None:
        path.unlink(missing_ok=True)
        return
    prepare_folder(path.parent)
    narrow = estimate.astype(np.float32)
    with replacing(path, binary=True) as out:
        np.save(out, narrow if np.array_equal(narrow, estimate) else estimate)


def has_estimate(folder: Path, key: str) -> bool:
    """Whether the cell's estimate was kept."""
    return _estimate_path(folder, key).is_file()


def kept_estimate(folder: Path, key: str) -> Samples | None:
    """The cell's estimate with white at 1, or None if it was not kept or cannot be read."""
    try:
        return np.asarray(np.load(_estimate_path(folder, key)), np.float64)
    except (OSError, ValueError, EOFError):
        return None


def recovered_by_key(folder: Path) -> dict[str, list[Path]]:
    """The saved pictures, by the start of their key.

    A cell's picture may stand under several names, as a method's name depends on its run.
    """
    found: dict[str, list[Path]] = {}
    for path in folder.glob("images/*"):
        found.setdefault(path.stem[-KEY_LENGTH:], []).append(path)
    return found


def copy_pictures(source: Path, folder: Path, rows: list[dict[str, Any]], wanted: bool) -> None:
    """Remove these rows' earlier pictures, and if `wanted` copy those of the run in `source`."""
    own, offered = recovered_by_key(folder), recovered_by_key(source)
    for row in rows:
        keep_estimate(folder, row["key"], None)
        for path in own.pop(row["key"][:KEY_LENGTH], ()):
            path.unlink(missing_ok=True)
        if wanted and (found := offered.get(row["key"][:KEY_LENGTH])):
            prepare_folder(folder / "images")
            shared = [saved_path(kind, row) for kind in kinds_of(row) if kind != "recovered"]
            copies = {path: source / path for path in shared}
            for path in found:
                is_named = path.suffix == _NAMED_SUFFIX
                copies[named_pictures_path(row) if is_named else saved_path("recovered", row)] = (
                    path
                )
            for target, path in copies.items():
                if path.is_file():
                    shutil.copyfile(path, folder / target)


def _readable(row: Mapping[str, Any]) -> str:
    damage = [_plain(row["mask"]), f"sr{row['dealt_sr'] or row['sr']:g}", *_levels_in_name(row)]
    return "_".join([_plain(row["image"]), *damage, f"seed{row['seed']}"])


def _levels_in_name(row: Mapping[str, Any]) -> list[str]:
    parts = []
    if row["noise"] != "0":
        # A cube's list of sigmas is cut short, as the key tells problems apart.
        parts.append("noise" + row["noise"].strip("[]").replace(",", "-")[:24])
    if row["outliers"]:
        parts.append(f"{row['outlier_kind']}{row['outliers']:g}")
    return parts


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "_", text)[:48].strip("_-") or "x"


class Logs:
    """The folder `logs` of a run."""

    def __init__(self, run_folder: Path, verbose: bool = False) -> None:
        """If `verbose`, each text is shown too, above the progress bar."""
        self.folder, self._verbose = run_folder / "logs", verbose
        self.has_unseen_text = False

    def path(self, row: Mapping[str, Any]) -> Path:
        """Of the log of a row of the grid."""
        return self.folder / f"{cell_name(row)}.log"

    def write(self, row: Mapping[str, Any], text: str, is_new_solve: bool) -> None:
        """Add to a cell's log, which a new solve starts afresh."""
        if is_new_solve:
            self.path(row).unlink(missing_ok=True)
        if not text:
            return
        prepare_folder(self.folder)
        with self.path(row).open("a", encoding="utf-8", newline="") as log:
            log.write(text)
        if self._verbose:
            tqdm.write(text.removesuffix("\n"), sys.stderr)
        else:
            self.has_unseen_text = True

    def last_lines(self, row: Mapping[str, Any]) -> list[str]:
        """The end of a cell's log, with its path, to show under an error."""
        path = self.path(row)
        if self._verbose or not path.is_file():
            return []
        lines = [line for line in path.read_text("utf-8", "replace").splitlines() if line.strip()]
        quoted = [f"  | {_CONTROLS.sub('', line)[:_LONGEST_LINE]}" for line in lines[-_LAST_LINES:]]
        return [f"the last lines that it printed, from {path}:", *quoted] if lines else []
