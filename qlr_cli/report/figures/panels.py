"""A figure of one or several small plots, as wide as a column or as a page."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure

from qlr_cli.report.figures.style import COLUMN, PAGE, wrapped
from qlr_cli.scores.table import Score

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def panels(
    titles: Sequence[str], x: str, y: str, height: float = 1.7, narrow: bool = False
) -> tuple[Figure, list[Any]]:
    """Axes for each title, in lines of so many inches. The outer ones have the axes' names.

    Plots that can be `narrow` stand in one line across the page rather than in two in a column.
    """
    count = len(titles)
    most_in_a_column, most_across = (2, 6) if narrow else (4, 4)
    if count <= most_in_a_column:
        width, across = COLUMN, min(count, 2)
    else:
        width, across = PAGE, math.ceil(count / math.ceil(count / most_across))
    lines = math.ceil(count / across)
    figure, all_axes = Figure(figsize=(width, 0.25 + lines * (height - 0.25))), []
    for index, title in enumerate(titles):
        axes = figure.add_subplot(lines, across, index + 1)
        axes.locator_params(axis="y", nbins=5, steps=[1, 2, 5, 10])
        axes.set_title(wrapped(title, width / across - 0.25))
        if index + across >= count:
            axes.set_xlabel(wrapped(x, width / across))
        if index % across == 0:
            axes.set_ylabel(y)
        all_axes.append(axes)
    return figure, all_axes


def scale_for_score(axes: Any, score: Score) -> None:
    """After plotting: a score that is printed with an exponent gets a log axis, if it needs one."""
    values = np.array([value for line in axes.lines for value in line.get_ydata()], float)
    values = values[np.isfinite(values) & (values > 0)]
    if score.notation == "e" and values.size and values.max() > 10 * values.min():
        axes.set_yscale("log", nonpositive="mask")
        plain_log(axes.yaxis, values)


def plain_log(axis: Any, values: Any) -> None:
    """Label a logarithmic axis: in plain numbers and more often where the values span little."""
    decades = np.ptp(np.log10(values))
    if decades < 0.6:
        axis.set_major_locator(ticker.MaxNLocator(3))
    elif decades < 2:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if decades < 1.4 else (1, 3)))
    else:
        axis.set_major_locator(ticker.LogLocator(numticks=5))
    axis.set_major_formatter(_as_power if decades >= 3 else ticker.FormatStrFormatter("%g"))
    axis.set_minor_locator(ticker.NullLocator())


def _as_power(value: float, place: int) -> str:
    """In raised digits, since no text in a figure is read as mathematics."""
    return "10" + str(round(math.log10(value))).translate(_RAISED)
