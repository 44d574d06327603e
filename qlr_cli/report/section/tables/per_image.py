"""The usual table of this field: PSNR/SSIM with a row for each image, and methods as columns."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from qlr_cli.report.conditions import CONDITION, by_condition
from qlr_cli.report.frame import by_image
from qlr_cli.report.rows import MEAN
from qlr_cli.report.section.english import heading
from qlr_cli.report.section.exhibits import Table
from qlr_cli.report.section.tables import typesetting as tex
from qlr_cli.scores.table import Score

_ACROSS_A_PAGE, _ACROSS_A_COLUMN = 16, 6  # numbers that fit beside the names
_MOST_LINES = 56
_LETTERS_OF_A_NUMBER = 6


def per_image_tables(cells: pd.DataFrame, scores: list[Score], unit: str) -> Iterator[Table]:
    """In as many parts as it takes to fit a page. The first part's CSV has every row."""
    rows, numbers = _csv_rows(cells, scores), len(scores)
    room = max(2, numbers) * _LETTERS_OF_A_NUMBER
    for labels in tex.evenly(list(cells["label"].unique()), max(1, _ACROSS_A_PAGE // numbers)):
        titles = [
            tex.boxed(label, tex.marks(cells, label, brief=True), room, centred=True)
            for label in labels
        ]
        for body in _bodies(cells, labels, scores):
            latex = tex.tabular("l" + "c" * len(labels), [tex.line([unit, *titles])], body)
            yield Table(latex, rows, is_wide=len(labels) * numbers > _ACROSS_A_COLUMN)
            rows = []


def _means(cells: pd.DataFrame, score: Score) -> pd.DataFrame:
    """Images by methods, and last the mean of several images."""
    table = by_image(cells, score.name).droplevel("dataset")
    if len(table) > 1:
        return pd.concat([table, table.mean(skipna=False).to_frame(MEAN).T])
    return table


def _deviations(cells: pd.DataFrame, score: Score) -> pd.DataFrame | None:
    """Of each entry of `_means`, from seed to seed. None for a single seed."""
    by_seed = [_means(own, score) for _, own in cells.groupby("seed")]
    if len(by_seed) == 1:
        return None
    return pd.concat(by_seed).groupby(level=0).std().where(_means(cells, score).notna())


def _csv_rows(cells: pd.DataFrame, scores: list[Score]) -> list[list[Any]]:
    labels, dataset = cells["label"].unique(), cells["dataset"].iloc[0]
    rows: list[list[Any]] = []
    for condition, part in by_condition(cells):
        tables = {score.name: _means(part, score) for score in scores}
        for score in scores:
            if (deviations := _deviations(part, score)) is not None:
                tables[f"{score.name} deviation"] = deviations
        for image in tables[scores[0].name].index:
            values = [table.loc[image, label] for label in labels for table in tables.values()]
            rows.append(
                [
                    dataset,
                    *(getattr(condition, name) for name in CONDITION),
                    image,
                    *tex.for_csv(values),
                ]
            )
    titles = [f"{label} {name}" for label in labels for name in tables]
    return [["dataset", *CONDITION, "image", *titles], *rows]


def _bodies(cells: pd.DataFrame, labels: Sequence[str], scores: list[Score]) -> Iterator[list[str]]:
    """The rows of each part. Every run of images stands under the heading of its condition."""
    lines_of_a_row = math.ceil(cells["image"].str.len().max() / tex.NAME_LETTERS)
    lines_of_a_row += cells["seed"].nunique() > 1  # for the deviations
    body: list[str] = []
    for condition, part in by_condition(cells):
        title = rf"\multicolumn{{{len(labels) + 1}}}{{c}}{{\emph{{{heading(condition)}}}}} \\"
        typeset = _typeset_rows(part, labels, scores)
        for rows in tex.evenly(typeset, max(1, _MOST_LINES // lines_of_a_row)):
            if body and (len(body) + len(rows)) * lines_of_a_row > _MOST_LINES:
                yield body
                body = []
            body += [rf"\midrule {title}" if body else title, *rows]
    yield body


def _typeset_rows(cells: pd.DataFrame, labels: Sequence[str], scores: list[Score]) -> list[str]:
    """The best of a row is that of all methods, also of those in another part."""
    means = {score: _means(cells, score) for score in scores}
    among = {score: tex.contenders(cells, score) for score in scores}
    deviations = [table for s in scores if (table := _deviations(cells, s)) is not None]
    rows = []
    for image in means[scores[0]].index:
        texts = [tex.ranked(means[s].loc[image], s, among[s], places=1) for s in scores]
        name = r"\addlinespace[2pt] Mean" if image == MEAN else tex.boxed(image)
        row = tex.line([name, *("/".join(own[label] for own in texts) for label in labels)])
        if deviations:
            spreads = ([table.loc[image, label] for table in deviations] for label in labels)
            row += "[-2pt]\n" + tex.line(["", *(tex.deviation(own, scores) for own in spreads)])
        rows.append(row)
    return rows
