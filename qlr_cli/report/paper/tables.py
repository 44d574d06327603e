"""The paper's Tables 1 to 5 in its own layout, from our scores and from those that it prints."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from qlr_cli.report.conditions import percent
from qlr_cli.report.frame import Run
from qlr_cli.report.section.exhibits import Table
from qlr_cli.report.section.tables import typesetting as tex
from qlr_cli.report.text import latex_safe
from qlr_cli.system.files import bundled

BABOON, BSD = "baboon", "bsd60"  # the images of `published` that have a counterpart here
_IMAGES = 8
_HEADINGS = {"psnr": "PSNR", "ssim": "SSIM", "seconds": "Aver. Time"}


def published() -> pd.DataFrame:
    """Every number of the paper's tables: `image`, `label`, `sr`, `psnr`, `ssim` and `seconds`."""
    cells = pd.read_csv(bundled("configs") / "paper" / "published.csv")
    return cells.rename(columns={"method": "label"}).replace({"image": {"image8": BABOON}})


def eight_images(cells: pd.DataFrame) -> list[str]:
    """The names of Image(1) to Image(8): the first of these cells, with the baboon last."""
    return sorted(cells["image"].unique()[:_IMAGES], key=lambda name: name == BABOON)


def has_baboon(runs: Mapping[str, Run]) -> bool:
    """Whether the runs include the one image that is known to be the paper's."""
    return bool((runs["baboon"].cells["dataset"] == "classic8").all())


def numbered(runs: Mapping[str, Run]) -> Iterator[tuple[str, Table]]:
    """`table1` to `table5`, and as `table3_published` and so on what compares in the paper."""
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
    """Tables 1 and 2: for each numbered image, a row for each method."""
    pairs = [(rate, score) for rate in rates for score in ("psnr", "ssim")]
    rows: list[list[object]] = [
        ["image", "method", *(f"{score} at {rate:g}" for rate, score in pairs), "seconds"]
    ]
    body: list[str] = []
    for number, image in images:
        own = cells[(cells["image"] == image) & cells["sr"].isin(rates)].set_index("label")
        values = [own.loc[own["sr"] == rate, score] for rate, score in pairs]
        values.append(own["seconds"].groupby("label", sort=False).mean())
        texts = list(map(_with_best_in_bold, values))
        titles = iter([f"Image({number})", latex_safe(image)])
        body += [r"\midrule"] if body else []
        for label in values[-1].index:
            rows.append([image, label, *(round(column[label], 3) for column in values)])
            body.append(tex.line([next(titles, ""), label, *(column[label] for column in texts)]))
    spans = [rf"\multicolumn{{2}}{{c}}{{{latex_safe(percent(rate))}}}" for rate in rates]
    rules = "".join(rf"\cmidrule(lr){{{3 + i}-{4 + i}}}" for i in range(0, len(pairs), 2))
    head = [
        tex.line(["", "SR", *spans, "Aver."]) + rules,
        tex.line(["Image", "Method", *(_HEADINGS[score] for _, score in pairs), "Time"]),
    ]
    return Table(tex.tabular("ll" + "c" * len(pairs) + "r", head, body), rows)


def _means(cells: pd.DataFrame, scores: list[str]) -> Table:
    """Tables 3 to 5: a column for each method, and a row for each score."""
    means = cells.groupby("label", sort=False)[scores].mean()
    body = [tex.line([_HEADINGS[score], *_with_best_in_bold(means[score])]) for score in scores]
    head = [tex.line(["Method", *means.index])]
    rows = [["score", *means.index], *([score, *means[score].round(3)] for score in scores)]
    return Table(tex.tabular("l" + "c" * len(means), head, body), rows)


def _with_best_in_bold(values: pd.Series) -> pd.Series:
    """To three decimals, as the paper prints every number. The values are named by their score."""
    rounded = values.round(3)
    texts = rounded.map(lambda value: tex.typeset(f"{value:.3f}"))
    best = rounded.min() if values.name == "seconds" else rounded.max()
    return texts.where(rounded != best, r"\textbf{" + texts + "}")
