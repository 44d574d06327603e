"""Write the section into a folder without losing anything that the user has changed there.

A record in the folder holds a digest of each file as qlr wrote it. A file is replaced only if it
still has that digest, so a file of which there is no record is never replaced.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from qlr_cli.report.section.experiments import BIBLIOGRAPHY, MAIN_FILE, SECTION
from qlr_cli.system.files import prepare_file, write_whole

_RECORD = ".qlr-written.json"
# If one of these is kept, its fresh version is written beside it, for the user to merge.
_FRESH_NAMES = {
    MAIN_FILE: "experiments.new.tex",
    SECTION: "section.new.tex",
    BIBLIOGRAPHY: "references.new.bib",
}


@dataclass
class Outcome:
    """The names of the files, by what became of them."""

    written: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)  # by the user, and kept
    unrecorded: list[str] = field(default_factory=list)  # not known to be qlr's, and kept
    fresh: list[str] = field(default_factory=list)  # written in place of a kept file
    outdated: list[str] = field(default_factory=list)  # not written now, but set by a kept file


def write_folder(folder: Path, files: Mapping[str, bytes], force: bool = False) -> Outcome:
    """Write these contents by name. With `force`, replace whatever is there."""
    record, outcome = _read_record(folder / _RECORD), Outcome()

    def write(name: str, content: bytes) -> bool:
        path = folder / name
        if path.is_file() and not force:
            found = _digest(path.read_bytes())
            if found not in (record.get(name), _digest(content)):
                return False
        prepare_file(path)
        write_whole(path, content)
        record[name] = _digest(content)
        return True

    try:
        for name, content in files.items():
            if write(name, content):
                outcome.written.append(name)
                continue
            (outcome.changed if name in record else outcome.unrecorded).append(name)
            if name in _FRESH_NAMES and write(_FRESH_NAMES[name], content):
                outcome.fresh.append(_FRESH_NAMES[name])
    finally:  # what was written before a failure must not pass for the user's next time
        write_whole(folder / _RECORD, json.dumps(record, indent=0) + "\n")
    kept = {MAIN_FILE, SECTION}.intersection(outcome.changed + outcome.unrecorded)
    text = "".join((folder / name).read_text("latin-1") for name in kept)
    in_use = re.findall(r"^[^%\n]*\\(?:input|includegraphics)\b.*?([\w-]+\.\w+)\}", text, re.M)
    outcome.outdated = sorted(name for name in set(in_use) if name in record and name not in files)
    return outcome


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_record(path: Path) -> dict[str, str]:
    """Read the files' digests by name. A record that is absent or damaged has none."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return record if isinstance(record, dict) else {}
