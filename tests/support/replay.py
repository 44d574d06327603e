"""Give the same calls and commands to whichever qlr is on the path, and record what it does.

`python replay.py CASES OUTCOMES` is run by tests/project/test_releases.py, once for each release.
It uses only the public interface, which all of them share.
"""

import csv
import hashlib
import json
import pickle
import shutil
import sys
import warnings
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import skimage.restoration
from spellings import read_file

import qlr_cli
from qlr_cli.cli import main

CELL = "image", "mask", "sr", "seed", "method", "params", "status"


def flat_fill(image, missing, channel_axis):
    """Stands in for the biharmonic method, so that every release fills with one mid-grey."""
    known = image[~missing.astype(bool)]
    grey = known.min() + 0.47 * np.ptp(known) if known.size else 0.47
    return np.where(missing[..., None], grey, image)


def changes(before, after):
    """What was taken as missing: the count of the samples that changed, and a digest of them."""
    if before.shape != after.shape:
        return f"shape {after.shape}"
    changed = (before != after) & ~((before != before) & (after != after))
    return f"{changed.sum()} samples, {hashlib.sha1(changed.tobytes()).hexdigest()[:8]}"


def outcome_of_call(call):
    try:
        filled = qlr_cli.complete(call.image, call.missing, "biharmonic", jobs=1, **call.options)
    except qlr_cli.InputError:
        return {"code": 2}
    except Exception:  # as a traceback would end the program
        return {"code": 1}
    return {"code": 0, "missing": changes(np.asarray(call.image), filled)}


def exit_code(arguments):
    sys.argv = ["qlr", *arguments, "--jobs=1"]
    try:
        main()
    except SystemExit as stop:
        return stop.code or 0
    except Exception:
        return 1
    raise AssertionError("the command did not exit")


def outcome_of_command(folder, arguments):
    with TemporaryDirectory() as scratch, chdir(shutil.copytree(folder, Path(scratch) / "case")):
        if code := exit_code(arguments):
            return {"code": code}
        return {"code": 0, **(cells() if arguments[0] == "bench" else repairs())}


def repairs():
    written = {}
    for output in sorted(Path().rglob("*_filled.*")):
        namesakes = output.parent.glob(output.stem.removesuffix("_filled") + ".*")
        [source] = (path for path in namesakes if path.suffix != ".dng")
        written[output.as_posix()] = changes(read_file(source), read_file(output))
    return {"missing": written}


def cells():
    """The plug-in of these benchmarks leaves a file that is named after each mask it is given."""
    with Path("qlr-results/results.csv").open(encoding="utf-8", newline="") as file:
        rows = [[row[column] for column in CELL] for row in csv.DictReader(file)]
    return {"cells": sorted(rows), "missing": sorted(path.name for path in Path().glob("*.mask"))}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    skimage.restoration.inpaint_biharmonic = flat_fill
    given, record = map(Path, sys.argv[1:])
    cases = pickle.loads(given.read_bytes())
    outcomes = {
        name: outcome_of_command(*case) if isinstance(case, tuple) else outcome_of_call(case)
        for name, case in cases.items()
    }
    record.write_text(json.dumps({"package": qlr_cli.__file__, "outcomes": outcomes}))
