"""Whether a stored result still stands. Its key vouches for all that was known before it ran."""

import json
import sqlite3
from functools import cache
from pathlib import Path

from qlr_cli.bench.cells import Variant
from qlr_cli.plugins.reads import file_digest


class Freshness:
    """For one run, in which each file is read once."""

    def __init__(self) -> None:
        self._digest = cache(lambda name: file_digest(Path(name)))

    def stands(self, stored: sqlite3.Row, variant: Variant) -> bool:
        if variant.source.kind == "folder":  # scoring costs no more than checking would
            return False
        if variant.libraries:
            then = json.loads(stored["environment"])["versions"]
            if any(then.get(name) != now for name, now in variant.libraries.items()):
                return False
        reads = json.loads(stored["reads"] or "{}")
        return all(self._digest(name) == digest for name, digest in reads.items())
