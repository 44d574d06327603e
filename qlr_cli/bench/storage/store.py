"""The SQLite store of a run folder. docs/reference/results-format.md describes its tables.

`cells` holds every result ever computed here, by the key of its inputs, and `scores` their scores
by name. `grid` lists the cells that the latest run asked for, and `added_scores` what it added to
the usual scores. Exports read them joined, so a stale result cannot reach a table.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from qlr_cli._errors import InputError
from qlr_cli.bench.cells import Cell
from qlr_cli.bench.storage.traces import without_score
from qlr_cli.scores.metrics import CUBE_BANDS
from qlr_cli.scores.table import TIMES, USUAL, Score

FORMAT = 5
FILE_NAME = "results.sqlite"
_APPLICATION_ID = 0x716C72  # "qlr"

_SHOWN = ("iterations", "stop", "history", "profile", "trace", "warning", "reused", "processor")
_OUTCOME = (*_SHOWN, "status", "started")
_GRID = (
    *("key", "problem", "dataset", "image", "mask", "sr", "seed", "method", "label", "params"),
    *("backend", "white", "bands", "black", "frames", "saved_as", "height", "width"),
    *("noise", "outliers", "outlier_kind", "unmodelled", "paired", "dealt_mask", "dealt_sr"),
)
OTHER_COLUMNS = (*_GRID, *_OUTCOME, "position", "withheld", "run")  # no score may be so named
_SCORES_OF_FORMAT_4 = (
    *("psnr", "ssim", "ssim_channels", "psnr_missing", "psnr_observed_kept", "seconds"),
    *("ssim_observed_kept", "psnr_bands", "sam", "ergas", "cpu_seconds", "fsim", "psnr_frames"),
)
_MOVE_SCORES = "".join(
    f"INSERT INTO scores SELECT key, '{name}', {name}, NULL FROM old_cells WHERE {name} NOT NULL;"
    for name in _SCORES_OF_FORMAT_4
)
_NOT_DONE = "status != 'ok'"
# Step n takes a store of format n to n + 1, and a new store takes them all.
_STEPS = (
    f"""
    CREATE TABLE runs (
        run INTEGER PRIMARY KEY, started TEXT, config TEXT, environment TEXT, wall_seconds REAL);
    CREATE TABLE cells (
        key TEXT PRIMARY KEY, run INTEGER REFERENCES runs,
        psnr REAL, ssim REAL, ssim_channels REAL, psnr_missing REAL, psnr_observed_kept REAL,
        seconds REAL, iterations INTEGER, stop TEXT, status TEXT NOT NULL, history TEXT);
    CREATE TABLE grid (
        position INTEGER PRIMARY KEY, key TEXT NOT NULL, problem TEXT, dataset TEXT, image TEXT,
        mask TEXT, sr REAL, seed INTEGER, method TEXT, label TEXT, params TEXT, backend TEXT);
    PRAGMA application_id = {_APPLICATION_ID};
    """,
    """
    ALTER TABLE cells ADD ssim_observed_kept REAL;
    ALTER TABLE cells ADD psnr_bands REAL;
    ALTER TABLE cells ADD sam REAL;
    ALTER TABLE cells ADD ergas REAL;
    ALTER TABLE cells ADD reads TEXT;
    ALTER TABLE cells ADD method TEXT;
    UPDATE cells SET method = grid.method FROM grid WHERE grid.key = cells.key;
    ALTER TABLE grid ADD white REAL;
    ALTER TABLE grid ADD bands INTEGER;
    """,
    """
    ALTER TABLE cells ADD cpu_seconds REAL;
    ALTER TABLE cells ADD fsim REAL;
    ALTER TABLE cells ADD psnr_frames REAL;
    ALTER TABLE cells ADD profile TEXT;
    ALTER TABLE cells ADD warning TEXT;
    ALTER TABLE cells ADD reused TEXT;
    ALTER TABLE cells ADD processor TEXT;
    ALTER TABLE cells ADD variant TEXT;
    ALTER TABLE cells ADD started REAL;
    ALTER TABLE cells ADD checked INTEGER;
    UPDATE cells SET processor = json_extract(environment, '$.machine.processor') FROM runs
        WHERE runs.run = cells.run AND json_extract(environment, '$.scheduler') IS NULL;
    ALTER TABLE grid ADD black REAL;
    ALTER TABLE grid ADD frames INTEGER;
    ALTER TABLE grid ADD saved_as TEXT;
    ALTER TABLE grid ADD withheld TEXT;
    """,
    """
    ALTER TABLE grid ADD height INTEGER;
    ALTER TABLE grid ADD width INTEGER;
    ALTER TABLE grid ADD noise TEXT NOT NULL DEFAULT '0';
    ALTER TABLE grid ADD outliers REAL NOT NULL DEFAULT 0;
    ALTER TABLE grid ADD outlier_kind TEXT NOT NULL DEFAULT '';
    ALTER TABLE grid ADD unmodelled TEXT NOT NULL DEFAULT '';
    """,
    f"""
    ALTER TABLE cells RENAME TO old_cells;
    CREATE TABLE cells (
        key TEXT PRIMARY KEY, run INTEGER REFERENCES runs, method TEXT, variant TEXT,
        status TEXT NOT NULL, iterations INTEGER, stop TEXT, history TEXT, profile TEXT,
        warning TEXT, reused TEXT, processor TEXT, started REAL, checked INTEGER, trace TEXT);
    INSERT INTO cells SELECT key, run, method, variant, status, iterations, stop, history, profile,
        warning, reused, processor, started, checked, NULL FROM old_cells;
    CREATE TABLE scores (
        key TEXT REFERENCES cells ON DELETE CASCADE, name TEXT, value REAL, fault TEXT,
        PRIMARY KEY (key, name)) WITHOUT ROWID;
    {_MOVE_SCORES}
    DROP TABLE old_cells;
    CREATE TABLE added_scores (position INTEGER PRIMARY KEY, definition TEXT NOT NULL);
    ALTER TABLE grid ADD paired INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE grid ADD dealt_mask TEXT;
    ALTER TABLE grid ADD dealt_sr REAL;
    """,
)


def quoted(name: str) -> str:
    """A score's name as that of a column in SQL."""
    return '"' + name.replace('"', '""') + '"'


