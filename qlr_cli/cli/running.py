"""Run a plan in a folder, export its tables, and tell the user how it went."""

from pathlib import Path

import click

from qlr_cli.bench import runner
from qlr_cli.bench.cells import Plan
from qlr_cli.cli.common import announcing_compilation, open_site, say
from qlr_cli.report import tables

_FAILURES_SHOWN = 5


def run_plan(plan: Plan, out: Path, jobs: int | None, scheduler: str | None) -> int:
    """Returns how many cells failed."""
    for reason in plan.skipped:
        say(f"left out {reason}")
    with open_site(jobs, scheduler) as site, runner.own_folder(out, say) as store:
        for name in tables.EXPORTS:  # a run that is killed must not leave the last one's tables
            (out / name).unlink(missing_ok=True)
        run = runner.begin(plan, store, site)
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
    say(f"computed {computed} cells, {failed} failed; results are in {out / 'results.csv'}")
    return failed
