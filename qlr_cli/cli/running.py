"""Run a plan in a folder, export its tables, and tell the user how it went."""

from collections.abc import Iterable
from pathlib import Path

import click

from qlr_cli._errors import InputError, unknown
from qlr_cli.bench import runner
from qlr_cli.bench.plan import Plan
from qlr_cli.cli.common import announcing_compilation, open_site, say
from qlr_cli.methods.registry import SETS
from qlr_cli.plugins.settings import by_spelling, named
from qlr_cli.report import tables

_FAILURES_SHOWN = 20


def methods_named(plan: Plan, options: Iterable[str]) -> set[str]:
    """The plan's names for the methods that --recompute was given."""
    spellings, found = by_spelling(dict.fromkeys(v.source for v in plan.variants)), set()
    for name in (part.strip() for option in options for part in option.split(",")):
        members = [method.name for method in SETS.get(name.lower(), ())] or [name]
        if not (sources := [source for member in members for source in named(spellings, member)]):
            raise InputError(f"--recompute: {unknown('method in this run', name, spellings)}")
        found |= {variant.name for variant in plan.variants if variant.source in sources}
    return found


def run_plan(
    plan: Plan, out: Path, jobs: int | None, scheduler: str | None, recompute: Iterable[str] = ()
) -> int:
    """Returns how many cells failed."""
    for reason in plan.skipped:
        say(f"left out {reason}")
    with open_site(plan, jobs, scheduler) as site, runner.own_folder(out, say) as store:
        for name in tables.EXPORTS:  # a run that is killed must not leave the last one's tables
            (out / name).unlink(missing_ok=True)
        run = runner.begin(plan, store, site, recompute)
        say(f"{store.count()} cells, {store.count() - store.count_not_done()} already stored")
        try:
            with announcing_compilation():
                computed = runner.compute(plan, store, site, run)
        except KeyboardInterrupt:
            tables.export(store, out, plan.experiment.save)
            say("finished cells are stored; the same command resumes")
            raise
        tables.export(store, out, plan.experiment.save)
        for line in tables.summary(store):
            click.echo(line)
        failed = store.count_not_done()
        for row in store.first_not_done(_FAILURES_SHOWN):
            say(f"{row['label']} on {row['image']} at {row['sr']:g}: {row['status']}")
        if failed > _FAILURES_SHOWN:
            say(f"results.csv names the other {failed - _FAILURES_SHOWN}")
    say(f"computed {computed} cells, {failed} failed; results are in {out / 'results.csv'}")
    return failed
