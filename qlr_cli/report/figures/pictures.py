"""Figures of recovered pictures: one problem's side by side, its errors, and a grid of several."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import matplotlib as mpl
import numpy as np
import scipy
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from qlr_cli._arrays import Array, Samples
from qlr_cli.report.figures.scene import OBSERVED, TRUTH, Scene, Zoom
from qlr_cli.report.figures.style import COLUMN, LINE, PAGE, TALLEST, wrapped

_MOST_ACROSS = 6
_GAP, _COLOUR_BAR = 0.05, 0.5  # inches
MOST_METHODS = 10  # beside which the pictures and their scores can still be read
_SQUARES_IN_A_COLUMN = 4  # side by side; of wider pictures, fewer
# In inches.
_GRID_GAP = 0.03
_TALLEST_ROW = 0.88  # so that two figures of four rows share a page
_SCORE_WIDTH, _SCORE_HEIGHT = 0.54, 0.14
_SCORE_TYPE = 6.5  # points
_INSET = 0.42  # of a picture's shorter side


def side_by_side(scene: Scene, zoom: Zoom | None = None) -> Figure:
    """Draw the ground truth, the input and each result with its scores, as wide as a page."""
    frame = scene.typical_frame()
    return _sheet(scene.pictures(frame), scene.scores(frame), scene.zoom(frame, zoom))


def with_named_pictures(
    scene: Scene, further: list[dict[str, Samples]], zoom: Zoom | None = None
) -> Figure:
    """Draw as `side_by_side` does, with each result followed by the pictures that it named.

    `further` has those of each result by name. A result that has none is left out.
    """
    frame = scene.typical_frame()
    truth, observed, *results = scene.pictures(frame)
    pictures, texts = [truth, observed], []
    for (title, pixels), score, own in zip(results, scene.scores(frame), further, strict=True):
        if own:
            pictures.append((title, pixels))
            texts.append(score)
        for name, samples in own.items():
            shown, span = scene.shown_as.in_full(
                samples[..., frame] if samples.ndim > 3 else samples
            )
            pictures.append((f"{title}: {name}", shown))
            texts.append(span)
    return _sheet(pictures, texts, scene.zoom(frame, zoom))


def _error_shades(errors: list[Array]) -> mpl.cm.ScalarMappable:
    """Return one scale of colours for these maps, which a few large errors do not darken."""
    top = float(np.quantile(errors, 0.995)) or float(np.max(errors)) or 1.0
    return mpl.cm.ScalarMappable(mpl.colors.Normalize(0, top), "magma")


def error_maps(scene: Scene, zoom: Zoom | None = None) -> Figure:
    """Draw as `side_by_side` does, with each result's absolute error in its place."""
    frame = scene.typical_frame()
    errors = scene.errors(frame)
    shades = _error_shades(errors)
    maps = [shades.to_rgba(error)[..., :3] for error in errors]
    pictures = [*scene.pictures(frame)[:2], *zip(scene.titles(), maps, strict=True)]
    figure = _sheet(pictures, scene.scores(frame), scene.zoom(frame, zoom), _COLOUR_BAR)
    bar = axes_at(figure, 0.3 * PAGE, figure.get_figheight() - 0.42, 0.4 * PAGE, 0.08)
    label = "Absolute error (levels of 255)"
    figure.colorbar(shades, bar, orientation="horizontal", extend="max", label=label)
    return figure


@dataclass(frozen=True)
class _Layout:
    """The sizes, in inches, of a sheet with so many pictures in a line."""

    across: int
    titles: list[str]
    aspect: float  # a picture's rows over its columns
    lines_of_scores: int

    @property
    def pitch(self) -> float:
        return PAGE / self.across

    @property
    def text_height(self) -> float:
        breaks = max(wrapped(title, self.pitch - _GAP).count("\n") for title in self.titles)
        return LINE * (1.4 + self.lines_of_scores + breaks)

    @property
    def picture_height(self) -> float:
        return min((self.pitch - _GAP) * self.aspect, TALLEST - self.text_height - _COLOUR_BAR)

    @property
    def height(self) -> float:
        return math.ceil(len(self.titles) / self.across) * (self.picture_height + self.text_height)


def _layout(titles: list[str], aspect: float, lines_of_scores: int) -> _Layout:
    """Return the layout with the largest pictures that fit a page."""
    for lines in range(math.ceil(len(titles) / _MOST_ACROSS), 0, -1):
        layout = _Layout(math.ceil(len(titles) / lines), titles, aspect, lines_of_scores)
        if layout.height + _COLOUR_BAR <= TALLEST:
            break
    return layout


