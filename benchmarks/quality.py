"""`make quality`: nonlocal against its rivals, and the README's picture."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.common import PHOTOGRAPHS_PAGE, PICTURES, bench, leads, publish, qlr, run_parts
from qlr_cli.report.figures import pictures, style
from qlr_cli.report.figures.scene import Scene
from qlr_cli.report.frame import by_image, read_run
from qlr_cli.report.statistics import estimate


def scattered() -> None:
    run, rows = bench("quality/rivals", "--config", "rivals"), []
    for (dataset, rate), cells in run.cells.groupby(["dataset", "sr"]):
        psnr = by_image(cells)
        means = [f"{mean:.2f}" for mean in psnr.mean()]
        rows.append(
            [
                dataset,
                f"{rate:.0%}",
                *means,
                *leads(psnr, ["Biharmonic", "FSR_FAST"], ["Biharmonic", "TQLNA"]),
            ]
        )
    publish(
        PHOTOGRAPHS_PAGE, "scattered", ["Images", "Observed", *psnr, "Lead", "Least lead"], rows
    )


def shapes() -> None:
    methods, folder = "biharmonic,telea,tqlna,nonlocal", os.environ["MASKS"]
    options = "--masks", folder, "--mask-marks", "known", "--methods", methods
    rows = []
    run = bench("quality/shapes", "--dataset", "classic8", *options)
    for mask, cells in run.cells.groupby("mask"):
        psnr = by_image(cells, "psnr_missing")
        facade = psnr.loc["classic8", "facade"]
        means = [f"{mean:.2f}" for mean in psnr.mean()]
        rows.append([mask, *means, f"{facade['Nonlocal'] - facade['TQLNA']:+.2f}"])
    publish(PHOTOGRAPHS_PAGE, "shapes", ["Mask", *psnr, "Less TQLNA on facade"], rows)


def groups() -> None:
    cells = bench("quality/groups", "--config", "groups").cells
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
    publish("results/checks.md", "groups", ["Groups", "Mean PSNR", "Difference", "Seconds"], rows)


def side_by_side() -> None:
    options = "--images", "astronaut", "--sr", 0.2, "--methods", "tqlna,t-ctv,nonlocal", "--save"
    with TemporaryDirectory() as folder:
        qlr("bench", *options, "--out", folder)
        run = read_run(Path(folder))
        with style.styled():
            figure = pictures.side_by_side(Scene.of(run, run.cells))
            (PICTURES / "side-by-side.png").write_bytes(style.encode(figure, "png", 170))


if __name__ == "__main__":
    run_parts(scattered, shapes, groups, side_by_side)
