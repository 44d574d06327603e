"""What `qlr bench` prints at the end of a run: the mean scores, and notices about them."""

import json
import math
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from qlr_cli.bench.storage.store import Store
from qlr_cli.bench.variants import varying
from qlr_cli.report.conditions import Condition, percent
from qlr_cli.report.means import Entries, Entry, mean_row
from qlr_cli.report.tables import labels, shown, stored_tables
from qlr_cli.scores.table import MSSIM, TIMES, USUAL, Score

_ALWAYS_SHOWN = "psnr", "psnr_missing", "ssim", "ssim_channels", "fsim", "seconds"


def summary(store: Store) -> Iterator[str]:
    """Yield the lines of a table of methods by scores for each data set and condition."""
    width, scores = max(len(label) for label in ["method", *labels(store)]), store.scores()
    for condition, cells in stored_tables(store, scores):
        dataset, _, entries = mean_row(cells, list(scores))
        heading = [dataset, f"mask {condition.mask}", f"{percent(condition.sr)} observed"]
        yield ", ".join([*heading, *condition.levels(noise="noise")])
        columns = _columns(condition, entries, scores)
        titles = [score.title if score.name in TIMES else score.heading for score in columns]
        texts = {
            label: [shown(entry, score) for score in columns]
            for label, entry in entries.items()
            if not entry.failed
        }
        by_column = zip(titles, *texts.values(), strict=True)
        widths = [2 + max(map(len, column)) for column in by_column]
        yield f"  {'method':<{width}}" + "".join(map(str.rjust, titles, widths))
        for label, entry in entries.items():
            if entry.failed:
                yield f"  {label:<{width}}  no mean: {shown(entry, scores['psnr'])}"
                continue
            notes = "".join(f"  ({note})" for note in _notes(entry))
            yield f"  {label:<{width}}{''.join(map(str.rjust, texts[label], widths))}{notes}"
    yield "SSIM (3-D) is the paper's, across the channels; SSIM (usual) is channel by channel."


def _columns(condition: Condition, entries: Entries, scores: dict[str, Score]) -> list[Score]:
    """Return the scores to print, in the order of every other table, which has the time last."""
    columns = []
    for name, score in scores.items():
        has_mean = any(not math.isnan(entry.mean(name)) for entry in entries.values())
        if name == "psnr_missing" and condition.sr == 1:
            continue
        if name in _ALWAYS_SHOWN or (has_mean and not score.is_minor):
            columns += [score, MSSIM] if name == "psnr_bands" else [score]
    return columns


def _notes(entry: Entry) -> Iterator[str]:
    if entry.unmodelled:
        yield f"does not model {entry.unmodelled}"
    if entry.limited:
        yield f"{entry.limited} at the iteration limit"
    if entry.reused:
        yield f"{entry.reused} reused"
    if entry.times_differ:
        yield f"processor time {shown(entry, USUAL['cpu_seconds'])}"


def notices(store: Store) -> Iterator[str]:
    """Yield the methods' warnings, doubts about their times, and sweeps that changed nothing."""
    yield from _warnings(store)
    sql = "SELECT dataset, image, label, seconds, cpu_seconds FROM results ORDER BY position"
    for label, entry in mean_row(map(dict, store.query(sql))).entries.items():
        if entry.times_differ:
            wall, cpu = entry.wall / entry.timed, entry.cpu / entry.timed
            cause = "the machine was busy, or it waited" if wall > cpu else "it used several cores"
            yield (
                f"warning: {label} took {wall:.2f} s a cell, and {cpu:.2f} s of processor time; "
                f"{cause}, so compare cpu_seconds"
            )
    yield from _idle_sweeps(store)


def failed_scores(store: Store) -> Iterator[str]:
    """Yield a line for each user's score that failed on some cell."""
    for score in store.added_scores():
        faults = store.score_faults(score)
        if first := faults.fetchone():
            others = sum(1 for _ in faults)
            more = f" and {others} more cells" if others else ""
            yield (
                f"the score {score.name} failed for {first['label']} on {first['image']}{more} "
                f"({first['fault']}); the results are kept, so mend it and run again"
            )


def _warnings(store: Store) -> Iterator[str]:
    """Yield each method's first warning. results.csv has them all."""
    sql = """SELECT label, image, warning, count(*), min(position) AS first FROM results
        WHERE warning NOT NULL GROUP BY label ORDER BY first"""
    for label, image, text, count, _ in store.query(sql):
        cells = f"{image} and {count - 1} more cells" if count > 1 else image
        yield from (f"warning: {label} on {cells}: {line}" for line in text.splitlines())


def _idle_sweeps(store: Store) -> Iterator[str]:
    """Name each swept parameter whose value never changes the scores."""
    swept = "SELECT method FROM grid GROUP BY method HAVING count(DISTINCT params) > 1"
    sql = f"""SELECT method, params, total(psnr), total(ssim) FROM results
        WHERE method IN ({swept}) GROUP BY method, params HAVING min(status = 'ok')"""
    for method, rows in groupby(store.query(sql).fetchall(), key=itemgetter(0)):
        trials = [(json.loads(params), (psnr, ssim)) for _, params, psnr, ssim in rows]
        for name in varying([params for params, _ in trials]):
            others = [(repr(params | {name: None}), scores) for params, scores in trials]
            if len(set(others)) == len(dict(others)) < len(others):
                yield f"every value of {name} gives {method} the same scores; is the name misspelt?"
