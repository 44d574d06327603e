"""`make quality`: nonlocal against its rivals, and the README's picture."""

import sys

import numpy as np
import pandas as pd
from PIL import Image

from benchmarks.common import ROOT, demo_image, publish, qlr
from qlr_cli import complete
from qlr_cli.images.sampling import draw_mask
from qlr_cli.report.frame import by_image, read_run
from qlr_cli.report.statistics import estimate

PAGE = "nonlocal.md"


def _cells(name: str, *options: str) -> pd.DataFrame:
    qlr("bench", *options, "--out", ROOT / "runs" / name)
    return read_run(ROOT / "runs" / name).cells


def scattered() -> None:
    rows = []
    for (dataset, rate), cells in _cells("rivals", "--config", "rivals").groupby(["dataset", "sr"]):
        psnr = by_image(cells)
        rival = psnr[["Biharmonic", "FSR_FAST"]].mean().idxmax()
        lead = estimate(psnr["Nonlocal"] - psnr[rival]).as_difference()
        least = (psnr["Nonlocal"] - psnr[["Biharmonic", "TQLNA"]].max(axis=1)).min()
        means = [f"{mean:.2f}" for mean in psnr.mean()]
        rows.append([dataset, f"{rate:.0%}", *means, lead, f"{least:+.2f}"])
    publish(PAGE, "scattered", ["Images", "Observed", *psnr, "Lead", "Least lead"], rows)


def shapes(folder: str) -> None:
    methods = "biharmonic,telea,tqlna,nonlocal"
    options = "--masks", folder, "--mask-marks", "known", "--methods", methods, "--save"
    rows = []
    for mask, cells in _cells("shapes", "--dataset", "classic8", *options).groupby("mask"):
        psnr = by_image(cells, "psnr_missing")
        facade = psnr.loc["classic8", "facade"]
        means = [f"{mean:.2f}" for mean in psnr.mean()]
        rows.append([mask, *means, f"{facade['Nonlocal'] - facade['TQLNA']:+.2f}"])
    publish(PAGE, "shapes", ["Mask", *psnr, "Less TQLNA on facade"], rows)


def groups() -> None:
    cells = _cells("groups", "--config", "groups")
    psnr, seconds = by_image(cells), by_image(cells, "seconds").mean()
    rows = [
        [
            label,
            f"{psnr[label].mean():.2f}",
            estimate(psnr[label] - psnr.iloc[:, 0]).as_difference() if index else "",
            f"{seconds[label]:.1f}",
        ]
        for index, label in enumerate(psnr)
    ]
    publish(PAGE, "groups", ["Groups", "Mean PSNR", "Difference", "Seconds"], rows)


def before_and_after() -> None:
    image = demo_image()
    missing = draw_mask(image, 0.2, 0)
    panels = [
        image * ~missing[..., None],
        *(complete(image, missing, m) for m in ("tqlna", "nonlocal")),
    ]
    framed = [np.pad(panel, ((0, 0), (3, 3), (0, 0)), constant_values=255) for panel in panels]
    Image.fromarray(np.hstack(framed)).save(ROOT / "docs" / "before-after.png", optimize=True)


if __name__ == "__main__":
    scattered()
    shapes(sys.argv[1])
    groups()
    before_and_after()
