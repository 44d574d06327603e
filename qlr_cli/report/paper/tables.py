"""The paper's Tables 1 to 5 in its own layout, from our scores and from those that it prints."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from qlr_cli.report import latex as tex
from qlr_cli.report.conditions import percent
from qlr_cli.report.frame import Run, entries_of
from qlr_cli.report.latex import Table
from qlr_cli.report.text import latex_safe
from qlr_cli.scores.table import BUILT_IN
from qlr_cli.system.files import bundled

BABOON, BSD = "baboon", "bsd60"  # the images of `published` that have a counterpart here
_IMAGES, _DECIMALS = 8, 3  # the paper prints every number to three
_HEADINGS = {"psnr": "PSNR", "ssim": "SSIM", "seconds": "Aver. Time"}


def published() -> pd.DataFrame:
    """Read the paper's own tables as cells: `image`, `label`, `sr`, `psnr`, `ssim`, `seconds`."""
    cells = pd.read_csv(bundled("configs") / "paper" / "published.csv")
    cells = cells.rename(columns={"method": "label"}).assign(dataset="published")
    return cells.replace({"image": {"image8": BABOON}})


def eight_images(cells: pd.DataFrame) -> list[str]:
    """Return the names of Image(1) to Image(8): the first of these cells, with the baboon last."""
    return sorted(cells["image"].unique()[:_IMAGES], key=lambda name: name == BABOON)


def has_baboon(runs: Mapping[str, Run]) -> bool:
    """Whether the runs include the one image that is known to be the paper's."""
    return bool((runs["baboon"].cells["dataset"] == "classic8").all())


def numbered(runs: Mapping[str, Run]) -> Iterator[tuple[str, Table]]:
    """Yield `table1` to `table5`, and the paper's own as `table3_published` and so on."""
    ours, theirs = runs["tables"].cells, published()
    images = list(enumerate(eight_images(ours), 1))
    half = math.ceil(len(images) / 2)
    rates = list(ours["sr"].unique())
    yield "table1", _by_image_and_rate(ours, images[:half], rates)
    yield "table2", _by_image_and_rate(ours, images[half:], rates)
    yield "table3", _means(runs["baboon"].cells, ["psnr", "ssim"])
    if has_baboon(runs):
        yield "table2_published", _by_image_and_rate(theirs, [(_IMAGES, BABOON)], rates)
        at_rate = theirs["sr"].isin(runs["baboon"].cells["sr"])
        yield (
            "table3_published",
            _means(theirs[at_rate & (theirs["image"] == BABOON)], ["psnr", "ssim"]),
        )
    for number, (rate, cells) in enumerate(runs["bsd60"].cells.groupby("sr"), 4):
        yield f"table{number}", _means(cells, list(_HEADINGS))
        on_bsd = theirs[(theirs["image"] == BSD) & (theirs["sr"] == rate)]
        yield f"table{number}_published", _means(on_bsd, list(_HEADINGS))


def _by_image_and_rate(
    cells: pd.DataFrame, images: list[tuple[int, str]], rates: list[float]
) -> Table:
    """Return Table 1 or 2: for each numbered image, a row for each method."""
    pairs = [(rate, score) for rate in rates for score in ("psnr", "ssim")]
    rows: list[list[object]] = [
        ["image", "method", *(f"{score} at {rate:g}" for rate, score in pairs), "seconds"]
    ]
    body: list[str] = []
    for number, image in images:
        own = cells[(cells["image"] == image) & cells["sr"].isin(rates)]
        columns = [_column(own[own["sr"] == rate], score) for rate, score in pairs]
        values, texts = zip(*columns, _column(own, "seconds"), strict=True)
        titles = iter([f"Image({number})", latex_safe(image)])
        body += [r"\midrule"] if body else []
        for label in values[-1]:
            rows.append([image, label, *(column[label] for column in values)])
            body.append(tex.line([next(titles, ""), label, *(column[label] for column in texts)]))
    spans = [rf"\multicolumn{{2}}{{c}}{{{latex_safe(percent(rate))}}}" for rate in rates]
    rules = "".join(rf"\cmidrule(lr){{{3 + i}-{4 + i}}}" for i in range(0, len(pairs), 2))
    head = [
        tex.line(["", "SR", *spans, "Aver."]) + rules,
        tex.line(["Image", "Method", *(_HEADINGS[score] for _, score in pairs), "Time"]),
    ]
    return Table(tex.tabular("ll" + "c" * len(pairs) + "r", head, body), rows)


def _means(cells: pd.DataFrame, scores: list[str]) -> Table:
    """Return one of Tables 3 to 5: a column for each method, and a row for each score."""
    labels = list(cells["label"].unique())
    rows: list[list[object]] = [["score", *labels]]
    body = []
    for score in scores:
        values, texts = _column(cells, score)
        rows.append([score, *values.values()])
        body.append(tex.line([_HEADINGS[score], *texts.values()]))
    return Table(tex.tabular("l" + "c" * len(labels), [tex.line(["Method", *labels])], body), rows)


def _column(cells: pd.DataFrame, score: str) -> tuple[dict[str, float], dict[str, str]]:
    """Return the methods' means by label, rounded for CSV and as LaTeX with the best in bold."""
    entries = entries_of(cells, [score])
    values = {label: round(entry.mean(score), _DECIMALS) for label, entry in entries.items()}
    return values, tex.ranked(entries, BUILT_IN[score], decimals=_DECIMALS)
