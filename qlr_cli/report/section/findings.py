"""The passages on the tables of one data set under one mask: means, images and paired tests."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from qlr_cli.report.conditions import Condition, by_condition
from qlr_cli.report.frame import by_image, means_of
from qlr_cli.report.scores import LESS_IS_BETTER, NAMES, digits, with_unit
from qlr_cli.report.section.english import (
    agreeing,
    as_opening,
    counted,
    listed,
    named,
    names,
    under,
)
from qlr_cli.report.section.exhibits import Float, Passage, refer
from qlr_cli.report.section.material import unit_of
from qlr_cli.report.section.part import Part
from qlr_cli.report.section.tables import paired
from qlr_cli.report.section.tables.means import mean_tables
from qlr_cli.report.section.tables.per_image import per_image_tables
from qlr_cli.report.section.tables.typesetting import MOST_ROWS, typeset, with_key
from qlr_cli.report.statistics import ALPHA, FEWEST_IMAGES, Comparison, compare, least_p

_MOST_DISCUSSED = 3  # conditions that each get a sentence


def scores(part: Part) -> Passage:
    """The table of means and the table of single images, and which method leads."""
    cells, unit = part.cells, unit_of(part.cells)
    items, ranks = counted(cells["image"].nunique(), unit), "The best value is in bold"
    caption = f"Mean scores over {items}{part.where}. {ranks}"
    caption += " and the second underlined." if cells["label"].nunique() > 2 else "."
    means = [part.files.add("means", t, with_key(caption, t.latex)) for t in mean_tables(cells)]
    caption = f"PSNR (dB)/SSIM of each {unit}{part.where}. {ranks}."
    singles = [
        part.files.add("per_image", table, with_key(caption, table.latex))
        for table in per_image_tables(cells, unit.capitalize())
    ]
    opening = f"{refer(means)} {agreeing(means, 'gives', 'give')} the mean scores, "
    opening += f"and {refer(singles)} those of each {unit}."
    return Passage("\n".join([opening, *_leaders(cells, part.wishes.score)]), [*means, *singles])


def _leaders(cells: pd.DataFrame, score: str) -> Iterator[str]:
    """Only where every method has a mean, and as the means are printed."""
    is_less_better = score in LESS_IS_BETTER
    best = f"the {'lowest' if is_less_better else 'highest'} mean {NAMES[score]}"
    rankings: dict[Condition, pd.Series] = {}
    for condition, own in by_condition(cells):
        means = means_of(own, score)
        if len(means) > 1 and np.isfinite(means).all():
            printed = means.map(lambda mean: float(f"{mean:.{digits(score)}f}"))
            rankings[condition] = printed.sort_values(ascending=is_less_better, kind="stable")
    if len(rankings) <= _MOST_DISCUSSED:
        for condition, ranking in rankings.items():
            yield f"{as_opening(under(condition))}, {_lead(ranking, best, score)}."
        return
    firsts = pd.Series([label for ranking in rankings.values() for label in _firsts(ranking)])
    tallies = [f"{named(label)} in {count}" for label, count in firsts.value_counts().items()]
    yield f"Of the {len(rankings)} settings, {best} is reached by {listed(tallies)}."


def _firsts(ranking: pd.Series) -> list[str]:
    return list(ranking.index[ranking == ranking.iloc[0]])


def _lead(ranking: pd.Series, best: str, score: str) -> str:
    first, second = (with_unit(typeset(f"{v:.{digits(score)}f}"), score) for v in ranking.iloc[:2])
    if len(tied := _firsts(ranking)) > 1:
        return f"{names(tied)} share {best} ({first})"
    leader, runner_up = map(named, ranking.index[:2])
    return f"{leader} has {best} ({first}), followed by {runner_up} ({second})"


def paired_tests(part: Part) -> Passage | None:
    """Our method against each other one. Tables that fit a column together share a number."""
    ours, score = part.wishes.ours, part.wishes.score
    unit = " (dB)" if score.startswith("psnr") else ""
    caption = f"{as_opening(NAMES[score])}{unit} of {named(ours)} minus that of each baseline"
    caption += f"{part.where}."
    floats: list[Float] = []
    tests, latex, rows = [], "", 0
    for _, cells in by_condition(part.cells):
        comparisons = compare(by_image(cells, score), str(ours), score in LESS_IS_BETTER)
        if not (ours and comparisons):
            continue
        tests.append(comparisons)
        for table in paired.paired_tables(comparisons, cells, score):
            added = part.files.add("ours", table)
            rows, latex = rows + len(table.rows), latex + table.latex
            if floats and rows <= MOST_ROWS:
                added = replace(added, files=floats.pop().files + added.files)
            else:
                rows, latex = len(table.rows), table.latex
            floats.append(replace(added, caption=with_key(caption, latex)))
    if not floats:
        return None
    item = unit_of(part.cells)
    opening = (
        f"{named(ours)} is compared with each baseline, {item} by {item}, in {refer(floats)}; "
        f"the wins count the {item}s on which it scores better."
    )
    return Passage("\n".join([opening, _intervals(tests, item), *_tests(tests, item)]), floats)


def _intervals(tests: list[list[Comparison]], unit: str) -> str:
    if any(map(paired.has_interval, tests)):
        return (
            r"The 95\% confidence intervals are those of Student's~$t$, "
            "which assumes roughly normal differences."
        )
    needed = counted(FEWEST_IMAGES, unit)
    return f"We give no confidence intervals, since they need finite scores on at least {needed}."


def _tests(tests: list[list[Comparison]], unit: str) -> Iterator[str]:
    test = "Wilcoxon's two-sided signed-rank test"
    if any(map(paired.has_test, tests)):
        yield f"The $p$-values are those of {test}, with Holm's correction within each setting."
    if weak := [comparisons for comparisons in tests if not paired.has_test(comparisons)]:
        images, rivals = weak[0][0].images, len(weak[0])
        if rivals > 1:
            test += f" with Holm's correction for {counted(rivals, 'comparison')}"
        yield f"On {counted(images, unit)}, {test} cannot reach $p<{ALPHA}$"
        yield f"(its smallest possible value is {least_p(images, rivals):.3g}),"
        yield (
            "so we leave out those $p$-values."
            if len(weak) < len(tests)
            else "so we report no test."
        )
