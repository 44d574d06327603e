"""Fetch into the folder that QLR_TEST_DATA names every third-party file that the tests use.

Beside the data sets, these are the masks of xueshengke/TNNR, Dave Perrett's photograph in eight
EXIF orientations, Willem van Schaik's PngSuite, FFDNet's weights and QNMF's example. Two problems
on which public programs were scored hold crops of a clip and a photograph, so they are put together
here.
"""

import os
from pathlib import Path

import numpy as np
import pooch
from helpers import DATA, REFERENCE, load, rows_of
from scipy.io import savemat

from qlr_cli.data.datasets import manifest
from qlr_cli.formats.reading import read_picture
from qlr_cli.learned.weights import WEIGHTS


def main():
    os.environ["QLR_DATA_DIR"] = str(DATA)
    for name in "classic8", "tuning", "kodak24", "bsd60", "cubes", "clips":
        manifest(name).fetch(print)
    WEIGHTS.ensure(print)
    for row in rows_of(REFERENCE / "third_party.csv"):
        path = DATA / row["file"]
        pooch.retrieve(row["url"], f"sha256:{row['sha256']}", path.name, path.parent)
    (DATA / "reference").mkdir(exist_ok=True)
    write_clip(DATA / "reference/clip64.mat")
    write_outliers(DATA / "reference/outliers128.npz")


def write_clip(path: Path):
    clip = read_picture(DATA / "clips/carphone_pristine.mp4", frames=(0, 12)).colour
    rng = np.random.default_rng(0)
    masks = {
        "missing_pixels": rng.random((64, 64, 1, 12)) >= 0.2,
        "missing_samples": rng.random((64, 64, 3, 12)) >= 0.1,
    }
    savemat(path, {"X": clip[40:104, 56:120], **masks})


def write_outliers(path: Path):
    """outliers.npz holds the outliers of each problem, and NaN for the other samples."""
    truth = np.float32(load(DATA / "kodak24/kodim01.png")[:128, :128] / 255)
    outliers = np.load(REFERENCE / "outliers.npz")
    problems = {name: np.where(np.isnan(each), truth, each) for name, each in outliers.items()}
    np.savez(path, truth=truth, **problems)


if __name__ == "__main__":
    main()
