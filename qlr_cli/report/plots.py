"""The plots of a run, and the look that all figures share."""

import io
import json
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qlr_cli.report.frame import by_image

_STYLE: Any = {
    "text.parse_math": False,  # names are text, dollar signs and all
    "svg.hashsalt": "qlr",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
}
_MARKERS = "osD^v<>PX*hp"
_COLOURS = [*(f"C{index}" for index in range(10)), "black", "darkgoldenrod", "navy"]


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        yield


def look(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def add_legend(figure: Figure, labels: Any, drawn: Container[str] | None = None) -> None:
    """A label keeps the look of its place among all labels, so that plots agree."""
    entries = {
        label: mpl.lines.Line2D([], [], **look(index))
        for index, label in enumerate(labels)
        if drawn is None or label in drawn
    }
    columns = 1 + len(entries) // 24
    figure.legend(entries.values(), entries.keys(), loc="outside right upper", ncols=columns)


def encode(figure: Figure, form: str) -> bytes:
    out = io.BytesIO()
    figure.savefig(out, format=form, dpi=110, metadata={"Date": None} if form == "svg" else None)
    return out.getvalue()


def _plain_log(axis: Any) -> None:
    axis.set_major_formatter(mpl.ticker.FormatStrFormatter("%g"))
    axis.set_minor_formatter(mpl.ticker.NullFormatter())


def _chart(labels: Any, drawn: Container[str], x: str, y: str) -> tuple[Figure, Any]:
    figure = Figure(figsize=(7.5, 4.2))
    add_legend(figure, labels, drawn)
    return figure, figure.add_subplot(xlabel=x, ylabel=y)


def psnr_against_rate(cells: pd.DataFrame) -> Figure | None:
    means = pd.DataFrame(
        {sr: by_image(part).mean(skipna=False) for sr, part in cells.groupby("sr")}
    )
    drawn = means.index[np.isfinite(means).any(axis=1)]
    if len(means.columns) < 2 or drawn.empty:
        return None
    figure, axes = _chart(means.index, drawn, "observed (%)", "mean PSNR (dB)")
    for index, (_, row) in enumerate(means.iterrows()):
        axes.plot(100 * means.columns, row, **look(index))
    return figure


def quality_against_time(cells: pd.DataFrame) -> Figure | None:
    psnr, seconds = (by_image(cells, name).mean(skipna=False) for name in ("psnr", "seconds"))
    drawn = psnr.index[np.isfinite(psnr) & (seconds > 0)]
    if len(drawn) < 2:
        return None
    figure, axes = _chart(psnr.index, drawn, "mean seconds per image", "mean PSNR (dB)")
    for index, label in enumerate(psnr.index):
        axes.plot(seconds[label], psnr[label], markersize=8, **look(index))
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(mpl.ticker.LogLocator(subs=(1, 2, 5)))
    _plain_log(axes.xaxis)
    return figure


def convergence(cells: pd.DataFrame) -> Figure | None:
    """The stopping measure on the first problem, for the methods that report one."""
    labels = list(cells["label"].unique())
    first = cells[(cells["problem"] == cells["problem"].iloc[0]) & (cells["status"] == "ok")]
    curves = {row["label"]: np.array(json.loads(row["history"])) for _, row in first.iterrows()}
    curves = {label: curve for label, curve in curves.items() if curve.size and curve[:, 1].any()}
    if not curves:
        return None
    figure, axes = _chart(labels, curves, "iteration", "stopping measure (relative change or gap)")
    for label, curve in curves.items():
        axes.semilogy(*curve.T, markevery=8, **look(labels.index(label)))
    _plain_log(axes.yaxis)
    axes.set_title(f"{first['image'].iloc[0]}, {100 * first['sr'].iloc[0]:.4g}% observed")
    return figure