def _view(scores: Iterable[Score]) -> str:
    """The SQL that makes the view `results`, with a column for each of these scores."""
    columns = []
    for score in scores:
        name = score.stored_as.replace("'", "''")
        where = f"scores.key = cells.key AND name = '{name}'"
        if score.shown_for == "cubes":
            where += f" AND bands >= {CUBE_BANDS}"
        columns.append(f"(SELECT value FROM scores WHERE {where}) AS {quoted(score.name)}")
    return f"""CREATE VIEW results AS
    SELECT grid.*, {", ".join([*columns, *_SHOWN])},
        coalesce(withheld, status, 'pending') AS status, run
    FROM grid LEFT JOIN cells ON cells.key = grid.key AND withheld IS NULL"""


class Store:
    """An open store. Each method that writes is one transaction."""

    def __init__(self, connection: sqlite3.Connection, folder: Path) -> None:
        self._db, self.folder = connection, folder

    def query(self, sql: str, *arguments: Any) -> sqlite3.Cursor:
        """Run one SQL statement, whose rows can be indexed by the names of their columns."""
        return self._db.execute(sql, arguments)

    def begin_run(self, config: str, environment: Mapping[str, Any]) -> int:
        """Record a run's config and environment, and return its number."""
        with self._db:
            sql = "INSERT INTO runs VALUES (NULL, datetime('now'), ?, ?, 0)"
            return int(self.query(sql, config, json.dumps(environment)).lastrowid or 0)

    def set_grid(self, rows: Iterable[Mapping[str, Any]], added: Iterable[Score] = ()) -> None:
        """Replace the cells and the scores that are asked for. Their results stay."""
        with self._db:
            self.query("DELETE FROM grid")
            self._db.executemany(_insert("grid", _GRID), rows)
            self.query("DELETE FROM added_scores")
            for score in added:
                definition = json.dumps(asdict(replace(score, take=None)))
                self.query("INSERT INTO added_scores VALUES (NULL, ?)", definition)
            self.query("DROP VIEW results")
            self.query(_view(self.scores().values()))

    def added_scores(self) -> list[Score]:
        """Return the scores that the latest run named with --scores, in its order."""
        rows = self.query("SELECT definition FROM added_scores ORDER BY position")
        definitions = [json.loads(definition) for [definition] in rows]
        # Release 0.5.0 also stored a heading for the terminal.
        return [Score(**{k: v for k, v in each.items() if k != "short"}) for each in definitions]

    def scores(self) -> dict[str, Score]:
        """All scores of the latest run, by their columns in `results`. The times come last."""
        scores = USUAL | {score.name: score for score in self.added_scores()}
        return {name: scores[name] for name in sorted(scores, key=TIMES.__contains__)}

    def score_faults(self, score: Score) -> sqlite3.Cursor:
        """The rows of the grid on which a user's score failed, each with its `fault`."""
        sql = """SELECT grid.*, fault FROM grid JOIN scores USING (key)
            WHERE name = ? AND fault NOT NULL AND withheld IS NULL ORDER BY position"""
        return self.query(sql, score.stored_as)

    def methods_and_datasets(self) -> set[str]:
        """The names of the methods and the data sets whose cells the grid holds."""
        rows = self.query("SELECT method FROM grid UNION SELECT dataset FROM grid")
        return {name for [name] in rows}

    def finished(self, key: str) -> dict[str, Any] | None:
        """The cell's result if it succeeded, with the environment of the run that computed it.

        Its `scores` are those that were taken, by the names under which they are stored.
        """
        sql = """SELECT cells.*, environment FROM cells LEFT JOIN runs USING (run)
            WHERE key = ? AND status = 'ok'"""
        if not (row := self.query(sql, key).fetchone()):
            return None
        scores = self.query("SELECT name, value FROM scores WHERE key = ? AND fault IS NULL", key)
        return {**row, "scores": dict(scores.fetchall())}

    def forget_score(self, score: Score) -> None:
        """Delete every value of a score, also in the traces."""
        self._db.create_function("without_score", 1, lambda trace: without_score(trace, score))
        with self._db:
            self.query("UPDATE cells SET trace = without_score(trace) WHERE trace NOT NULL")
            self.query("DELETE FROM scores WHERE name = ?", score.stored_as)

    def forget(self, keys: Iterable[str]) -> None:
        """Delete the results that have these keys."""
        with self._db:
            self._db.executemany("DELETE FROM cells WHERE key = ?", ((key,) for key in keys))

    def forget_method(self, method: str) -> None:
        """Delete a method's results, also outside the grid, or they would come back later."""
        with self._db:
            in_grid = "key IN (SELECT key FROM grid WHERE method = ?1)"
            self.query(f"DELETE FROM cells WHERE method = ?1 OR {in_grid}", method)

    def forget_variant(self, key: str) -> None:
        """Delete all results of the variant that has this key."""
        with self._db:
            self.query("DELETE FROM cells WHERE variant = ?", key)

    def mark_checked(self, label: str, run: int) -> None:
        """Note that this run has checked the stored results under a label."""
        with self._db:
            in_grid = "key IN (SELECT key FROM grid WHERE label = ?)"
            self.query(f"UPDATE cells SET checked = ? WHERE {in_grid}", run, label)

    def withhold(self, label: str, status: str) -> None:
        """Show this status in place of the method's stored results, for as long as the grid."""
        with self._db:
            stored = "key IN (SELECT key FROM cells WHERE status = 'ok')"
            self.query(f"UPDATE grid SET withheld = ? WHERE label = ? AND {stored}", status, label)

    def withheld(self) -> set[str]:
        """The labels whose stored results are not shown."""
        return {row[0] for row in self.query("SELECT label FROM grid WHERE withheld IS NOT NULL")}

    def record_all(
        self, run: int, outcomes: Iterable[tuple[Cell, Mapping[str, Any]]], wall: float = 0.0
    ) -> None:
        """Store the outcomes of cells, and the wall time of the run so far."""
        with self._db:
            for cell, outcome in outcomes:
                row = {name: outcome.get(name) for name in _OUTCOME}
                row |= {"key": cell.key, "run": run}
                row |= {"method": cell.variant.name, "variant": cell.variant.key}
                self._db.execute(_insert("cells", tuple(row)), row)  # its old scores go with it
                self._insert_scores(cell.key, outcome)
            self.query("UPDATE runs SET wall_seconds = ? WHERE run = ?", wall, run)

    def record_scores(self, key: str, outcome: Mapping[str, Any]) -> None:
        """Add the `scores` and `faults` of an outcome to a stored cell."""
        with self._db:
            self._insert_scores(key, outcome)

    def _insert_scores(self, key: str, outcome: Mapping[str, Any]) -> None:
        rows = [(key, name, value, None) for name, value in outcome.get("scores", {}).items()]
        rows += [(key, name, None, fault) for name, fault in outcome.get("faults", {}).items()]
        self._db.executemany("INSERT OR REPLACE INTO scores VALUES (?, ?, ?, ?)", rows)

    def count(self, condition: str = "true") -> int:
        """How many cells of the grid meet an SQL condition on the view `results`."""
        return int(self.query(f"SELECT count(*) FROM results WHERE {condition}").fetchone()[0])

    def count_not_done(self) -> int:
        """How many cells of the grid failed or are pending."""
        return self.count(_NOT_DONE)

    def first_not_done(self, limit: int) -> sqlite3.Cursor:
        """The rows of at most `limit` cells that failed or are pending."""
        return self.query(f"SELECT * FROM results WHERE {_NOT_DONE} LIMIT ?", limit)


