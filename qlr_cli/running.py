"""Run a plan in a folder, export its tables, and tell the user how it went.

`qlr bench`, `qlr paper` and `benchmark` all come through here.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from qlr_cli.bench import runner
from qlr_cli.bench.plan import Plan
from qlr_cli.bench.storage.checking import check_stored
from qlr_cli.bench.storage.reuse import Reuser, read_offers
from qlr_cli.bench.storage.saved import Logs
from qlr_cli.bench.storage.store import Store
from qlr_cli.bench.workers.sites import open_site
from qlr_cli.options import RunOptions
from qlr_cli.report import tables
from qlr_cli.report.conditions import Condition
from qlr_cli.report.console import failed_scores, notices, summary
from qlr_cli.system.progress import announcing_compilation

_FAILURES_SHOWN = 20
Output = Callable[[str], None]


class Runner:
    """Runs plans with one set of options."""

    def __init__(
        self, options: RunOptions, tell: Output, warn: Output, show: Output | None = None
    ) -> None:
        """`tell` gets what is going on, and `warn` what may be wrong with the run or its results.

        `show` gets the table of means. Without it, the counts of cells are not told either.
        """
        self._options, self._tell, self._warn, self._show = options, tell, warn, show
        self._offers = read_offers(options.reuse, warn)

    def run(self, plan: Plan, out: Path) -> int:
        """Compute what `out` lacks, write the tables, show the means, and count what failed."""
        recompute = runner.methods_named(plan, self._options.recompute)
        for reason in plan.skipped:
            self._warn(f"left out {reason}")
        plan.logs = logs = Logs(out, self._options.verbose)
        with (
            open_site(plan, self._options, self._tell) as site,
            runner.own_folder(out, self._tell) as store,
            announcing_compilation(self._tell),
        ):
            tables.remove_exports(store)  # or a run that is killed would leave the last one's
            before = store.methods_and_datasets()
            run = runner.begin(plan, store, site, recompute)
            if self._show and (dropped := sorted(before - store.methods_and_datasets())):
                self._tell(
                    f"the tables of {out} now leave out {', '.join(dropped)}; their results stay "
                    "stored, and return when a command names them again"
                )
            trust = self._options.trust_stored
            if not trust:
                check_stored(plan, store, site, run, self._warn)
            for folder, rows in self._offers.items():
                Reuser(plan, store, site, self._tell).take(folder, rows, run, trust, recompute)
            total = store.count()
            if self._show:
                self._tell(f"{total} cells, {total - store.count_not_done()} already stored")
            try:
                computed = runner.compute(plan, store, site, run)
            except KeyboardInterrupt:
                tables.export(store, out, plan.experiment.save)
                again = "command" if self._show else "call"
                self._tell(f"finished cells are stored; the same {again} resumes")
                raise
            tables.export(store, out, plan.experiment.save)
            return self._conclude(store, logs, computed)

    def _conclude(self, store: Store, logs: Logs, computed: int) -> int:
        unscored, failed = list(failed_scores(store)), store.count_not_done()
        if self._show:
            for line in summary(store):
                self._show(line)
        for notice in [*notices(store), *unscored, *_failures(store, failed, logs)]:
            self._warn(notice)
        if self._show:
            if logs.has_unseen_text and not failed:
                self._tell(f"what the methods printed is in {logs.folder}; --verbose shows it")
            results = store.folder / "results.csv"
            self._tell(f"computed {computed} cells, {failed} failed; results are in {results}")
        return failed + len(unscored)


def _failures(store: Store, count: int, logs: Logs) -> Iterator[str]:
    """A line for each failed cell. Each method's first comes with the last that it printed."""
    quoted = set()
    for row in store.first_not_done(_FAILURES_SHOWN):
        damage = ", ".join([f"{row['sr']:g}", *Condition.of(row).levels(noise="noise")])
        yield f"{row['label']} on {row['image']} at {damage}: {row['status']}"
        if row["method"] not in quoted and (lines := logs.last_lines(row)):
            quoted.add(row["method"])
            yield from lines
    if count > _FAILURES_SHOWN:
        yield f"results.csv names the other {count - _FAILURES_SHOWN}"
