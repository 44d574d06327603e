"""Keep what a method prints in a log for its cell, so that it does not bury the progress."""

import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tqdm import tqdm

from qlr_cli.bench.storage.saved import cell_name
from qlr_cli.system.files import prepare_folder

_LAST_LINES, _LONGEST_LINE = 8, 200
_CONTROLS = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]")


class Logs:
    """The folder `logs` of a run."""

    def __init__(self, run_folder: Path, verbose: bool = False) -> None:
        """If `verbose`, each text is shown too, above the progress bar."""
        self.folder, self._verbose = run_folder / "logs", verbose
        self.has_unseen_text = False

    def path(self, row: Mapping[str, Any]) -> Path:
        """Of the log of a row of the grid."""
        return self.folder / f"{cell_name(row)}.log"

    def write(self, row: Mapping[str, Any], text: str, is_new_solve: bool) -> None:
        """Add to a cell's log, which a new solve starts afresh."""
        if is_new_solve:
            self.path(row).unlink(missing_ok=True)
        if not text:
            return
        prepare_folder(self.folder)
        with self.path(row).open("a", encoding="utf-8", newline="") as log:
            log.write(text)
        if self._verbose:
            tqdm.write(text.removesuffix("\n"), sys.stderr)
        else:
            self.has_unseen_text = True

    def last_lines(self, row: Mapping[str, Any]) -> list[str]:
        """The end of a cell's log, with its path, to show under an error."""
        path = self.path(row)
        if self._verbose or not path.is_file():
            return []
        lines = [line for line in path.read_text("utf-8", "replace").splitlines() if line.strip()]
        quoted = [f"  | {_CONTROLS.sub('', line)[:_LONGEST_LINE]}" for line in lines[-_LAST_LINES:]]
        return [f"the last lines that it printed, from {path}:", *quoted] if lines else []
