"""`make holes`: textured against free patch fills, in round holes. Needs `gmic` and OpenCV.

Every fill is kept in runs/holes, from which a run resumes, with sheets to look at. The other
programs' scores are taken from results/benchmarks, unless REUSE is empty.
"""

import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from PIL import Image
from scipy import ndimage

from benchmarks.common import (
    PHOTOGRAPHS_PAGE,
    RESULTS,
    REUSING,
    ROOT,
    demo_image,
    keep,
    publish,
    run_parts,
    save_strip,
    strip,
)
from qlr_cli import complete
from qlr_cli._arrays import Array, PixelMask
from qlr_cli.data.datasets import find_samples
from qlr_cli.registry import METHODS
from qlr_cli.report.statistics import estimate
from qlr_cli.scores.metrics import psnr

FOLDER = ROOT / "runs" / "holes"
DIAMETERS, IMAGES, SHOWN = (32, 64, 128), 20, 192


def gmic(image: Array, hole: PixelMask) -> Array:
    with TemporaryDirectory() as folder:
        Image.fromarray(image).save(Path(folder, "in.png"))
        Image.fromarray(hole * np.uint8(255)).save(Path(folder, "hole.png"))
        steps = (
            "srand 0 in.png hole.png inpaint_matchpatch[0] [1] keep[0] cut 0,255 round o out.png"
        )
        subprocess.run(["gmic", "v", "-", *steps.split()], cwd=folder, check=True)
        filled = np.array(Image.open(Path(folder, "out.png")).convert("RGB"))
    return np.where(hole[..., None], filled, image)  # it also blends outside the hole


def shiftmap(image: Array, hole: PixelMask) -> Array:
    """In Lab, as its documentation asks."""
    import cv2

    lab = cv2.cvtColor(image, cv2.COLOR_RGB2Lab)
    out: Any = np.zeros_like(lab)
    cv2.xphoto.inpaint(lab, ~hole * np.uint8(255), out, cv2.xphoto.INPAINT_SHIFTMAP)
    return np.where(hole[..., None], cv2.cvtColor(out, cv2.COLOR_Lab2RGB), image)


FILLS: dict[str, Callable[[Array, PixelMask], Array]] = {
    "nonlocal": partial(complete, method="nonlocal"),
    "textured": partial(complete, method="textured"),
    "G'MIC": gmic,
    "SHIFTMAP": shiftmap,
}


def round_hole(
    shape: tuple[int, ...], diameter: int, centre: tuple[int, int] | None = None
) -> Array:
    y, x = np.indices(shape[:2]) + 0.5 - np.reshape(centre or np.array(shape[:2]) // 2, (2, 1, 1))
    return np.hypot(y, x) <= diameter / 2


def detail(image: Array, hole: PixelMask) -> float:
    """The RMS of the grey picture, or of a clip's frames, less its blur, well inside the hole."""
    grey = image.mean(axis=2)
    fine = grey - ndimage.gaussian_filter(grey, 1.5, axes=(0, 1))
    return float(np.sqrt(np.mean(fine[ndimage.binary_erosion(hole, iterations=6)] ** 2)))


def _filled(problem: str, method: str, truth: Array, hole: PixelMask) -> Array:
    version = f"-v{METHODS[method].version}" if method in METHODS else ""
    path = FOLDER / f"{problem}-{method}{version}.png"
    if not path.exists():
        Image.fromarray(FILLS[method](truth * ~hole[..., None], hole)).save(path)
    return np.array(Image.open(path))


def _middle(image: Array) -> Array:
    top, left = ((size - SHOWN) // 2 for size in image.shape[:2])
    return image[top : top + SHOWN, left : left + SHOWN]


def compare() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    rows, stored = [], RESULTS / "holes-by-image.csv"
    reusing = REUSING and stored.exists()
    if reusing:
        earlier = pd.read_csv(stored, dtype={"image": str})
        rows += earlier[~earlier["method"].isin(METHODS)].to_numpy().tolist()
    for diameter in DIAMETERS:
        sheet = []
        for sample in find_samples("bsd60", print)[:IMAGES]:
            truth = sample.load()
            hole, panels = round_hole(truth.shape, diameter), [truth]
            for method in [name for name in FILLS if name in METHODS or not reusing]:
                fill = _filled(f"{sample.name}-{diameter}", method, truth, hole)
                scores = (
                    psnr(truth[hole] / 255, fill[hole] / 255),
                    detail(fill, hole) / detail(truth, hole),
                )
                rows.append([sample.name, diameter, method, *np.round(scores, 3)])
                panels.append(fill)
            sheet.append(strip(map(_middle, panels)))
        Image.fromarray(np.vstack(sheet)).save(FOLDER / f"sheet-{diameter}.png")
    columns = ["image", "diameter", "method", "psnr", "detail"]
    keep("holes-by-image", [columns, *rows])
    _publish(pd.DataFrame(rows, columns=columns))


def _publish(cells: pd.DataFrame) -> None:
    rows = []
    for diameter, own in cells.groupby("diameter"):
        decibels, details = (
            own.pivot(index="image", columns="method", values=v) for v in ("psnr", "detail")
        )
        scores = [f"{decibels[m].mean():.2f} / {details[m].median():.2f}" for m in FILLS]
        rival = decibels[["G'MIC", "SHIFTMAP"]].mean().idxmax()
        rows.append(
            [diameter, *scores, estimate(decibels["textured"] - decibels[rival]).as_difference()]
        )
    publish(PHOTOGRAPHS_PAGE, "holes", ["Hole", *FILLS, "Lead"], rows)


def picture() -> None:
    image = demo_image("chelsea")
    hole = round_hole(image.shape, 64, (50, 150))
    fills = [complete(image, hole, method) for method in ("nonlocal", "textured")]
    save_strip(
        "wide-hole.png",
        [np.where(hole[..., None], np.array([255, 0, 255], np.uint8), image), *fills],
    )


if __name__ == "__main__":
    run_parts(compare, picture)
