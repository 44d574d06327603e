"""The self-contained HTML page of a run: its leaderboards, its plots and its pictures."""

import base64
import io
import json
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from PIL import Image

from qlr_cli._arrays import Array
from qlr_cli.formats.picture import quantised
from qlr_cli.report.conditions import Condition, by_condition, describe_mask
from qlr_cli.report.figures import plots, style
from qlr_cli.report.figures.plots import traces
from qlr_cli.report.figures.scene import Scene
from qlr_cli.report.frame import Run, entries_of, rows_of, unmodelled
from qlr_cli.report.means import best_first
from qlr_cli.report.statistics import FEWEST_IMAGES, estimate
from qlr_cli.report.text import TEMPLATES
from qlr_cli.scores.table import TIMES, USUAL, Score

_FAILURES_SHOWN = 200
_LEADING = "psnr", "ssim", "seconds"  # the columns that the template sets itself
_MOST_CELLS = 240
_ERROR_RANGE = 64  # grey levels at the bright end of an error map
_LARGEST_SIDE, _MOST_FRAMES = 640, 48
_SHADES = mpl.colormaps["magma"]


def _leaderboard(cells: pd.DataFrame, scores: list[Score]) -> list[dict[str, Any]]:
    """Return a row for each method, best first. One with a failed cell has no mean and is last."""
    others = [score for score in scores if cells[score.name].notna().any()]
    *images, (_, _, entries) = rows_of(cells, [*_LEADING, *(score.name for score in others)])

    def each(label: str, score: str) -> Array:
        return np.array([row.entries[label].mean(score) for row in images])

    order, rows = best_first(entries, USUAL["psnr"]), []
    for label in order:
        with np.errstate(invalid="ignore"):  # two infinite scores have no difference
            behind = estimate(each(label, "psnr") - each(order[0], "psnr"))
        rows.append(
            {
                "label": label,
                "images": len(images),
                "entry": entries[label],
                "psnr": estimate(each(label, "psnr")),
                "behind": behind if label != order[0] and np.isfinite(behind.mean) else None,
                "ssim": estimate(each(label, "ssim")).within(-1, 1),
                "others": {score: estimate(each(label, score.name)) for score in others},
            }
        )
    return rows


def _charts(run: Run) -> list[dict[str, Any]]:
    """Return a title and the plots for each data set and mask."""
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
                figures[f"{score.heading} step by step on {example}"] = traces(first, score)
            figures |= {
                f"Convergence on {example}, each by its own measure": plots.convergence(first),
                f"Band by band, or frame by frame, on {example}": plots.profiles(first),
            }
            charts = [
                {
                    "title": title,
                    "uri": _data_uri(style.encode(figure, "svg"), "svg+xml"),
                    "is_wide": figure.get_figwidth() > style.COLUMN,
                }
                for title, figure in figures.items()
                if figure
            ]
        if charts:
            sections.append({"title": f"{dataset}, {describe_mask(part)}", "charts": charts})
    return sections


def _boards(run: Run) -> list[tuple[str, list[dict[str, Any]]]]:
    """Return a titled leaderboard for each data set and condition, after the whole run's."""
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
    """Return the whole page, with its style, its script and its pictures inside."""
    failed = run.cells[run.cells["status"] != "ok"]
    failures = [
        {**cell, "setting": Condition.of(cell).heading}
        for cell in failed.head(_FAILURES_SHOWN).to_dict("records")
    ]
    warned = run.cells.dropna(subset="warning")
    pictures, left_out = _gallery(run)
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
        error_range=_ERROR_RANGE,
        config=run.config,
        environment=json.dumps(run.environment, indent=2),
    )


def _data_uri(content: bytes, kind: str) -> str:
    """Return an image file's content as an address. `kind` is its subtype, such as `webp`."""
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _preview(pixels: Array, lossless: bool = False) -> str:
    image, out = Image.fromarray(quantised(pixels, np.uint8)), io.BytesIO()
    image.thumbnail((_LARGEST_SIDE, _LARGEST_SIDE))
    image.save(out, "WEBP", quality=25 if lossless else 90, lossless=lossless, method=1)
    return _data_uri(out.getvalue(), "webp")


def _gallery(run: Run) -> tuple[list[dict[str, Any]], int]:
    """Return problems with their pictures, spread over the run, and how many were left out."""
    order = best_first(entries_of(run.cells, ["psnr"]), USUAL["psnr"])  # the page opens on the best
    problems = [
        cells.sort_values("label", key=lambda labels: labels.map(order.index))
        for cells in run.pictured()
    ]
    frames = [min(_MOST_FRAMES, c["frames"].astype(float).fillna(1).iloc[0]) for c in problems]
    load = sum(
        len(cells) * max(1, count // 4) for cells, count in zip(problems, frames, strict=True)
    )
    shown = problems[:: 1 + int(load) // _MOST_CELLS]
    return [_problem(Scene.of(run, cells)) for cells in shown], len(problems) - len(shown)


def _problem(scene: Scene) -> dict[str, Any]:
    """Describe one problem for the page's script. Each picture is a list of the frames shown."""
    first, (rows, columns, _, count) = scene.cells.iloc[0], scene.truth.shape
    frames = np.unique(np.linspace(0, count - 1, _MOST_FRAMES).round().astype(int)).tolist()
    errors = [scene.errors(frame) for frame in frames]

    def previews(clip: Array, lossless: bool = False) -> list[str]:
        return [_preview(scene.shown_as(clip[..., frame]), lossless) for frame in frames]

    psnrs = [scene.psnrs(frame) for frame in frames]

    def captions(title: str, index: int, cell: Any) -> list[str]:
        if scene.is_clip:
            return [f"{title} ({own[index]:.2f} dB in this frame)" for own in psnrs]
        return [f"{title} ({cell.psnr:.2f} dB, usual SSIM {cell.ssim_channels:.3f})"]

    results = [
        {
            "name": title,
            "captions": captions(title, index, cell),
            "after": previews(scene.results[index]),
            "error": [_preview(_SHADES(own[index] / _ERROR_RANGE)[..., :3]) for own in errors],
        }
        for index, (title, cell) in enumerate(
            zip(scene.titles(), scene.cells.itertuples(), strict=True)
        )
    ]
    left, top, side = scene.zoom(scene.typical_frame())
    damage = describe_mask(scene.cells), Condition.of(first).heading
    parts = first["image"], *damage, f"seed {first['seed']}"
    return {
        "name": ", ".join(filter(None, [*parts, scene.shown_as.caption])),
        "frames": frames,
        "zoom": {"left": left, "top": top, "side": side, "columns": columns, "rows": rows},
        "before": previews(scene.observed, lossless=True),
        "truth": previews(scene.truth),
        "results": results,
    }
