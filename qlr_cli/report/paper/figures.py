"""The paper's figures."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qlr_cli.report.figures.pictures import show, side_by_side
from qlr_cli.report.figures.scene import TRUTH, Scene
from qlr_cli.report.figures.style import COLUMN, LINE, PAGE, add_legend, looks_of, wrapped
from qlr_cli.report.frame import Run, by_image
from qlr_cli.report.paper.tables import eight_images


def surrogates() -> Figure:
    """Draw Figure 1: the rank of a number, and two penalties that stand in for it."""
    x, epsilon = np.linspace(-1, 1, 2001), 0.01
    figure = Figure(figsize=(COLUMN, 2.4))
    axes = figure.add_subplot(xlabel="x", ylabel="penalty, scaled to 1 at |x| = 1")
    axes.set_xticks(np.linspace(-1, 1, 5))
    axes.plot(x, np.abs(np.sign(x.round(6))), "k", label="rank")
    axes.plot(x, np.abs(x), label="nuclear norm")
    scaled_log = np.log1p(np.abs(x) / epsilon) / np.log1p(1 / epsilon)
    axes.plot(x, scaled_log, label=f"log norm, \N{GREEK SMALL LETTER EPSILON} = {epsilon}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def psnr_by_r(run: Run, rate: float) -> pd.DataFrame:
    """Return TQLNA's PSNR at one rate, as images by values of r."""
    cells = run.cells[run.cells["sr"] == rate]
    r = [json.loads(params)["r"] for params in cells["params"]]
    return by_image(cells.assign(r=r), columns="r")


def truncation(run: Run, rates: Sequence[float]) -> Figure:
    """Draw Figure 5: for each rate, every image's PSNR against r, and its change from r = 1."""
    looks = looks_of(run.cells["image"].unique())
    figure = Figure(figsize=(PAGE, 2.4 * len(rates)))
    lines = figure.subplots(len(rates), 2, squeeze=False)
    for rate, (levels, changes) in zip(rates, lines, strict=True):
        psnr = psnr_by_r(run, rate)
        for image, row in psnr.droplevel("dataset").iterrows():
            levels.plot(row, **looks[str(image)])
            changes.plot(row - row[1], **looks[str(image)])
        shared = {"xlabel": "r", "xticks": psnr.columns[::2], "title": f"{rate:.0%} observed"}
        levels.set(ylabel="PSNR (dB)", **shared)
        changes.set(ylabel="change from r = 1 (dB)", **shared)
    add_legend(figure, looks)
    return figure


def per_image(cells: pd.DataFrame) -> Figure:
    """Draw Figure 6 or 7: PSNR and SSIM on each image, with a curve for each method."""
    looks = looks_of(cells["label"].unique())
    figure = Figure(figsize=(PAGE, 5.6))
    figure.suptitle(
        f"{cells['dataset'].iloc[0]}, {cells['sr'].iloc[0]:.0%} observed; dashed: means"
    )
    for axes, metric in zip(figure.subplots(2, sharex=True), ("psnr", "ssim"), strict=True):
        scores = by_image(cells, metric)
        for label, style in looks.items():
            axes.plot(np.arange(len(scores)) + 1, scores[label], lw=0.4, ms=2, **style)
            axes.axhline(scores[label].mean(skipna=False), color=style["color"], lw=0.7, ls="--")
        axes.set_ylabel("PSNR (dB)" if metric == "psnr" else "SSIM (3-D)")
    axes.set_xlabel("image, in the order of bsd60/results.csv")
    add_legend(figure, looks)
    return figure


def scenes_at(run: Run, rate: float) -> list[Scene]:
    """Read the pictures of Image(1) to Image(8) at one rate."""
    cells = run.cells[run.cells["sr"] == rate]
    return [Scene.of(run, cells[cells["image"] == image]) for image in eight_images(cells)]


def originals(scenes: list[Scene]) -> Figure:
    """Draw Figure 2: the images in a row."""
    pitch = PAGE / max(len(scenes), 4)
    figure = Figure(figsize=(PAGE, pitch + 3 * LINE))
    [line] = figure.subplots(1, len(scenes), squeeze=False)
    for number, (axes, scene) in enumerate(zip(line, scenes, strict=True), 1):
        name = wrapped(scene.cells["image"].iloc[0], pitch)
        show(axes, scene.pictures(0)[0][1], f"Image({number})\n{name}")
    return figure


def visual_grid(scenes: list[Scene]) -> Figure:
    """Draw Figure 3: every image as a row, with the ground truth, the input and each result."""
    columns = len(scenes[0].results) + 2
    figure = Figure(figsize=(PAGE, PAGE / columns * len(scenes) + LINE))
    figure.set_layout_engine("constrained", w_pad=0.01, h_pad=0.01, wspace=0, hspace=0)
    for row, line in enumerate(figure.subplots(len(scenes), columns, squeeze=False)):
        for axes, (title, pixels) in zip(line, scenes[row].pictures(0), strict=True):
            show(axes, pixels, "" if row else title.replace(TRUTH, "Original"))
    return figure


def zoomed(run: Run) -> Figure:
    """Draw Figure 4: the results on one image, with the paper's kind of SSIM under them."""
    return side_by_side(Scene.of(run, run.cells.assign(ssim_channels=run.cells["ssim"])))
