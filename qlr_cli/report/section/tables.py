"""The section's tables of scores, as LaTeX that fits the page and as rows for CSV."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from qlr_cli.report import latex as tex
from qlr_cli.report.conditions import CONDITION, Condition, by_condition
from qlr_cli.report.frame import deviations, entries_of, means_of, rows_of
from qlr_cli.report.latex import Table
from qlr_cli.report.means import without_lone_mean
from qlr_cli.report.section.english import heading
from qlr_cli.report.statistics import ALPHA, Comparison, least_p
from qlr_cli.report.tables import row_name
from qlr_cli.report.text import latex_safe
from qlr_cli.scores.table import TIMES, Score

# How many numbers fit beside the names, in the table of means and in that of single images.
_MEANS_ACROSS_A_PAGE, _MEANS_ACROSS_A_COLUMN = 10, 5
_ACROSS_A_PAGE, _ACROSS_A_COLUMN = 16, 6
_MOST_LINES = 56
_LETTERS_OF_A_NUMBER = 6
_CSV_HEADER = ["method", "difference", "low", "high", "wins", "images", "p", "p_holm"]
_LEAST_PRINTED_P = 0.001


def mean_tables(cells: pd.DataFrame, scores: list[Score]) -> Iterator[Table]:
    """Yield the table of methods by mean scores, in as many parts as it takes to fit a page."""
    parts, labels = dict(by_condition(cells)), list(cells["label"].unique())
    numbers = len(scores) * (2 if cells["seed"].nunique() > 1 else 1)  # with their deviations
    step = max(1, _MEANS_ACROSS_A_PAGE // numbers)
    for first in range(0, len(parts), step):
        shown = dict(list(parts.items())[first : first + step])
        for some in tex.evenly(labels, tex.MOST_ROWS):
            yield _mean_table(shown, list(some), scores)


def _mean_table(
    parts: dict[Condition, pd.DataFrame], labels: list[str], scores: list[Score]
) -> Table:
    taken = {condition: _with_a_mean(cells, scores) for condition, cells in parts.items()}
    in_csv, in_latex = {}, []
    for condition, cells in parts.items():
        entries = entries_of(cells, [score.name for score in scores])
        for score in taken[condition]:
            name = ", ".join([f"{score.name} at {condition.sr:g}", *condition.levels("noise")])
            in_csv[name] = [entries[label].mean(score.name) for label in labels]
            in_latex.append(texts := tex.ranked(entries, score, places=2))
            if spread := deviations(cells, score.name):
                in_csv[f"deviation of {name}"] = [spread[None, label] for label in labels]
                for label in labels:
                    texts[label] += tex.deviation([spread[None, label]], [score])
    rows = zip(labels, *map(tex.for_csv, in_csv.values()), strict=True)
    has_times = any(score.name in TIMES for own in taken.values() for score in own)
    overall, body = entries_of(pd.concat(parts.values())), []
    for label in labels:
        name = tex.boxed(label, tex.marks(overall, label, has_times))
        body.append(tex.line([name, *(texts[label] for texts in in_latex)]))
    latex = tex.tabular("l" + "r" * len(in_latex), _head(taken), body)
    is_wide = len(in_csv) > _MEANS_ACROSS_A_COLUMN
    return Table(latex, [["method", *in_csv], *map(list, rows)], is_wide)


def _with_a_mean(cells: pd.DataFrame, scores: list[Score]) -> list[Score]:
    return [score for score in scores if means_of(cells, score.name).notna().any()] or scores[:1]


def _head(scores: dict[Condition, list[Score]]) -> list[str]:
    spans, rules, titles = [""], "", ["Method"]
    for condition, own in scores.items():
        lines = heading(condition).replace("observed, ", "observed\n").splitlines()
        spans.append(rf"\multicolumn{{{len(own)}}}{{c}}{{{_stacked(lines, 'b', 'c')}}}")
        rules += rf"\cmidrule(lr){{{len(titles) + 1}-{len(titles) + len(own)}}}"
        titles += [_stacked(list(map(latex_safe, s.title.split())), "t", "r") for s in own]
    return [tex.line(spans) + rules, tex.line(titles)]


def _stacked(lines: list[str], anchor: str, alignment: str) -> str:
    """Stack short lines in one entry, which keeps its column narrow."""
    if len(lines) == 1:
        return lines[0]
    return (
        rf"\begin{{tabular}}[{anchor}]{{@{{}}{alignment}@{{}}}}"
        + r"\\".join(lines)
        + r"\end{tabular}"
    )


def per_image_tables(cells: pd.DataFrame, scores: list[Score], unit: str) -> Iterator[Table]:
    """Yield the table of images by methods, in as many parts as it takes to fit a page.

    The first part's CSV has every row.
    """
    rows, numbers = _csv_rows(cells, scores), len(scores)
    room, entries = max(2, numbers) * _LETTERS_OF_A_NUMBER, entries_of(cells)
    for labels in tex.evenly(list(cells["label"].unique()), max(1, _ACROSS_A_PAGE // numbers)):
        titles = [
            tex.boxed(label, tex.marks(entries, label, brief=True), room, centred=True)
            for label in labels
        ]
        for body in _bodies(cells, labels, scores):
            latex = tex.tabular("l" + "c" * len(labels), [tex.line([unit, *titles])], body)
            yield Table(latex, rows, is_wide=len(labels) * numbers > _ACROSS_A_COLUMN)
            rows = []


def _csv_rows(cells: pd.DataFrame, scores: list[Score]) -> list[list[Any]]:
    labels, names = cells["label"].unique(), [score.name for score in scores]
    rows: list[list[Any]] = []
    for condition, part in by_condition(cells):
        spreads = {f"{name} deviation": own for name in names if (own := deviations(part, name))}
        fields = [getattr(condition, name) for name in CONDITION]
        for row in without_lone_mean(rows_of(part, names)):
            values: list[float] = []
            for label in labels:
                values += map(row.entries[label].mean, names)
                values += (spread[row.image, label] for spread in spreads.values())
            rows.append([row.dataset, *fields, row_name(row), *tex.for_csv(values)])
    titles = [f"{label} {name}" for label in labels for name in [*names, *spreads]]
    return [["dataset", *CONDITION, "image", *titles], *rows]


def _bodies(cells: pd.DataFrame, labels: Sequence[str], scores: list[Score]) -> Iterator[list[str]]:
    """Yield the rows of each part, with every run of images under its condition's heading."""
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
    """Return a line for each image. Its best is that of all methods, also of another part's."""
    spreads = [spread for score in scores if (spread := deviations(cells, score.name))]
    lines = []
    for _, image, entries in without_lone_mean(rows_of(cells, [score.name for score in scores])):
        texts = [tex.ranked(entries, score) for score in scores]
        name = r"\addlinespace[2pt] Mean" if image is None else tex.boxed(image)
        line = tex.line([name, *("/".join(own[label] for own in texts) for label in labels)])
        if spreads:
            values = ([spread[image, label] for spread in spreads] for label in labels)
            line += "[-2pt]\n" + tex.line(["", *(tex.deviation(own, scores) for own in values)])
        lines.append(line)
    return lines


