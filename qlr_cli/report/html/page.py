"""The self-contained HTML page of a run."""

import json
from typing import Any

import numpy as np
import pandas as pd

from qlr_cli.bench.workers.trace import TRACE_COLUMNS
from qlr_cli.report.conditions import Condition, by_condition, describe_mask
from qlr_cli.report.figures import plots, style
from qlr_cli.report.figures.traces import traces
from qlr_cli.report.frame import Run, by_image, times_differ, unmodelled
from qlr_cli.report.html.gallery import ERROR_RANGE, data_uri, gallery
from qlr_cli.report.statistics import FEWEST_IMAGES, estimate
from qlr_cli.report.templating import TEMPLATES
from qlr_cli.scores.table import TIMES, Score

_FAILURES_SHOWN = 200
_LEADING = "psnr", "ssim", "seconds"  # the columns that the template sets itself


def _leaderboard(cells: pd.DataFrame, scores: list[Score]) -> list[dict[str, Any]]:
    """Best first. A method with a failed or pending cell gets no mean and comes last."""
    psnr, ssim, seconds = (by_image(cells, name) for name in _LEADING)
    order = psnr.mean(skipna=False).sort_values(ascending=False, kind="stable").index
    others = {s: by_image(cells, s.name) for s in scores if cells[s.name].notna().any()}
    rows = []
    for label in order:
        own = cells[cells["label"] == label]
        behind = estimate(psnr[label] - psnr[order[0]])
        rows.append(
            {
                "label": label,
                "images": len(psnr),
                "done": int((own["status"] == "ok").sum()),
                "cells": len(own),
                "limited": int((own["stop"] == "iteration limit").sum()),
                "psnr": estimate(psnr[label]),
                "behind": behind if label != order[0] and np.isfinite(behind.mean) else None,
                "ssim": estimate(ssim[label]).within(-1, 1),
                "seconds": seconds[label].mean(),
                "times_differ": times_differ(own),
                "unmodelled": max(own["unmodelled"], key=len),
                "reused": int(own["reused"].notna().sum()),
                "others": {score: estimate(table[label]) for score, table in others.items()},
            }
        )
    return rows


def _charts(run: Run) -> list[dict[str, Any]]:
    """For each data set and mask, a title and the plots."""
    sections = []
    scores = [run.scores[name] for name in dict.fromkeys(["psnr", *run.added]) if name not in TIMES]
    for (dataset, _), part in run.cells.groupby(["dataset", "mask"], sort=False):
        first = part[part["problem"] == part["problem"].iloc[0]]
        example = f"{first['image'].iloc[0]} ({Condition.of(first.iloc[0]).heading})"
        with style.styled():
            figures = {}
            for score in scores:
                against = f"{score.heading} against"
                for word, field in ("rate", "sr"), ("noise", "noise"), ("outliers", "outliers"):
                    figures[f"{against} {word}"] = plots.score_against(field, part, score)
                figures[f"{against} time"] = plots.score_against_time(part, score)
                if score.name in TRACE_COLUMNS:
                    figures[f"{score.heading} step by step on {example}"] = traces(first, score)
            figures |= {
                f"Convergence on {example}, each by its own measure": plots.convergence(first),
                f"Band by band, or frame by frame, on {example}": plots.profiles(first),
            }
            charts = [
                {
                    "title": title,
                    "uri": data_uri(style.encode(figure, "svg"), "svg+xml"),
                    "is_wide": figure.get_figwidth() > style.COLUMN,
                }
                for title, figure in figures.items()
                if figure
            ]
        if charts:
            sections.append({"title": f"{dataset}, {describe_mask(part)}", "charts": charts})
    return sections


def _boards(run: Run) -> list[tuple[str, list[dict[str, Any]]]]:
    """A titled leaderboard for each data set and condition, and before several the whole run's."""
    cells = run.cells if run.inputs.empty else pd.concat([run.inputs, run.cells])
    usual = {name for name, score in run.scores.items() if not score.is_minor} - {"psnr_missing"}
    shown = usual.union(run.added).difference(_LEADING)
    others = [score for name, score in run.scores.items() if name in shown]
    boards = [
        (f"{dataset}, {describe_mask(part)}, {condition.heading}", _leaderboard(part, others))
        for dataset, own in cells.groupby("dataset", sort=False)
        for condition, part in by_condition(own)
    ]
    if len(boards) > 1:
        boards.insert(0, ("Whole run", _leaderboard(cells, others)))
    return boards


def render_page(run: Run) -> str:
    """The whole page, with its style, its script and its pictures inside."""
    failed = run.cells[run.cells["status"] != "ok"]
    failures = [
        {**cell, "setting": Condition.of(cell).heading}
        for cell in failed.head(_FAILURES_SHOWN).to_dict("records")
    ]
    warned = run.cells.dropna(subset="warning")
    pictures, left_out = gallery(run)
    return TEMPLATES.get_template("report.html").render(
        cells=len(run.cells),
        boards=_boards(run),
        added=run.added,
        conventions=[run.scores[name].sentence for name in ("ssim", "ssim_channels", *run.added)],
        warnings=warned.groupby("label", sort=False)["warning"].first().to_dict(),
        has_unmodelled=bool(unmodelled(run.cells)),
        fewest_images=FEWEST_IMAGES,
        charts=_charts(run),
        failed=len(failed),
        failures=failures,
        pictures=pictures,
        left_out=left_out,
        error_range=ERROR_RANGE,
        config=run.config,
        environment=json.dumps(run.environment, indent=2),
    )
