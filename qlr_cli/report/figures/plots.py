"""The plots of one data set under one mask. Each is None if the cells have nothing for it to show.

No curve or point is a mean over conditions: each gets its own place on an axis, or its own panel.
"""

import json
import math
from collections.abc import Container, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.figure import Figure

from qlr_cli._arrays import Array
from qlr_cli.bench.storage.traces import read_trace
from qlr_cli.options.readers import AUTO
from qlr_cli.report.conditions import SIGMA, Condition, by_condition
from qlr_cli.report.figures.style import (
    Look,
    add_legend,
    looks_of,
    panels,
    plain_log,
    scale_for_score,
    starred,
)
from qlr_cli.report.frame import means_of, unmodelled
from qlr_cli.scores.table import BUILT_IN, TIMES, Score

# The fields of a condition that can be a plot's horizontal axis.
_AXES = {"sr": "Sampling rate (%)", "noise": f"Noise level {SIGMA}", "outliers": "Outliers (%)"}
_PSNR = BUILT_IN["psnr"]
_MARKERS_ON_A_CURVE = 8
_MANY_METHODS = 6  # the curves of more need a taller plot
_MARKERS_ON_A_TRACE = 6
_LINEAR_UP_TO = 8  # times; if the longest run is longer than the shortest by more, the axis is log


def score_against(
    field: str, cells: pd.DataFrame, score: Score = _PSNR, ours: str | None = None
) -> Figure | None:
    """Plot mean scores over `sr`, `noise` or `outliers`, in a panel for each other setting."""
    series = {
        title: pd.DataFrame({value: means_of(part, score.name) for value, part in points.items()})
        for title, points in _series(field, cells).items()
    }
    series = {title: means for title, means in series.items() if _has_a_line(means)}
    if not series:
        return None
    looks, drawn = looks_for(cells, ours), set()
    height = 2.3 if len(looks) > _MANY_METHODS else 1.7
    is_told = field != "sr" and Condition.of(cells.iloc[0]).paired
    axis = f"{_AXES[field]}, as told" if is_told else _AXES[field]
    figure, all_axes = panels(list(series), axis, score.title, height)
    for axes, means in zip(all_axes, series.values(), strict=True):
        places = _place_on_axis(axes, field, list(means.columns))
        for label, row in means[np.isfinite(means).any(axis=1)].iterrows():
            axes.plot(list(places.values()), row[list(places)], **looks[str(label)])
            drawn.add(label)
        scale_for_score(axes, score)
    _add_legend(figure, cells, looks, drawn)
    return figure


def _has_a_line(means: pd.DataFrame) -> bool:
    return bool(np.isfinite(means).any().sum() > 1)


def _series(field: str, cells: pd.DataFrame) -> dict[str, dict[Any, pd.DataFrame]]:
    """Return the cells at each value of the field, by the heading of what stays fixed."""
    kinds = [kind for kind in cells["outlier_kind"].unique() if kind not in ("", AUTO)]
    series: dict[str, dict[Any, pd.DataFrame]] = {}
    for condition, part in by_condition(cells):
        if {"noise": condition.noise, "outliers": condition.outlier_kind}.get(field) == AUTO:
            continue  # an estimated level has no place on the axis
        if field == "sr":
            titles = [", ".join(condition.levels())]
        elif field == "noise":
            titles = [_rest(replace(condition, noise="0"))]
        else:  # the point without outliers starts the curve of every kind
            own = [condition.outlier_kind] if condition.outliers else kinds
            names = [replace(condition, outlier_kind=kind).outliers_name for kind in own]
            rest = _rest(replace(condition, outliers=0.0))
            titles = [", ".join(filter(None, [rest, _kind_title(name, kinds)])) for name in names]
        for title in titles:
            series.setdefault(title, {})[getattr(condition, field)] = part
    return series


def _rest(condition: Condition) -> str:
    return "" if condition.sr == 1 and not condition.levels() else condition.heading


