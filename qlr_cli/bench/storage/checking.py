"""Trust a stored score by checking it.

A key vouches for a method's path and source. Nothing can see all else that a user's method depends
on, so one of its stored cells is computed again, and must come out the same. So must one value
of a user's score.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

from qlr_cli.bench.cells import Cell
from qlr_cli.bench.plan import Plan
from qlr_cli.bench.storage import saved
from qlr_cli.bench.storage.store import Store
from qlr_cli.bench.workers.sites import Site, outcomes
from qlr_cli.bench.workers.task import Task
from qlr_cli.plugins.scores import AddedScore

ROUNDING = 1e-5  # the most by which equal scores differ
DIFFERS, ERRATIC = "differs", "erratic"


class Witness(NamedTuple):
    """A cell that is computed again, to vouch for the other stored cells of its method."""

    cell: Cell
    row: Any  # its stored result


def _agree(first: Any, second: Any, tolerance: float) -> bool:
    pairs = ((first["scores"][name], second["scores"][name]) for name in ("psnr", "ssim"))
    return all(math.isclose(*pair, abs_tol=tolerance) for pair in pairs)


def verdicts(
    witnesses: Iterable[Witness], plan: Plan, site: Site, tolerance: float = ROUNDING
) -> dict[str, str]:
    """Compute these cells again. Returns, by label, DIFFERS, ERRATIC or a failure's status.

    A method that gives its stored scores again, within the tolerance, is not listed.
    """
    stored = {witness.cell.key: witness for witness in witnesses}
    found: dict[str, str] = {}
    doubted: dict[str, Witness] = {}  # each with its fresh result
    for cell, _, fresh in outcomes((cell for cell, _ in stored.values()), plan, site):
        if fresh["status"] != "ok":
            found[cell.variant.label] = fresh["status"]
        elif not _agree(fresh, stored[cell.key].row, tolerance):
            doubted[cell.variant.label] = Witness(cell, fresh)
    for cell, _, again in outcomes((cell for cell, _ in doubted.values()), plan, site):
        label = cell.variant.label
        if again["status"] != "ok":
            found[label] = again["status"]
        else:
            found[label] = DIFFERS if _agree(again, doubted[label].row, ROUNDING) else ERRATIC
    return found


def choose(chosen: dict[Any, Witness], cell: Cell, row: Any) -> None:
    """Keep the cheapest of each set of cells that came from one state of a method.

    Until a run's cells of a user's method have been checked, the first counts too, as that state
    may have changed while it ran.
    """
    batch = cell.variant.label, row["checked"], None if row["checked"] else row["run"]
    is_new = cell.variant.source.is_users_code and not row["checked"]
    for order in (_seconds, _start) if is_new else (_seconds,):
        least = chosen.get((batch, order))
        if not least or order(row) < order(least.row):
            chosen[batch, order] = Witness(cell, row)


def _seconds(row: Any) -> float:
    return row["scores"].get("seconds") or 0.0


def _start(row: Any) -> float:
    return row["started"] or 0.0


def check_stored(
    plan: Plan, store: Store, site: Site, run: int, notify: Callable[[str], object]
) -> None:
    """Repeat a stored result of each user's method and score, and drop or hide what fails that."""
    chosen: dict[Any, Witness] = {}
    for cell in plan.cells():
        if cell.variant.source.is_users_code and (row := store.finished(cell.key)):
            choose(chosen, cell, row)
    witnesses = chosen.values()
    found = verdicts(witnesses, plan, site)
    for label, variant in {cell.variant.label: cell.variant for cell, _ in witnesses}.items():
        if label not in found:
            store.mark_checked(label, run)
        elif found[label] == DIFFERS:
            notify(f"{label} no longer gives its stored scores, so they are computed again")
            store.forget_variant(variant.key)
        elif found[label] == ERRATIC:
            notify(
                f"warning: {label} is not repeatable, so its stored scores are kept unchecked; "
                f"after a change, pass --recompute {variant.name}"
            )
        else:  # the fault may pass, and must not cost a night's results
            notify(
                f"{label} now fails on a stored cell, so its scores are kept but not shown; "
                f"mend it, or pass --trust-stored or --recompute {variant.name}"
            )
            store.withhold(label, found[label])
    for added in plan.scores:
        if added.source and not _score_holds(added, plan, store, site):
            notify(f"{added.score.name} no longer gives its stored values, so it is taken again")
            store.forget_score(added.score)


def _score_holds(added: AddedScore, plan: Plan, store: Store, site: Site) -> bool:
    """Whether a user's score gives one of its stored values again, if it has any."""
    name, withheld = added.score.stored_as, store.withheld()
    shown = (cell for cell in plan.cells() if cell.variant.label not in withheld)
    stored = (Witness(cell, store.finished(cell.key)) for cell in shown)

    def cost(witness: Witness) -> tuple[bool, bool, float]:
        # An exact result would score alike under most changes.
        is_exact = math.isinf(witness.row["scores"]["psnr"])
        must_be_solved = not saved.has_estimate(store.folder, witness.cell.key)
        return is_exact, must_be_solved, _seconds(witness.row)

    def adjust(cell: Cell, task: Task) -> Task:
        return replace(task, scores=[added], kept=saved.kept_estimate(store.folder, cell.key))

    witness = min((w for w in stored if w.row and name in w.row["scores"]), key=cost, default=None)
    if not witness:
        return True
    [(_, _, fresh)] = outcomes([witness.cell], plan, site, adjust)
    value = fresh.get("scores", {}).get(name, math.nan)
    return math.isclose(value, witness.row["scores"][name], rel_tol=ROUNDING)
