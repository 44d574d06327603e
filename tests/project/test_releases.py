"""What worked in a release still works.

Each release is taken from git, and is given the same calls and commands as today's code. They must
agree on what is missing, on the cells that are planned, and on the exit code. What a release
refused may work now. Any other difference must stand in `ALLOWED`.
"""

import io
import json
import os
import pickle
import re
import shutil
import subprocess
import sys
import zipfile
from typing import NamedTuple

import pytest
from helpers import ROOT
from release_cases import all_cases

pytestmark = pytest.mark.system
RELEASES = {
    "0.1.0": "ec47272",
    "0.2.0": "33eeda7",
    "0.3.0": "3a1d0bb",
    "0.4.0": "48bc449",
    "0.5.0": "1e6410b",
}


class Correction(NamedTuple):
    releases: str
    cases: str  # a pattern for the start of their names
    wrong_result: str


ALLOWED = [
    Correction(
        "0.1.0 0.2.0 0.3.0",
        "call: a masked array",
        "The no-data values that a masked array masks came back unfilled.",
    ),
    Correction(
        "0.3.0",
        r"call: 0(\.0)? and 1.* one band",
        "A mask of one dead channel overwrote the observed samples of the other two.",
    ),
    Correction(
        "0.2.0 0.3.0",
        "(call|command): red on black",
        "Only the red channel was filled: in 0.2.0 always, and in 0.3.0 under a moving mask.",
    ),
    Correction(
        "0.2.0 0.3.0",
        "command: a TIFF with no-data",
        "The mask's no-data value set its range, so nearly all of the picture was filled.",
    ),
    Correction(
        "0.3.0",
        "bench: a sweep in brackets",
        "The function was given a vector for a plain number, in one cell instead of two.",
    ),
    Correction(
        "0.1.0",
        "(call|command): .*(samples|one band)$",
        "Where single samples were missing, the observed samples of their pixels were overwritten.",
    ),
    Correction(
        "0.2.0",
        "command: (a value|the input's no-data);.*(samples|one band)$",
        "A no-data value was left unfilled unless all bands of its pixel held it.",
    ),
    Correction(
        "0.1.0 0.2.0",
        "convention: (labels|flags|colours|classes|erased_copy|painted_copy|sheet|layer);",
        "Dim labels were left out, and a copy or a sheet with holes marked the wrong pixels. A "
        "mostly opaque layer, which may be strokes or such a sheet, now stops and names both.",
    ),
    Correction(
        "0.1.0 0.2.0",
        r"convention: paint; in\.(jpg|lossy)",
        "Most paint in a lossy file was left (0.1.0), or the picture around it replaced (0.2.0).",
    ),
    Correction(
        "0.1.0 0.2.0",
        "TIFF: 12 bits",
        "All samples were rescaled to 16 bits, the observed ones too.",
    ),
    Correction(
        "0.1.0",
        "folder: (a raw file alone|data in .npy)",
        "A picture in the folder was left unfilled without a word.",
    ),
]


def unpacked(commit, folder):
    archive = ["git", "-C", ROOT, "archive", "--format=zip", commit, "qlr_cli", "datasets"]
    done = shutil.which("git") and subprocess.run(archive, capture_output=True, check=False)
    if not done or done.returncode:
        pytest.skip(f"the release {commit} is not in this checkout; run `git fetch --unshallow`")
    zipfile.ZipFile(io.BytesIO(done.stdout)).extractall(folder)
    return folder


def replayed(root, cases):
    """The outcome of each case, with the qlr that lies in `root`."""
    record = cases.with_name("outcomes.json")
    done = subprocess.run(
        [sys.executable, ROOT / "tests/support/replay.py", cases, record],
        env={**os.environ, "PYTHONPATH": str(root)},
        capture_output=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr[-2000:].decode(errors="replace")
    recorded = json.loads(record.read_text())
    if root != ROOT:  # Today's code may be an installed wheel.
        assert recorded["package"].startswith(str(root))
    return recorded["outcomes"]


def test_every_release_agrees_with_todays_code_but_for_its_wrong_results(tmp_path):
    roots = {release: unpacked(commit, tmp_path / release) for release, commit in RELEASES.items()}
    cases = tmp_path / "cases.pickle"
    cases.write_bytes(pickle.dumps(all_cases(tmp_path)))
    today = replayed(ROOT, cases)
    faults = [f"today: {name}: it fails" for name in today if today[name]["code"] not in (0, 2)]
    for release, root in roots.items():
        then = replayed(root, cases)
        worked = [name for name in then if then[name]["code"] == 0]
        assert len(worked) > 150
        differing = {name for name in worked if today[name] != then[name]}
        explained = set()
        for allowed in (entry for entry in ALLOWED if release in entry.releases):
            own = {name for name in differing if re.match(allowed.cases, name)}
            if not own:
                faults.append(f"{release}: this is not corrected: {allowed.wrong_result}")
            explained |= own
        faults += [
            f"{release}: {name}: was {then[name]}, is {today[name]}"
            for name in sorted(differing - explained)
        ]
    assert not faults, "\n".join(fault[:300] for fault in faults)