def has_interval(comparisons: Sequence[Comparison]) -> bool:
    """Whether the table has a column of intervals."""
    return any(np.isfinite(each.difference.low) for each in comparisons)


def has_test(comparisons: Sequence[Comparison]) -> bool:
    """Whether the table has a column of p, which needs images enough for a small one."""
    return least_p(comparisons[0].images, len(comparisons)) < ALPHA


def paired_tables(
    comparisons: list[Comparison], cells: pd.DataFrame, score: Score
) -> Iterator[Table]:
    """Yield the table of one condition's paired tests. Its CSV has columns that LaTeX may omit."""
    titles = ["Difference", r"95\% interval", "Wins", "$p$"]
    if not has_interval(comparisons):
        titles.remove(r"95\% interval")
    if not has_test(comparisons):
        titles.remove("$p$")
    condition, entries = Condition.of(cells.iloc[0]), entries_of(cells)
    corner = rf"\emph{{{heading(condition)}}}"
    if len(condition.heading) > tex.NAME_LETTERS:
        corner = tex.paragraph(corner, r"0.35\linewidth")
    for some in tex.evenly(comparisons, tex.MOST_ROWS):
        body = []
        for each in some:
            name = tex.boxed(each.label, tex.marks(entries, each.label, brief=True))
            texts = _paired_texts(each, score)
            body.append(tex.line([name, *(texts[title] for title in titles)]))
        latex = tex.tabular("l" + "r" * len(titles), [tex.line([corner, *titles])], body)
        yield Table(latex, [_CSV_HEADER, *map(_paired_row, some)])


def _paired_texts(each: Comparison, score: Score) -> dict[str, str]:
    style = "+" + score.style()
    return {
        "Difference": tex.typeset(f"{each.difference.mean:{style}}"),
        r"95\% interval": tex.typeset(each.difference.interval(style) or "nan"),
        "Wins": f"{each.wins}/{each.images}",
        "$p$": f"$<${_LEAST_PRINTED_P}" if each.p_holm < _LEAST_PRINTED_P else f"{each.p_holm:.3f}",
    }


def _paired_row(each: Comparison) -> list[object]:
    gap = each.difference
    interval, tests = tex.for_csv([gap.mean, gap.low, gap.high]), tex.for_csv([each.p, each.p_holm])
    return [each.label, *interval, each.wins, each.images, *tests]