def _insert(table: str, columns: tuple[str, ...]) -> str:
    values = ", ".join(f":{column}" for column in columns)
    return f"INSERT OR REPLACE INTO {table} ({', '.join(columns)}) VALUES ({values})"


@contextmanager
def open_store(folder: Path, create: bool = False, locking: bool = True) -> Iterator[Store]:
    """The store of a run folder, in today's format.

    With `create` it is made or upgraded on disk. Otherwise an older one is upgraded in a copy.
    """
    path = folder / FILE_NAME
    if not create and not path.is_file():
        raise InputError(f"{folder}: no {FILE_NAME} here; name the --out folder of a `qlr bench`")
    try:
        with ExitStack() as stack:
            connection = stack.enter_context(closing(_connect(path, locking)))
            version = _format_of(connection, path, create)
            if version < FORMAT and not create:  # reading leaves an older store as it is
                stored, connection = connection, stack.enter_context(closing(sqlite3.connect("")))
                stored.backup(connection)
            if version < FORMAT:
                _upgrade(connection, version)
            connection.row_factory = sqlite3.Row
            connection.execute("PRAGMA cache_size = -1000")
            connection.execute("PRAGMA foreign_keys = ON")
            yield Store(connection, folder)
    except sqlite3.OperationalError as error:  # a full disk, above all
        raise OSError(None, f"{error}; finished cells are kept", str(path)) from None
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path}: damaged or no store ({error}); choose another --out") from None


