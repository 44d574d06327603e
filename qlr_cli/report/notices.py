"""What a reader of a run's scores should be told."""

import json
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

from qlr_cli.bench.storage.store import Store
from qlr_cli.bench.variants import varying

# Wall time and processor time count as different beyond this share, and so many seconds more.
TIMES_APART_SHARE = 0.25
TIMES_APART_SECONDS = 0.05
TIMES_DIFFER = f"""coalesce(abs(avg(seconds - cpu_seconds))
    > {TIMES_APART_SECONDS} + {TIMES_APART_SHARE} * avg(min(seconds, cpu_seconds)), false)"""


def notices(store: Store) -> Iterator[str]:
    """Methods' warnings, doubtful times, and sweeps that changed nothing."""
    yield from _warnings(store)
    sql = f"""SELECT label, avg(seconds), avg(cpu_seconds) FROM results WHERE cpu_seconds NOT NULL
        GROUP BY label HAVING {TIMES_DIFFER} ORDER BY min(position)"""
    for label, wall, cpu in store.query(sql):
        cause = "the machine was busy, or it waited" if wall > cpu else "it used several cores"
        yield (
            f"warning: {label} took {wall:.2f} s a cell, and {cpu:.2f} s of processor time; "
            f"{cause}, so compare cpu_seconds"
        )
    yield from _idle_sweeps(store)


def failed_scores(store: Store) -> Iterator[str]:
    """A line for each user's score that failed on some cell."""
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
    """The first of each method. results.csv has them all."""
    sql = """SELECT label, image, warning, count(*), min(position) AS first FROM results
        WHERE warning NOT NULL GROUP BY label ORDER BY first"""
    for label, image, text, count, _ in store.query(sql):
        cells = f"{image} and {count - 1} more cells" if count > 1 else image
        yield from (f"warning: {label} on {cells}: {line}" for line in text.splitlines())


def _idle_sweeps(store: Store) -> Iterator[str]:
    """A parameter is idle if trials that differ in it alone always score alike."""
    swept = "SELECT method FROM grid GROUP BY method HAVING count(DISTINCT params) > 1"
    sql = f"""SELECT method, params, total(psnr), total(ssim) FROM results
        WHERE method IN ({swept}) GROUP BY method, params HAVING min(status = 'ok')"""
    for method, rows in groupby(store.query(sql).fetchall(), key=itemgetter(0)):
        trials = [(json.loads(params), (psnr, ssim)) for _, params, psnr, ssim in rows]
        for name in varying([params for params, _ in trials]):
            others = [(repr(params | {name: None}), scores) for params, scores in trials]
            if len(set(others)) == len(dict(others)) < len(others):
                yield f"every value of {name} gives {method} the same scores; is the name misspelt?"
