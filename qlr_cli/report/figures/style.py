"""The look that all figures share. They are drawn at the size at which a journal prints them."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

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


@contextmanager
def styled() -> Iterator[None]:
    """Figures must be both drawn and encoded inside this."""
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        yield


def looks_of(labels: Iterable[str], ours: str | None = None) -> dict[str, Look]:
    """A look for each label, by its place. Ours has the only red line, and the thickest."""
    colours = [colour for colour in _COLOURS if not (ours and colour == _RED)]
    looks: dict[str, Look] = {}
    for index, label in enumerate(labels):
        plain = {"color": colours[index % len(colours)], "marker": _MARKERS[index % len(_MARKERS)]}
        looks[label] = _OURS if label == ours else plain
    return looks


def starred(label: str, is_unmodelled: bool) -> str:
    """An asterisk marks a method that does not model the noise or the outliers."""
    return f"{label}*" if is_unmodelled else label


def wrapped(text: str, inches: float) -> str:
    """Broken into lines of about this width."""
    return textwrap.fill(text, max(4, int(inches / _LETTER)))


def add_legend(figure: Figure, looks: Mapping[str, Look]) -> None:
    """Under the figure, which grows by it."""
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
    """The content of a pdf, svg or png file. It has no date, so equal figures give equal files."""
    _part_tick_labels(figure)
    if form != "png":
        _keep_small_pictures(figure, dpi)
    out = io.BytesIO()
    figure.savefig(out, format=form, dpi=dpi, metadata=_UNDATED.get(form))
    return out.getvalue()


def _part_tick_labels(figure: Figure) -> None:
    """Where labels collide, words are turned upright, and any that still collide are left out."""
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
    """The labels that come too near the last one that stays, along an axis that was drawn."""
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
    """A vector file can hold a picture pixel for pixel, which beats enlarging it."""
    for axes in figure.axes:
        room = dpi * axes.get_position().width * figure.get_figwidth()
        for image in axes.images:
            if image.get_size()[1] <= room:
                image.set_interpolation("none")