def _sheet(
    pictures: list[tuple[str, Array]], scores: list[str], zoom: Zoom, foot: float = 0
) -> Figure:
    """Draw titled pictures in lines. The first two have no score, and `foot` inches stay free."""
    truth = pictures[0][1]
    titles, lines_of_scores = [title for title, _ in pictures], 1 + scores[0].count("\n")
    layout = _layout(titles, truth.shape[0] / truth.shape[1], lines_of_scores)
    height, width = layout.picture_height, layout.picture_height / layout.aspect
    figure, inset = Figure(figsize=(PAGE, layout.height + foot)), Inset.over(truth, zoom)
    figure.set_layout_engine("none")
    for index, ((title, pixels), score) in enumerate(zip(pictures, ["", "", *scores], strict=True)):
        line, place = divmod(index, layout.across)
        left, top = (place + 0.5) * layout.pitch - width / 2, line * (height + layout.text_height)
        axes = axes_at(figure, left, top, width, height)
        inset.draw(axes, pixels)
        write_under(axes, f"{wrapped(title, layout.pitch - _GAP)}\n{score}")
    return figure


def grid(scenes: list[Scene], titles: Mapping[str, str], zoom: Zoom | None = None) -> Figure:
    """Draw a row for each scene. `titles` has the labels to show, in order, and their headings."""
    headings = [TRUTH, OBSERVED, *titles.values()]
    aspects = [scene.truth.shape[0] / scene.truth.shape[1] for scene in scenes]
    fits_a_column = len(headings) <= _SQUARES_IN_A_COLUMN * min(1, *aspects)
    width = COLUMN if fits_a_column else PAGE
    room = (width - 2 * LINE) / len(headings) - _GRID_GAP
    widths = [min(room, _TALLEST_ROW / aspect) for aspect in aspects]
    heights = [own * aspect for own, aspect in zip(widths, aspects, strict=True)]
    pitch = max(*widths, _SCORE_WIDTH) + _GRID_GAP
    headings = [wrapped(heading, pitch) for heading in headings]
    top = LINE * (1.1 + max(heading.count("\n") for heading in headings))
    under = _SCORE_HEIGHT + LINE * (scenes[0].lines_of_scores - 1)
    figure = Figure(figsize=(width, top + sum(heights) + under * len(scenes)))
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
        top += height + under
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
    """Write the image's name at the left, in at most two lines. A long one keeps its two ends."""
    lines = wrapped(scene.cells["image"].iloc[0], 1.3 * (height + _SCORE_HEIGHT)).splitlines()
    if len(lines) > 2:
        lines = [lines[0] + "\N{HORIZONTAL ELLIPSIS}", lines[-1]]
    place = {"xycoords": "axes fraction", "xytext": (-2, 0), "textcoords": "offset points"}
    style = {"rotation": 90, "ha": "right", "va": "center", "size": _SCORE_TYPE}
    axes.annotate("\n".join(lines), (0, 0.5), multialignment="center", **place, **style)


@dataclass(frozen=True)
class Inset:
    """What is enlarged, and where it is drawn. All pictures of a scene share one."""

    zoom: Zoom
    bounds: tuple[float, float, float, float]  # left, bottom, width and height, as shares

    @classmethod
    def over(cls, truth: Array, zoom: Zoom) -> "Inset":
        """Place it in the corner of (rows, columns, 3) with the least detail, off the square."""
        rows, columns = truth.shape[:2]
        span = max(1, round(_INSET * min(rows, columns)))
        detail = np.abs(scipy.ndimage.laplace(truth.mean(axis=2)))
        detail[zoom.top : zoom.top + zoom.side, zoom.left : zoom.left + zoom.side] = (
            detail.sum() + 1
        )
        hidden = {
            (top, left): detail[top : top + span, left : left + span].sum()
            for top, left in product((0, rows - span), (0, columns - span))
        }
        top, left = min(hidden, key=hidden.__getitem__)
        return cls(zoom, (left / columns, 1 - (top + span) / rows, span / columns, span / rows))

    def draw(self, axes: Any, pixels: Array) -> None:
        """Show (rows, columns, 3) in 0..1, with the square outlined and enlarged."""
        left, top, side = self.zoom
        show(axes, pixels)
        corner = left - 0.5, top - 0.5
        axes.add_patch(Rectangle(corner, side, side, fill=False, color="yellow", lw=0.7))
        inset = axes.inset_axes(self.bounds, xticks=[], yticks=[])
        inset.imshow(pixels[top : top + side, left : left + side], interpolation="none")
        inset.spines[:].set(visible=True, color="yellow", linewidth=0.7)


def show(axes: Any, pixels: Array, title: str = "") -> None:
    """Show (rows, columns, 3) in 0..1, without a frame."""
    axes.imshow(pixels, interpolation="antialiased")
    axes.set_title(title)
    axes.set_axis_off()


def axes_at(figure: Figure, left: float, top: float, width: float, height: float) -> Any:
    """Add axes, placed in inches from the figure's top left corner."""
    across, down = figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def write_under(axes: Any, text: str, **style: Any) -> None:
    """Write centred text two points below a picture."""
    place = {"xycoords": "axes fraction", "xytext": (0, -2), "textcoords": "offset points"}
    axes.annotate(text, (0.5, 0), ha="center", va="top", **place, **style)
