"""PSNR against the iteration and against time, with all methods on one axis."""

import json
import math

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from qlr_cli._arrays import Array
from qlr_cli.bench.workers.trace import TRACE_COLUMNS
from qlr_cli.report.figures.panels import panels, plain_log
from qlr_cli.report.figures.plots import looks_for
from qlr_cli.report.figures.style import add_legend, starred
from qlr_cli.report.frame import unmodelled
from qlr_cli.scores.table import BUILT_IN, Score

_MARKERS_ON_A_CURVE = 6
_LINEAR_UP_TO = 8  # times; if the longest run is longer than the shortest by more, the axis is log


def traces_of(cells: pd.DataFrame) -> dict[str, Array]:
    """By label, on the first problem of these cells: (steps, columns), as in `TRACE_COLUMNS`."""
    if "trace" not in cells:
        return {}
    first = cells[(cells["problem"] == cells["problem"].iloc[0]) & cells["trace"].notna()]
    found = {cell.label: np.array(json.loads(cell.trace), float) for cell in first.itertuples()}
    return {label: steps for label, steps in found.items() if steps.size}


def traces(
    cells: pd.DataFrame, score: Score = BUILT_IN["psnr"], ours: str | None = None
) -> Figure | None:
    """Two panels for the first problem of these cells, or None if no method was traced on it.

    A score that traces lack gives way to PSNR. A method that shows no iterates is a point in time.
    """
    found, looks = traces_of(cells), looks_for(cells, ours)
    curves = {label: steps for label, steps in found.items() if len(steps) > 1}
    if not curves:
        return None
    score = score if score.name in TRACE_COLUMNS else BUILT_IN["psnr"]
    place = TRACE_COLUMNS.index(score.name)
    figure, (by_step, by_time) = panels(["", ""], "Iteration", score.title, height=1.8)
    by_time.set_xlabel(BUILT_IN["seconds"].title)
    by_time.sharey(by_step)
    by_time.tick_params(labelleft=False)
    if score.notation == "e":
        by_step.set_yscale("log", nonpositive="mask")
        errors = np.concatenate([steps[:, place] for steps in found.values()])
        plain_log(by_step.yaxis, [*errors[np.isfinite(errors) & (errors > 0)]] or [1])
    for axes, shown, column in (by_step, curves, 0), (by_time, found, 1):
        for label, steps in shown.items():
            # The last step always gets a marker.
            marked = range(len(steps) - 1, -1, -math.ceil(len(steps) / _MARKERS_ON_A_CURVE))
            axes.plot(steps[:, column], steps[:, place], markevery=list(marked), **looks[label])
        ends = [steps[-1, column] for steps in shown.values()]
        places = np.concatenate([steps[:, column] for steps in shown.values()])
        if max(ends) > _LINEAR_UP_TO * min(ends):
            axes.set_xscale("log", nonpositive="mask")
            plain_log(axes.xaxis, places[places > 0])
        else:
            axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=not column))
    marked_out = unmodelled(cells)
    add_legend(figure, {starred(label, label in marked_out): looks[label] for label in found})
    return figure
