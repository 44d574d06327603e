"""The look and the layout that all figures share, at the size at which a journal prints them."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from qlr_cli.scores.table import Score

COLUMN, PAGE, TALLEST = 3.5, 7.16, 7.5  # inches; the widths are IEEE's
_TYPE = 7.5  # points
_STYLE: Any = {
    "text.parse_math": False,  # names are text, dollar signs and all
    "svg.hashsalt": "qlr",
    "pdf.fonttype": 42,  # journals refuse Type 3
    "font.size": _TYPE,
    "axes.titlesize": _TYPE,
    "axes.titlepad": 3,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.ymargin": 0.08,  # room for the largest marker
    "axes.formatter.useoffset": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.0,
    "legend.handlelength": 1.6,
    "legend.labelspacing": 0.3,
    "figure.constrained_layout.use": True,
    "lines.markersize": 3.5,
    "lines.linewidth": 1.0,
}
_MARKERS = "osD^v<>PX*hp"
_COLOURS = [*(f"C{index}" for index in range(10)), "black", "darkgoldenrod", "navy"]
_RED = "C3"
_OURS = {"color": _RED, "marker": "*", "markersize": 7, "linewidth": 2.0, "zorder": 3}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
LINE = 1.3 * _TYPE / 72  # inches that a line of type takes
_LETTER = 0.6 * _TYPE / 72
_TICK_GAP, _UPRIGHT_LABELS = 0.06, 0.5  # inches
_NUMBER = re.compile(r"[-+\N{MINUS SIGN}.e\d]+")

Look = dict[str, Any]  # the colour, marker and line of a curve, as arguments of `plot`
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def styled() -> Iterator[None]:
    """Apply the shared style. Figures must be both drawn and encoded inside this."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        yield


def looks_of(labels: Iterable[str], ours: str | None = None) -> dict[str, Look]:
    """Return a look for each label, by its place. Ours has the only red line, and the thickest."""
    colours = [colour for colour in _COLOURS if not (ours and colour == _RED)]
    looks: dict[str, Look] = {}
    for index, label in enumerate(labels):
        plain = {"color": colours[index % len(colours)], "marker": _MARKERS[index % len(_MARKERS)]}
        looks[label] = _OURS if label == ours else plain
    return looks


def starred(label: str, is_unmodelled: bool) -> str:
    """Add an asterisk to the label of a method that does not model the noise or the outliers."""
    return f"{label}*" if is_unmodelled else label


def wrapped(text: str, inches: float) -> str:
    """Break text into lines of about this width."""
    return textwrap.fill(text, max(4, int(inches / _LETTER)))


def add_legend(figure: Figure, looks: Mapping[str, Look]) -> None:
    """Add a legend under the figure, which grows by it."""
    width, height = figure.get_size_inches()
    texts = [wrapped(label, width - 0.5) for label in looks]
    handles = [Line2D([], [], **look) for look in looks.values()]
    longest = max(len(line) for text in texts for line in text.splitlines())
    columns = min(len(texts), max(1, int(width / (0.85 * longest * _LETTER + 0.36))))
    columns = math.ceil(len(texts) / math.ceil(len(texts) / columns))  # of equal length
    lines = math.ceil(sum(text.count("\n") + 1 for text in texts) / columns)
    figure.set_size_inches(width, height + lines * LINE + 0.1)
    figure.legend(handles, texts, loc="outside lower center", ncols=columns)


def encode(figure: Figure, form: str, dpi: int = 300) -> bytes:
    """Return the content of a pdf, svg or png file. Equal figures give equal files."""
    _part_tick_labels(figure)
    if form != "png":
        _keep_small_pictures(figure, dpi)
    out = io.BytesIO()
    figure.savefig(out, format=form, dpi=dpi, metadata=_UNDATED.get(form))
    return out.getvalue()


def _part_tick_labels(figure: Figure) -> None:
    """Turn colliding words on the axes upright, and hide the labels that still collide."""
    plots = [axes for axes in figure.axes if axes.axison and len(axes.get_xticks())]
    if not plots:
        return
    figure.draw_without_rendering()
    for axes in plots:
        if not all(_NUMBER.fullmatch(label.get_text()) for label in _colliding(axes.xaxis)):
            axes.tick_params(axis="x", labelrotation=90)
            figure.set_figheight(figure.get_figheight() + _UPRIGHT_LABELS / len(plots))
        for label in [*_colliding(axes.xaxis), *_colliding(axes.yaxis)]:
            label.set_visible(False)


def _colliding(axis: Any) -> list[Any]:
    """Return the labels of a drawn axis that come too near the last one that stays."""
    low, high = sorted(axis.get_view_interval())
    ticks = [tick for tick in axis.get_major_ticks() if low <= tick.get_loc() <= high]
    colliding, last = [], None
    for label in (tick.label1 for tick in sorted(ticks, key=lambda tick: tick.get_loc())):
        if not (label.get_visible() and label.get_text()):
            continue
        box = label.get_window_extent()
        if last and last.overlaps(box):
            colliding.append(label)
        else:
            last = box.padded(_TICK_GAP * axis.figure.dpi, 0)
    return colliding


def _keep_small_pictures(figure: Figure, dpi: int) -> None:
    """Have a vector file hold small pictures pixel for pixel, which beats enlarging them."""
    for axes in figure.axes:
        room = dpi * axes.get_position().width * figure.get_figwidth()
        for image in axes.images:
            if image.get_size()[1] <= room:
                image.set_interpolation("none")


def panels(
    titles: Sequence[str], x: str, y: str, height: float = 1.7, narrow: bool = False
) -> tuple[Figure, list[Any]]:
    """Return a figure with axes for each title, in lines of so many inches.

    The outer axes are named `x` and `y`. Plots that can be `narrow` stand in one line across the
    page rather than in two in a column.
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
    """Make the axis of a plotted score logarithmic, if it has an exponent and spans a decade."""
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
    """Format a power of ten in raised digits, since no text is read as mathematics."""
    return "10" + str(round(math.log10(value))).translate(_RAISED)
