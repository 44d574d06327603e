"""The paper's figures."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qlr_cli._arrays import Array
from qlr_cli.report.colours import Rendering
from qlr_cli.report.frame import Run, by_image
from qlr_cli.report.plots import add_legend, look


def surrogates() -> Figure:
    x, epsilon = np.linspace(-1, 1, 2001), 0.01
    figure = Figure(figsize=(5.5, 3.6))
    axes = figure.add_subplot(xlabel="x", ylabel="penalty, scaled to 1 at |x| = 1")
    axes.plot(x, np.abs(np.sign(x.round(6))), "k", label="rank")
    axes.plot(x, np.abs(x), label="nuclear norm")
    scaled_log = np.log1p(np.abs(x) / epsilon) / np.log1p(1 / epsilon)
    axes.plot(x, scaled_log, label=f"log surrogate, epsilon = {epsilon}")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def psnr_by_r(run: Run, rate: float) -> pd.DataFrame:
    cells = run.cells[run.cells["sr"] == rate]
    r = [json.loads(params)["r"] for params in cells["params"]]
    return by_image(cells.assign(r=r), columns="r")


def truncation(run: Run) -> Figure:
    rates = run.cells["sr"].unique()
    figure = Figure(figsize=(9, 3.4 * len(rates)))
    lines = figure.subplots(len(rates), 2, squeeze=False)
    for rate, (levels, changes) in zip(rates, lines, strict=True):
        psnr = psnr_by_r(run, rate)
        for index, (_, row) in enumerate(psnr.iterrows()):
            levels.plot(row, **look(index))
            changes.plot(row - row[1], **look(index))
        shared = {"xlabel": "r", "xticks": psnr.columns[::2], "title": f"{rate:.0%} observed"}
        levels.set(ylabel="PSNR (dB)", **shared)
        changes.set(ylabel="change from r = 1 (dB)", **shared)
    add_legend(figure, psnr.index.get_level_values("image"))
    return figure


def per_image(cells: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(12, 7))
    figure.suptitle(
        f"{cells['dataset'].iloc[0]}, {cells['sr'].iloc[0]:.0%} observed; dashed: means"
    )
    for axes, metric in zip(figure.subplots(2, sharex=True), ("psnr", "ssim"), strict=True):
        scores = by_image(cells, metric)
        for index, label in enumerate(scores):
            style = look(index)
            axes.plot(np.arange(len(scores)) + 1, scores[label], lw=0.6, ms=3, **style)
            axes.axhline(scores[label].mean(skipna=False), color=style["color"], lw=0.9, ls="--")
        axes.set_ylabel("PSNR (dB)" if metric == "psnr" else "SSIM")
    axes.set_xlabel("image, in the order of results.csv")
    add_legend(figure, scores.columns)
    return figure


def _panels(run: Run, cells: pd.DataFrame) -> Iterator[tuple[str, Array]]:
    truth = run.saved("original", cells.iloc[0])
    shown_as = Rendering(truth)
    yield "Original", shown_as(truth)
    yield "Observed", shown_as(truth * (1 - run.saved("mask", cells.iloc[0])))
    for _, cell in cells.iterrows():
        yield cell["label"], shown_as(run.saved("recovered", cell))


def _show(axes: Any, pixels: Array, title: str = "") -> None:
    axes.imshow(pixels, interpolation="antialiased")
    axes.set_title(title)
    axes.set_axis_off()


def visual_grid(run: Run, rate: float) -> Figure:
    images = [cells for _, cells in run.cells[run.cells["sr"] == rate].groupby("image", sort=False)]
    columns = len(images[0]) + 2
    figure = Figure(figsize=(1.7 * columns, 1.72 * len(images) + 0.2))
    for row, line in enumerate(figure.subplots(len(images), columns, squeeze=False)):
        for axes, (title, pixels) in zip(line, _panels(run, images[row]), strict=True):
            _show(axes, pixels, "" if row else title)
    return figure


def zoomed_panels(run: Run) -> Figure:
    panels = list(_panels(run, run.cells))
    figure = Figure(figsize=(12, 9.5))
    for axes, (title, pixels) in zip(figure.subplots(3, 4).flat, panels, strict=True):
        _show(axes, pixels, title)
        side = min(pixels.shape[:2]) // 5
        top, left = side // 8, side * 6 // 5  # on the baboon, an eye
        axes.add_patch(Rectangle((left, top), side, side, fill=False, color="yellow"))
        inset = axes.inset_axes((0.5, 0, 0.5, 0.5), xticks=[], yticks=[])
        inset.imshow(pixels[top : top + side, left : left + side], interpolation="nearest")
        inset.spines[:].set(visible=True, color="yellow")
    return figure
