"""The passages on the tables of one data set under one mask: means, images, tests, ablation."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from qlr_cli.report.conditions import by_condition
from qlr_cli.report.frame import by_image, entries_of
from qlr_cli.report.latex import MOST_ROWS, Table, key_to, number
from qlr_cli.report.means import Entries, rank
from qlr_cli.report.section.english import (
    agreeing,
    as_opening,
    counted,
    listed,
    named,
    names,
    under,
    with_unit,
)
from qlr_cli.report.section.exhibits import Float, Passage, refer
from qlr_cli.report.section.material import unit_of
from qlr_cli.report.section.part import Part
from qlr_cli.report.section.provenance import titles_of
from qlr_cli.report.section.tables import (
    has_interval,
    has_test,
    mean_tables,
    paired_tables,
    per_image_tables,
)
from qlr_cli.report.statistics import ALPHA, FEWEST_IMAGES, Comparison, compare, least_p
from qlr_cli.scores.table import Score

_MOST_DISCUSSED = 3  # conditions that each get a sentence


def means(part: Part) -> Passage:
    """Add the table of means, and say which method leads."""
    tables = mean_tables(part.cells_and_input(), part.options.of_the_means(part.run, part.cells))
    floats = _added(part, "means", tables, f"Mean scores over {_items(part.cells)}")
    opening = f"{refer(floats)} {agreeing(floats, 'gives', 'give')} the mean scores."
    return Passage("\n".join([opening, *_leaders(part, part.cells)]), floats)


def single_images(part: Part) -> Passage:
    """Add the table of each image's scores."""
    unit, (first, *others) = unit_of(part.cells), part.options.of_each_image(part.run)
    tables = per_image_tables(part.cells_and_input(), [first, *others], unit.capitalize())
    subject = "/".join([with_unit(first, opens=True), *map(with_unit, others)])
    floats = _added(part, "per_image", tables, f"{subject} of each {unit}")
    text = f"{refer(floats)} {agreeing(floats, 'gives', 'give')} the scores of each {unit}."
    if len(floats) > 1 and part.cells["label"].nunique() > 1:
        text += " The best of a row is that of all methods, in whichever part it stands."
    return Passage(text, floats)


def ablation(part: Part) -> Passage | None:
    """Add the table of our method's variants, if it was swept."""
    if (cells := part.variants).empty:
        return None
    [title] = map(named, titles_of(cells).values())
    tables = mean_tables(cells, part.options.of_the_means(part.run, cells))
    subject = f"Ablation: mean scores of the variants of {title} over {_items(cells)}"
    floats = _added(part, "ablation", tables, subject)
    opening = f"As an ablation, {refer(floats)} {agreeing(floats, 'compares', 'compare')} "
    opening += f"the variants of {title} among themselves."
    return Passage("\n".join([opening, *_leaders(part, cells)]), floats)


def _added(part: Part, name: str, tables: Iterable[Table], subject: str) -> list[Float]:
    return [part.files.add(name, t, subject + part.where, key_to(t.latex)) for t in tables]


def _items(cells: pd.DataFrame) -> str:
    """Say how many images are behind each mean. Under `rotate_rates` no condition has them all."""
    count, unit = cells["image"].nunique(), unit_of(cells)
    if any(own["image"].nunique() < count for _, own in by_condition(cells)):
        return f"the {unit}s of each setting"
    return counted(count, unit)


def _leaders(part: Part, cells: pd.DataFrame) -> Iterator[str]:
    """Say which method is best under each condition, or how often each is if there are many.

    A condition under which some method has no finite mean is skipped.
    """
    for score in part.options.judged_by(part.run):
        extreme = "lowest" if score.lower_is_better else "highest"
        best = f"the {extreme} mean {named(score.in_prose)}"
        sentences, wins = [], Counter[str]()
        for condition, own in by_condition(cells):
            entries = entries_of(own, [score.name])
            places = rank(entries, score)
            if len(places) > 1 and all(math.isfinite(e.mean(score.name)) for e in entries.values()):
                lead = _lead(entries, places, best, score)
                sentences.append(f"{as_opening(under(condition))}, {lead}.")
                wins.update(label for label in places if places[label] == 1)
        if len(sentences) <= _MOST_DISCUSSED:
            yield from sentences
        else:
            tallies = [f"{named(label)} in {count}" for label, count in wins.most_common()]
            yield f"Of the {len(sentences)} settings, {best} is reached by {listed(tallies)}."


def _lead(entries: Entries, places: dict[str, int], best: str, score: Score) -> str:
    unit = f"~{named(score.unit)}" if score.unit else ""
    two = sorted(places, key=places.__getitem__)[:2]
    first, second = (number(entries[label].mean(score.name), score) + unit for label in two)
    if len(tied := [label for label in places if places[label] == 1]) > 1:
        return f"{names(tied)} share {best} ({first})"
    return f"{named(two[0])} has {best} ({first}), followed by {named(two[1])} ({second})"


def paired_tests(part: Part) -> Passage | None:
    """Test our method against each baseline, by each score that is judged, and add the tables."""
    floats, tests = [], []
    for score in part.options.judged_by(part.run) if part.options.ours else ():
        own_floats, own_tests = _paired_floats(part, score)
        floats += own_floats
        tests += own_tests
    if not floats:
        return None
    item = unit_of(part.cells)
    opening = (
        f"{named(part.options.ours)} is compared with each baseline, {item} by {item}, "
        f"in {refer(floats)}; the wins count the {item}s on which it scores better."
    )
    return Passage("\n".join([opening, _intervals(tests, item), *_tests(tests, item)]), floats)


def _paired_floats(part: Part, score: Score) -> tuple[list[Float], list[list[Comparison]]]:
    """Add one score's tables of tests, and return them with each condition's comparisons.

    Tables that fit a column together share a number.
    """
    ours = str(part.options.ours)
    subject = f"{with_unit(score, opens=True)} of {named(ours)} minus that of each baseline"
    floats: list[Float] = []
    tests, latex, rows = [], "", 0
    for _, cells in by_condition(part.cells):
        if not (comparisons := compare(by_image(cells, score.name), ours, score.lower_is_better)):
            continue
        tests.append(comparisons)
        for table in paired_tables(comparisons, cells, score):
            added = part.files.add(part.name_for("ours", score), table, subject + part.where)
            rows, latex = rows + len(table.rows), latex + table.latex
            if floats and rows <= MOST_ROWS:
                added = replace(added, files=floats.pop().files + added.files)
            else:
                rows, latex = len(table.rows), table.latex
            floats.append(replace(added, notes=key_to(latex)))
    return floats, tests


def _intervals(tests: list[list[Comparison]], unit: str) -> str:
    if any(map(has_interval, tests)):
        return (
            r"The 95\% confidence intervals are those of Student's~$t$, "
            "which assumes roughly normal differences."
        )
    needed = counted(FEWEST_IMAGES, unit)
    return f"We give no confidence intervals, since they need finite scores on at least {needed}."


def _tests(tests: list[list[Comparison]], unit: str) -> Iterator[str]:
    test = "Wilcoxon's two-sided signed-rank test"
    if any(map(has_test, tests)):
        yield f"The $p$-values are those of {test},"
        yield "with Holm's correction within each setting and score."
    if weak := [comparisons for comparisons in tests if not has_test(comparisons)]:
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
