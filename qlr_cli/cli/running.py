"""Run a plan in a folder, export its tables, and tell the user how it went."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import click

from qlr_cli.bench import runner
from qlr_cli.bench.plan import Plan
from qlr_cli.bench.storage.checking import check_stored
from qlr_cli.bench.storage.logs import Logs
from qlr_cli.bench.storage.reuse import Reuser, Rows
from qlr_cli.bench.storage.store import Store
from qlr_cli.bench.variants import INPUT
from qlr_cli.cli.common import announcing_compilation, open_site, say
from qlr_cli.plugins.names import named, required
from qlr_cli.registry import SETS
from qlr_cli.report import tables
from qlr_cli.report.conditions import Condition
from qlr_cli.report.console import failed_scores, notices, summary

_FAILURES_SHOWN = 20


@dataclass(frozen=True)
class Stored:
    """What to do about the results that exist already."""

    recompute: frozenset[str]
    offers: dict[Path, Rows]
    trust: bool = False


def methods_named(plan: Plan, options: Iterable[str]) -> frozenset[str]:
    """The plan's names for the methods that --recompute was given."""
    sources, found = list(dict.fromkeys(v.source for v in plan.variants if v is not INPUT)), []
    for word in (part.strip() for option in options for part in option.split(",")):
        members = [s for method in SETS.get(word.lower(), ()) for s in named(method.name, sources)]
        found += members or required("--recompute", word, sources)
    return frozenset(variant.name for variant in plan.variants if variant.source in found)


def _name_failures(store: Store, count: int, logs: Logs) -> None:
    """Each method's first comes with the last lines that it printed."""
    quoted = set()
    for row in store.first_not_done(_FAILURES_SHOWN):
        damage = ", ".join([f"{row['sr']:g}", *Condition.of(row).levels(noise="noise")])
        say(f"{row['label']} on {row['image']} at {damage}: {row['status']}")
        if row["method"] not in quoted:
            for line in logs.last_lines(row):
                say(line)
                quoted.add(row["method"])
    if count > _FAILURES_SHOWN:
        say(f"results.csv names the other {count - _FAILURES_SHOWN}")


def run_plan(plan: Plan, out: Path, jobs: int | None, scheduler: str | None, stored: Stored) -> int:
    """Compute what `out` lacks, write the tables, print the means, and count what failed."""
    for reason in plan.skipped:
        say(f"left out {reason}")
    plan.logs = logs = plan.logs or Logs(out)
    with open_site(plan, jobs, scheduler) as site, runner.own_folder(out, say) as store:
        tables.remove_exports(store)  # a run that is killed must not leave the last one's tables
        before = store.methods_and_datasets()
        run = runner.begin(plan, store, site, stored.recompute)
        if dropped := sorted(before - store.methods_and_datasets()):
            say(
                f"the tables of {out} now leave out {', '.join(dropped)}; their results stay "
                "stored, and return when a command names them again"
            )
        with announcing_compilation():
            if not stored.trust:
                check_stored(plan, store, site, run, say)
            for folder, rows in stored.offers.items():
                Reuser(plan, store, site, say).take(
                    folder, rows, run, stored.trust, stored.recompute
                )
        say(f"{store.count()} cells, {store.count() - store.count_not_done()} already stored")
        try:
            with announcing_compilation():
                computed = runner.compute(plan, store, site, run)
        except KeyboardInterrupt:
            tables.export(store, out, plan.experiment.save)
            say("finished cells are stored; the same command resumes")
            raise
        tables.export(store, out, plan.experiment.save)
        for line in summary(store):
            click.echo(line)
        unscored = list(failed_scores(store))
        for notice in [*notices(store), *unscored]:
            say(notice)
        failed = store.count_not_done()
        _name_failures(store, failed, logs)
    if logs.has_unseen_text and not failed:
        say(f"what the methods printed is in {logs.folder}; --verbose shows it")
    say(f"computed {computed} cells, {failed} failed; results are in {out / 'results.csv'}")
    return failed + len(unscored)
