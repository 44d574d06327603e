"""The usual figure of this field's papers: images as rows, and methods as columns."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from qlr_cli.report.figures.insets import Inset, axes_at, write_under
from qlr_cli.report.figures.scene import OBSERVED, TRUTH, Scene, Zoom
from qlr_cli.report.figures.style import COLUMN, LINE, PAGE, wrapped

MOST_METHODS = 10  # beside which the pictures and their scores can still be read
_SQUARES_IN_A_COLUMN = 4  # side by side; of wider pictures, fewer
# In inches.
_GAP = 0.03
_TALLEST_ROW = 0.88  # so that two figures of four rows share a page
_SCORE_WIDTH, _SCORE_HEIGHT = 0.54, 0.14
_SCORE_TYPE = 6.5  # points


def grid(scenes: list[Scene], titles: Mapping[str, str], zoom: Zoom | None = None) -> Figure:
    """A row for each scene. `titles` gives the labels to show, in order, and their headings."""
    headings = [TRUTH, OBSERVED, *titles.values()]
    aspects = [scene.truth.shape[0] / scene.truth.shape[1] for scene in scenes]
    fits_a_column = len(headings) <= _SQUARES_IN_A_COLUMN * min(1, *aspects)
    width = COLUMN if fits_a_column else PAGE
    room = (width - 2 * LINE) / len(headings) - _GAP
    widths = [min(room, _TALLEST_ROW / aspect) for aspect in aspects]
    heights = [own * aspect for own, aspect in zip(widths, aspects, strict=True)]
    pitch = max(*widths, _SCORE_WIDTH) + _GAP
    headings = [wrapped(heading, pitch) for heading in headings]
    top = LINE * (1.1 + max(heading.count("\n") for heading in headings))
    figure = Figure(figsize=(width, top + sum(heights) + _SCORE_HEIGHT * len(scenes)))
    figure.set_layout_engine("none")
    margin = (width - len(headings) * pitch) / 2 + LINE
    for scene, own_width, height in zip(scenes, widths, heights, strict=True):
        lefts = [margin + (place + 0.5) * pitch - own_width / 2 for place in range(len(headings))]
        row = [axes_at(figure, left, top, own_width, height) for left in lefts]
        _draw_row(row, scene, list(titles), zoom)
        _name_row(row[0], scene, height)
        if scene is scenes[0]:
            for axes, heading in zip(row, headings, strict=True):
                axes.set_title(heading, pad=2.5)
        top += height + _SCORE_HEIGHT
    return figure


def _draw_row(row: list[Any], scene: Scene, labels: list[str], zoom: Zoom | None) -> None:
    frame = scene.typical_frame()
    truth, observed, *results = (pixels for _, pixels in scene.pictures(frame))
    inset = Inset.over(truth, scene.zoom(frame, zoom))
    inset.draw(row[0], truth)
    inset.draw(row[1], observed)
    if scene.is_clip:
        write_under(row[0], f"Frame {frame}", size=_SCORE_TYPE)
    places = dict(zip(labels, row[2:], strict=True))
    for label, pixels, score in zip(
        scene.cells["label"], results, scene.scores(frame), strict=True
    ):
        if axes := places.pop(label, None):
            inset.draw(axes, pixels)
            write_under(axes, score, size=_SCORE_TYPE)
    for axes in places.values():
        axes.set(xticks=[], yticks=[], facecolor="0.92")
        axes.spines[:].set_visible(False)
        axes.text(0.5, 0.5, "No picture", ha="center", va="center", size=_SCORE_TYPE)


def _name_row(axes: Any, scene: Scene, height: float) -> None:
    """Upright at the left, in at most two lines. A long name keeps its two ends."""
    lines = wrapped(scene.cells["image"].iloc[0], 1.3 * (height + _SCORE_HEIGHT)).splitlines()
    if len(lines) > 2:
        lines = [lines[0] + "\N{HORIZONTAL ELLIPSIS}", lines[-1]]
    place = {"xycoords": "axes fraction", "xytext": (-2, 0), "textcoords": "offset points"}
    style = {"rotation": 90, "ha": "right", "va": "center", "size": _SCORE_TYPE}
    axes.annotate("\n".join(lines), (0, 0.5), multialignment="center", **place, **style)
