"""Where `--save` puts pictures. Names carry the key of the inputs, so none can be stale."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

KINDS = ("original", "mask", "recovered")


def saved_path(kind: str, row: Mapping[str, Any]) -> Path:
    """Relative to the run folder, for a row of the grid."""
    name = f"{_plain(row['image'])}_{_plain(row['mask'])}_sr{row['sr']:g}_seed{row['seed']}"
    if kind == "recovered":
        return Path("images", f"{name}_{_plain(row['method'])}_{row['key'][:12]}.png")
    return Path("images", f"{name}_{kind}_{row['problem'][:12]}.png")


def _plain(text: str) -> str:
    return re.sub(r"[^A-Za-z0-9-]+", "_", text)[:48].strip("_-") or "x"