def _connect(path: Path, locking: bool) -> sqlite3.Connection:
    """Open the file, without locks where a cluster's file system has none."""
    if locking:
        connection = sqlite3.connect(path, timeout=120)
        try:
            connection.execute("PRAGMA user_version")
        except sqlite3.DatabaseError as error:
            connection.close()
            if not error.sqlite_errorname.endswith("LOCK"):
                raise
        else:
            return connection
    return sqlite3.connect(f"{path.absolute().as_uri()}?nolock=1", uri=True)


def _format_of(connection: sqlite3.Connection, path: Path, create: bool) -> int:
    """Return the store's format, or 0 for an empty file that may become a store."""
    if create and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
        return 0
    if connection.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise InputError(f"{path}: not a store that qlr wrote; choose another --out")
    version = int(connection.execute("PRAGMA user_version").fetchone()[0])
    if not 1 <= version <= FORMAT:
        raise InputError(
            f"{path}: its format is {version} and this qlr reads up to {FORMAT}; upgrade qlr"
        )
    return version


def _upgrade(connection: sqlite3.Connection, version: int) -> None:
    """Migrate a store in one transaction, so that a kill leaves the older format whole."""
    steps = "".join(_STEPS[version:])
    connection.executescript(
        f"BEGIN; DROP VIEW IF EXISTS results; {steps} {_view(USUAL.values())}; "
        f"PRAGMA user_version = {FORMAT}; COMMIT;"
    )
