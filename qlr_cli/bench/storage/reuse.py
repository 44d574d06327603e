"""Take the cells of a plan from other runs, or from their exported results.csv."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qlr_cli._errors import InputError
from qlr_cli.bench.plan import Plan
from qlr_cli.bench.storage import checking, saved
from qlr_cli.bench.storage.store import FILE_NAME, Store, open_store
from qlr_cli.bench.workers.sites import Site
from qlr_cli.scores.table import BUILT_IN, TIMES, USUAL
from qlr_cli.system.files import printable, read_text
from qlr_cli.system.machine import processor

_OTHER_PROCESSOR = 0.05  # dB; the built-in methods differ by less, in single precision
Rows = dict[str, dict[str, Any]]  # by key


def read_offers(folders: Iterable[Path], warn: Callable[[str], object]) -> dict[Path, Rows]:
    """Return the finished cells of every run in these folders, or under them.

    Files that only have the name of a run's are passed over with a warning, unless there is no run.
    """
    offers = {}
    for folder in folders:
        files = [file for name in (FILE_NAME, "results.csv") for file in folder.rglob(name)]
        if not files:
            raise InputError(f"{folder}: no run here; name the --out folder of a `qlr bench`")
        places, faults = sorted({file.parent for file in files}), []
        for place in places:
            try:
                rows = _stored(place) if (place / FILE_NAME).exists() else _exported(place)
                offers[place] = {row["key"]: row for row in rows if row["status"] == "ok"}
            except InputError as error:
                faults.append(str(error))
            except csv.Error as error:
                faults.append(f"{place / 'results.csv'}: {error}; name the folder of a run")
        if len(faults) == len(places):
            raise InputError(faults[0])
        for fault in faults:
            warn(f"not reused: {fault.rpartition('; ')[0] or fault}")
    return offers


def _stored(folder: Path) -> Iterator[dict[str, Any]]:
    with open_store(folder) as store:
        yield from filter(
            None, (store.finished(key) for [key] in store.query("SELECT key FROM cells"))
        )


def _exported(folder: Path) -> Iterator[dict[str, Any]]:
    path = folder / "results.csv"
    rows = csv.DictReader(io.StringIO(read_text(path)))
    if not {"key", "status", "psnr", "ssim"} <= set(rows.fieldnames or ()):
        raise InputError(
            f"{path}: it has no column `key`, so it is not from qlr 0.3 or later, or was edited; "
            f"name the folder that holds its {FILE_NAME}"
        )
    for row in rows:
        try:
            # Any other column may be a user's score, whose code is not known.
            scores = {name: float(row[name]) for name in USUAL if row.get(name)}
            if row["status"] == "ok" and not re.fullmatch("[0-9a-f]{32}", row["key"]):
                raise ValueError(f"the key {row['key']!r}")
        except ValueError as error:
            raise InputError(
                f"{path}: line {rows.line_num} is not as qlr wrote it ({error}); export it again"
            ) from None
        kept = {name: row.get(name) or None for name in ("key", "status", "stop", "iterations")}
        kept |= {
            "warning": row.get("warning") or None,
            "run": None,
            "checked": None,
            "started": None,
        }
        kept |= {"history": json.dumps([]), "processor": row.get("processor")}
        yield {**kept, "scores": scores}


@dataclass(frozen=True)
class Reuser:
    """Copies the matching cells of other runs into this run's store."""

    plan: Plan
    store: Store
    site: Site
    notify: Callable[[str], object]

    def take(self, folder: Path, rows: Rows, run: int, trust: bool, barred: frozenset[str]) -> None:
        """Store the offered `rows` that the plan lacks, except those of `barred` methods.

        Unless they are taken on `trust`, a method must first give its cheapest one's score again.
        """
        matches = [
            checking.Witness(cell, rows[cell.key])
            for cell in self.plan.cells()
            if cell.key in rows and cell.variant.name not in barred
            if not (
                self.store.finished(cell.key) or self.plan.needs(cell, self._taken(rows[cell.key]))
            )
        ]
        refused = set() if trust else self._refused(folder, matches)
        matches = [match for match in matches if match.cell.variant.label not in refused]
        if not matches:
            return
        taken = [cell.row() for cell, _ in matches]
        saved.copy_pictures(folder, self.store.folder, taken, self.plan.experiment.save)
        mark = {"reused": printable(str(folder))}
        self.store.record_all(run, ((cell, self._taken(row) | mark) for cell, row in matches))
        self.notify(f"reused {len(matches)} cells of {folder}")

    def _is_foreign(self, row: dict[str, Any]) -> bool:
        return not self.site.is_local or row["processor"] != processor()

    def _taken(self, row: dict[str, Any]) -> dict[str, Any]:
        """Return a row less users' scores, which cannot be checked, and other processors' times."""
        left_out = TIMES if self._is_foreign(row) else ()
        names = (BUILT_IN.keys() & row["scores"].keys()).difference(left_out)
        trace = None if left_out else row.get("trace")
        return row | {"scores": {name: row["scores"][name] for name in names}, "trace": trace}

    def _refused(self, folder: Path, matches: list[checking.Witness]) -> set[str]:
        witnesses: dict[float, dict[Any, checking.Witness]] = {}
        for cell, row in matches:
            is_loose = self._is_foreign(row) and not cell.variant.source.is_users_code
            chosen = witnesses.setdefault(_OTHER_PROCESSOR if is_loose else checking.ROUNDING, {})
            checking.choose(chosen, cell, row)
        found: dict[str, str] = {}
        for tolerance, chosen in witnesses.items():
            found |= checking.verdicts(chosen.values(), self.plan, self.site, tolerance)
        for label, verdict in found.items():
            if verdict == checking.ERRATIC:
                self.notify(f"warning: {label} is not repeatable, so it is reused unchecked")
            else:
                self.notify(f"{label} does not give the scores in {folder}, so they are not reused")
        return {label for label, verdict in found.items() if verdict != checking.ERRATIC}
