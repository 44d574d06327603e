"""The table of means: a row for each method, and the scores under each condition."""

from collections.abc import Iterator

import pandas as pd

from qlr_cli.report.conditions import Condition, by_condition
from qlr_cli.report.frame import means_of
from qlr_cli.report.section.english import heading
from qlr_cli.report.section.exhibits import Table
from qlr_cli.report.section.tables import typesetting as tex
from qlr_cli.report.text import latex_safe
from qlr_cli.scores.table import TIMES, Score

_ACROSS_A_PAGE, _ACROSS_A_COLUMN = 10, 5  # numbers that fit beside the names


def mean_tables(cells: pd.DataFrame, scores: list[Score]) -> Iterator[Table]:
    """For one data set and mask, in as many parts as it takes to fit a page."""
    parts, labels = dict(by_condition(cells)), list(cells["label"].unique())
    numbers = len(scores) * (2 if cells["seed"].nunique() > 1 else 1)  # with their deviations
    step = max(1, _ACROSS_A_PAGE // numbers)
    for first in range(0, len(parts), step):
        shown = dict(list(parts.items())[first : first + step])
        for some in tex.evenly(labels, tex.MOST_ROWS):
            yield _table(shown, list(some), scores)


def _table(parts: dict[Condition, pd.DataFrame], labels: list[str], scores: list[Score]) -> Table:
    cells = pd.concat(parts.values())
    taken = {
        condition: [s for s in scores if means_of(part, s.name).notna().any()] or scores[:1]
        for condition, part in parts.items()
    }
    in_csv, in_latex = {}, []
    for condition, part in parts.items():
        for score in taken[condition]:
            means, deviations = means_of(part, score.name), _deviations(part, score)
            name = ", ".join([f"{score.name} at {condition.sr:g}", *condition.levels("noise")])
            in_csv[name], texts = means, tex.ranked(means, score, tex.contenders(part, score), 2)
            if deviations is not None:
                in_csv[f"deviation of {name}"] = deviations
                texts += [tex.deviation([value], [score]) for value in deviations[texts.index]]
            in_latex.append(texts)
    rows = [[label, *tex.for_csv(own[label] for own in in_csv.values())] for label in labels]
    has_times = any(score.name in TIMES for own in taken.values() for score in own)
    body = [
        tex.line(
            [tex.boxed(label, tex.marks(cells, label, has_times)), *(c[label] for c in in_latex)]
        )
        for label in labels
    ]
    latex = tex.tabular("l" + "r" * len(in_latex), _head(taken), body)
    return Table(latex, [["method", *in_csv], *rows], is_wide=len(in_csv) > _ACROSS_A_COLUMN)


def _deviations(cells: pd.DataFrame, score: Score) -> pd.Series | None:
    """Of each method's mean over the images, from seed to seed. None for a single seed."""
    by_seed = [means_of(own, score.name) for _, own in cells.groupby("seed")]
    return pd.concat(by_seed, axis=1).std(axis=1, skipna=False) if len(by_seed) > 1 else None


def _head(scores: dict[Condition, list[Score]]) -> list[str]:
    spans, rules, titles = [""], "", ["Method"]
    for condition, own in scores.items():
        lines = heading(condition).replace("observed, ", "observed\n").splitlines()
        spans.append(rf"\multicolumn{{{len(own)}}}{{c}}{{{_stacked(lines, 'b', 'c')}}}")
        rules += rf"\cmidrule(lr){{{len(titles) + 1}-{len(titles) + len(own)}}}"
        titles += [_stacked(list(map(latex_safe, s.title.split())), "t", "r") for s in own]
    return [tex.line(spans) + rules, tex.line(titles)]


def _stacked(lines: list[str], anchor: str, alignment: str) -> str:
    """Short lines keep a column narrow."""
    if len(lines) == 1:
        return lines[0]
    return (
        rf"\begin{{tabular}}[{anchor}]{{@{{}}{alignment}@{{}}}}"
        + r"\\".join(lines)
        + r"\end{tabular}"
    )
