"""A method's score over the values of its parameters: a curve for one, a heat map for two."""

import json
from collections.abc import Iterator
from numbers import Real

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qlr_cli.bench.variants import short, varying
from qlr_cli.report.conditions import by_condition
from qlr_cli.report.figures.style import COLUMN, add_legend, looks_of, panels, scale_for_score
from qlr_cli.report.frame import means_of
from qlr_cli.scores.table import Score

_MOST_WRITTEN = 7  # columns of a heat map that have room for their numbers
_LOG_FROM = 30  # the ratio of the largest value to the least from which an axis is logarithmic


def sweeps(cells: pd.DataFrame, score: Score) -> Iterator[tuple[list[str], Figure]]:
    """Yield the figures of one method's sweep, each after the names of the parameters in it.

    A heat map is a mean over the conditions. With over two parameters, each has its own curves,
    which are means over the others.
    """
    params = {text: json.loads(text) for text in cells["params"].unique()}
    names = varying(list(params.values()))
    if not names:
        return
    columns = {
        key.heading: means_of(part, score.name, "params") for key, part in by_condition(cells)
    }
    means = pd.DataFrame(columns).loc[list(params)]
    means = means.loc[:, np.isfinite(means).any()]
    if means.empty:
        return
    values = {name: [own[name] for own in params.values()] for name in names}
    if len(names) == 2:
        yield names, _heat_map(means.mean(axis=1, skipna=False), values, score)
        return
    for name in names:
        yield [name], _sweep_curves(means, name, values[name], score)


def _are_numbers(values: list[object]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _sweep_curves(means: pd.DataFrame, name: str, values: list[object], score: Score) -> Figure:
    is_scale = _are_numbers(values)
    places = pd.Index(values if is_scale else list(map(short, values)))
    by_value = means.groupby(places, sort=is_scale).agg(lambda part: part.mean(skipna=False))
    (figure, [axes]), looks = panels([""], name, score.title), looks_of(means.columns)
    for heading, look in looks.items():
        axes.plot(by_value.index, by_value[heading], **look)
    if is_scale and 0 < _LOG_FROM * places.min() <= places.max():
        axes.set_xscale("log")
        axes.minorticks_off()
    if is_scale:
        axes.set_xticks(by_value.index, [f"{value:g}" for value in by_value.index])
    scale_for_score(axes, score)
    add_legend(figure, looks)
    return figure


def _in_order(values: list[object]) -> list[str]:
    """Return each value once, as text: numbers by size, and others as they were given."""
    texts = list(dict.fromkeys(map(short, values)))
    return sorted(texts, key=float) if _are_numbers(values) else texts


def _heat_map(means: pd.Series, values: dict[str, list[object]], score: Score) -> Figure:
    down, across = values
    rows, columns = _in_order(values[down]), _in_order(values[across])
    keys = [list(map(short, listed)) for listed in values.values()]
    table = means.groupby(keys).first().unstack().reindex(index=rows, columns=columns)
    figure = Figure(figsize=(COLUMN, 2.6))
    axes = figure.add_subplot(xlabel=across, ylabel=down)
    shades = axes.imshow(table, origin="lower", aspect="auto", interpolation="none")
    figure.colorbar(shades, label=score.title)
    axes.set_xticks(range(len(columns)), columns)
    axes.set_yticks(range(len(rows)), rows)
    axes.grid(False)
    for (row, column), value in np.ndenumerate(table.to_numpy(float)):
        if max(table.shape) <= _MOST_WRITTEN and np.isfinite(value):
            ink = "black" if value > np.mean(shades.get_clim()) else "white"
            text = f"{value:{score.style()}}"
            axes.text(column, row, text, color=ink, ha="center", va="center", size=6.5)
    return figure
