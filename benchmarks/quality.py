"""`make quality`: nonlocal against its rivals, and the README's picture."""

import os

import numpy as np

from benchmarks.common import bench, demo_image, publish, run_parts, save_strip
from qlr_cli import complete
from qlr_cli.images.sampling import draw_mask
from qlr_cli.report.frame import by_image
from qlr_cli.report.statistics import estimate

PAGE = "nonlocal.md"


def scattered() -> None:
    run, rows = bench("rivals", "--config", "rivals"), []
    for (dataset, rate), cells in run.cells.groupby(["dataset", "sr"]):
        psnr = by_image(cells)
        rival = psnr[["Biharmonic", "FSR_FAST"]].mean().idxmax()
        lead = estimate(psnr["Nonlocal"] - psnr[rival]).as_difference()
        least = (psnr["Nonlocal"] - psnr[["Biharmonic", "TQLNA"]].max(axis=1)).min()
        means = [f"{mean:.2f}" for mean in psnr.mean()]
        rows.append([dataset, f"{rate:.0%}", *means, lead, f"{least:+.2f}"])
    publish(PAGE, "scattered", ["Images", "Observed", *psnr, "Lead", "Least lead"], rows)


def shapes() -> None:
    methods, folder = "biharmonic,telea,tqlna,nonlocal", os.environ["MASKS"]
    options = "--masks", folder, "--mask-marks", "known", "--methods", methods, "--save"
    rows = []
    for mask, cells in bench("shapes", "--dataset", "classic8", *options).cells.groupby("mask"):
        psnr = by_image(cells, "psnr_missing")
        facade = psnr.loc["classic8", "facade"]
        means = [f"{mean:.2f}" for mean in psnr.mean()]
        rows.append([mask, *means, f"{facade['Nonlocal'] - facade['TQLNA']:+.2f}"])
    publish(PAGE, "shapes", ["Mask", *psnr, "Less TQLNA on facade"], rows)


def groups() -> None:
    cells = bench("groups", "--config", "groups").cells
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
    fills = [complete(image, missing, method) for method in ("tqlna", "nonlocal")]
    save_strip("before-after.png", [np.where(missing, 0, image), *fills])


if __name__ == "__main__":
    run_parts(scattered, shapes, groups, before_and_after)
