"""The table of our method against each of the others, paired by image."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from qlr_cli.report.conditions import Condition
from qlr_cli.report.section.english import heading
from qlr_cli.report.section.exhibits import Table
from qlr_cli.report.section.tables import typesetting as tex
from qlr_cli.report.statistics import ALPHA, Comparison, least_p
from qlr_cli.scores.table import Score

_CSV_HEADER = ["method", "difference", "low", "high", "wins", "images", "p", "p_holm"]
_LEAST_PRINTED_P = 0.001


def has_interval(comparisons: Sequence[Comparison]) -> bool:
    """Whether the table has a column of intervals."""
    return any(np.isfinite(each.difference.low) for each in comparisons)


def has_test(comparisons: Sequence[Comparison]) -> bool:
    """Whether it has a column of p: only if there are images enough for a small one."""
    return least_p(comparisons[0].images, len(comparisons)) < ALPHA


def paired_tables(
    comparisons: list[Comparison], cells: pd.DataFrame, score: Score
) -> Iterator[Table]:
    """For the cells of one condition. The CSV has every column, also those left out in LaTeX."""
    titles = ["Difference", r"95\% interval", "Wins", "$p$"]
    if not has_interval(comparisons):
        titles.remove(r"95\% interval")
    if not has_test(comparisons):
        titles.remove("$p$")
    condition = Condition.of(cells.iloc[0])
    corner = rf"\emph{{{heading(condition)}}}"
    if len(condition.heading) > tex.NAME_LETTERS:
        corner = tex.paragraph(corner, r"0.35\linewidth")
    for some in tex.evenly(comparisons, tex.MOST_ROWS):
        body = []
        for each in some:
            name = tex.boxed(each.label, tex.marks(cells, each.label, brief=True))
            entries = _entries(each, score)
            body.append(tex.line([name, *(entries[title] for title in titles)]))
        latex = tex.tabular("l" + "r" * len(titles), [tex.line([corner, *titles])], body)
        yield Table(latex, [_CSV_HEADER, *map(_csv_row, some)])


def _entries(each: Comparison, score: Score) -> dict[str, str]:
    style = "+" + score.style()
    return {
        "Difference": tex.typeset(f"{each.difference.mean:{style}}"),
        r"95\% interval": tex.typeset(each.difference.interval(style) or "nan"),
        "Wins": f"{each.wins}/{each.images}",
        "$p$": f"$<${_LEAST_PRINTED_P}" if each.p_holm < _LEAST_PRINTED_P else f"{each.p_holm:.3f}",
    }


def _csv_row(each: Comparison) -> list[object]:
    gap = each.difference
    interval, tests = tex.for_csv([gap.mean, gap.low, gap.high]), tex.for_csv([each.p, each.p_holm])
    return [each.label, *interval, each.wins, each.images, *tests]