def _kind_title(name: str, kinds: list[str]) -> str:
    if len(kinds) == 1:
        return ""
    return "uniform outliers" if name == "outliers" else name


def _place_on_axis(axes: Any, field: str, values: list[Any]) -> dict[Any, float]:
    """Put a tick at each value that ran. Returns their places, from left to right."""
    if field == "noise" and any(value.startswith("[") for value in values):
        # Levels that differ by band have no place on a scale, so they stand evenly, by their mean.
        values = sorted(values, key=lambda text: np.mean(json.loads(text)))
        axes.set_xticks(range(len(values)), values)
        return {value: float(place) for place, value in enumerate(values)}
    factor = 1 if field == "noise" else 100
    places = {value: factor * float(value) for value in sorted(values, key=float)}
    axes.set_xticks(list(places.values()), [f"{place:.4g}" for place in places.values()])
    return places


def _timed(cells: pd.DataFrame, score: Score) -> dict[Condition, pd.DataFrame]:
    """Return the methods' mean `score` and `seconds`, for each condition that has two or more."""
    found = {}
    for condition, part in by_condition(cells):
        means = pd.DataFrame(
            {"score": means_of(part, score.name), "seconds": means_of(part, "seconds")}
        )
        means = means[np.isfinite(means["score"]) & (means["seconds"] > 0)]
        if len(means) > 1:
            found[condition] = means
    return found


def score_against_time(
    cells: pd.DataFrame, score: Score = _PSNR, ours: str | None = None
) -> Figure | None:
    """Plot each method's mean score against its mean time, in a panel for each condition."""
    points, looks = _timed(cells, score), looks_for(cells, ours)
    if not points:
        return None
    titles = [condition.heading for condition in points]
    figure, all_axes = panels(titles, BUILT_IN["seconds"].title, score.title)
    for axes, means in zip(all_axes, points.values(), strict=True):
        for label, point in means.iterrows():
            look = looks[str(label)] | {"markersize": 10 if label == ours else 5}
            axes.plot(point["seconds"], point["score"], **look)
        axes.set_xscale("log")
        axes.margins(0.12)
        plain_log(axes.xaxis, means["seconds"])
        scale_for_score(axes, score)
    _add_legend(figure, cells, looks, {label for means in points.values() for label in means.index})
    return figure


def _curves(cells: pd.DataFrame, column: str) -> dict[str, Array]:
    """Return a column's JSON arrays on the first problem, by label."""
    first = cells[(cells["problem"] == cells["problem"].iloc[0]) & cells[column].notna()]
    curves = {row["label"]: np.array(json.loads(row[column])) for _, row in first.iterrows()}
    return {label: curve for label, curve in curves.items() if curve.size}


def histories(cells: pd.DataFrame) -> dict[str, Array]:
    """Return each method's history on the first problem: (points, 2), a step and its measure."""
    finite = {
        label: curve[np.isfinite(curve[:, 1])] for label, curve in _curves(cells, "history").items()
    }
    return {label: curve for label, curve in finite.items() if np.count_nonzero(curve[:, 1]) > 1}


def convergence(cells: pd.DataFrame, ours: str | None = None) -> Figure | None:
    """Plot the histories on the first problem. Their measures differ, so each has its own axes."""
    curves, looks = histories(cells), looks_of(cells["label"].unique(), ours)
    if not curves:
        return None
    figure, all_axes = panels(list(curves), "Iteration", "", height=1.3, narrow=True)
    for axes, (label, curve) in zip(all_axes, curves.items(), strict=True):
        steps, values = curve.T
        marker = "." if len(steps) <= _MARKERS_ON_A_CURVE else ""
        axes.plot(steps, values, **looks[label] | {"marker": marker})
        axes.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
        if values.min() >= 0:  # a user's history may be an objective, of either sign
            axes.set_yscale("log", nonpositive="mask")
            plain_log(axes.yaxis, values[values > 0])
    return figure


def profiles(cells: pd.DataFrame, ours: str | None = None) -> Figure | None:
    """Plot PSNR by band for a cube and by frame for a clip, on the first problem of each image."""
    images = {str(image): own for image, own in cells.groupby("image", sort=False)}
    found = {image: curves for image, own in images.items() if (curves := _curves(own, "profile"))}
    if not found:
        return None
    looks = looks_for(cells, ours)
    figure, all_axes = panels(list(found), "Frame", _PSNR.title, height=1.45, narrow=True)
    for axes, (image, curves) in zip(all_axes, found.items(), strict=True):
        first = 0
        if pd.isna(images[image]["frames"].iloc[0]):
            axes.set_xlabel("Band")
            first = 1
        for label, curve in curves.items():
            # An intact frame has no PSNR, and a point between two such would not show as a line.
            step = math.ceil(len(curve) / _MARKERS_ON_A_CURVE) if np.isfinite(curve).all() else 1
            axes.plot(first + np.arange(len(curve)), curve, markevery=step, **looks[label])
        axes.xaxis.set_major_locator(ticker.MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    _add_legend(figure, cells, looks, {label for curves in found.values() for label in curves})
    return figure


def looks_for(cells: pd.DataFrame, ours: str | None) -> dict[str, Look]:
    """Return each method's look. One that does not model the damage has a dashed line."""
    looks = looks_of(cells["label"].unique(), ours)
    for label in unmodelled(cells):
        looks[label] = looks[label] | {"linestyle": "--"}
    return looks


def _add_legend(
    figure: Figure, cells: pd.DataFrame, looks: Mapping[str, Look], drawn: Container[Any]
) -> None:
    marked = unmodelled(cells)
    shown = {starred(label, label in marked): looks[label] for label in looks if label in drawn}
    add_legend(figure, shown)


def traces_of(cells: pd.DataFrame, score: Score) -> dict[str, Array]:
    """Return each method's trace on the first problem: (steps, 3), the step, seconds and score.

    Steps at which the score was not taken are left out, and so is a trace that lacks it.
    """
    if "trace" not in cells or score.name in TIMES:
        return {}
    first = cells[(cells["problem"] == cells["problem"].iloc[0]) & cells["trace"].notna()]
    found = {}
    for label, text in zip(first["label"], first["trace"], strict=True):
        if score.name in (trace := read_trace(text, [score])):
            steps = np.array([trace["iteration"], trace["seconds"], trace[score.name]], float).T
            found[label] = steps[~np.isnan(steps[:, 2])]
    return {label: steps for label, steps in found.items() if steps.size}


def traces(cells: pd.DataFrame, score: Score = _PSNR, ours: str | None = None) -> Figure | None:
    """Plot a score against the iteration and against time, on the first problem of these cells.

    A method that shows no iterates is a point in time.
    """
    found, looks = traces_of(cells, score), looks_for(cells, ours)
    curves = {label: steps for label, steps in found.items() if len(steps) > 1}
    if not curves:
        return None
    figure, (by_step, by_time) = panels(["", ""], "Iteration", score.title, height=1.8)
    by_time.set_xlabel(BUILT_IN["seconds"].title)
    by_time.sharey(by_step)
    by_time.tick_params(labelleft=False)
    if score.notation == "e":
        by_step.set_yscale("log", nonpositive="mask")
        errors = np.concatenate([steps[:, 2] for steps in found.values()])
        plain_log(by_step.yaxis, [*errors[np.isfinite(errors) & (errors > 0)]] or [1])
    for axes, shown, column in (by_step, curves, 0), (by_time, found, 1):
        for label, steps in shown.items():
            # The last step always gets a marker.
            marked = range(len(steps) - 1, -1, -math.ceil(len(steps) / _MARKERS_ON_A_TRACE))
            axes.plot(steps[:, column], steps[:, 2], markevery=list(marked), **looks[label])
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
