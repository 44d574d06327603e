"""Third-party files with a pinned address and checksum, which are fetched on first use."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qlr_cli._errors import InputError
from qlr_cli.system.files import prepare_folder


def data_root() -> Path:
    """The folder of all that is fetched: QLR_DATA_DIR, or else the user's cache."""
    if chosen := os.environ.get("QLR_DATA_DIR"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("qlr"))


@dataclass(frozen=True)
class Download:
    """The files that `qlr datasets fetch NAME` gets: a data set's, or a network's weights."""

    name: str
    description: str
    credit: str
    entries: list[dict[str, Any]]  # each with `file`, `url` and `sha256`
    files_of: str = ""  # the download whose folder it shares

    @property
    def folder(self) -> Path:
        """Where its files are kept on this machine."""
        return data_root() / (self.files_of or self.name)

    def files(self) -> list[dict[str, Any]]:
        """An entry with `file`, `url` and `sha256` for each of its files."""
        return self.entries

    def absent(self) -> list[dict[str, Any]]:
        """The entries of the files that have not been fetched."""
        return [entry for entry in self.files() if not (self.folder / entry["file"]).is_file()]

    def ensure(self, announce: Callable[[str], object]) -> None:
        """Download what is absent, and check every file against its checksum."""
        if absent := self.absent():
            self._download(absent, announce)
        for entry in self.files():
            path = self.folder / entry["file"]
            if hashlib.sha256(path.read_bytes()).hexdigest() != entry["sha256"]:
                raise InputError(
                    f"{path}: not the file that {self.name} expects (wrong checksum); "
                    f"remove it and run `qlr datasets fetch {self.name}`"
                )

    def _download(self, absent: list[dict[str, Any]], announce: Callable[[str], object]) -> None:
        import pooch

        names = ", ".join(entry["file"] for entry in absent[:8])
        names += f" and {len(absent) - 8} more" if len(absent) > 8 else ""
        by_hand = (
            f"put {names} in {self.folder} (`qlr datasets list {self.name}` gives the URLs), "
            "or set QLR_DATA_DIR"
        )
        try:
            prepare_folder(self.folder)
        except InputError:
            raise InputError(f"{self.name}: its folder cannot be written; {by_hand}") from None
        pooch.get_logger().setLevel("ERROR")
        for count, entry in enumerate(absent, start=1):
            try:
                pooch.retrieve(
                    entry["url"], f"sha256:{entry['sha256']}", entry["file"], self.folder
                )
            except (OSError, ValueError) as error:
                cause = "no connection" if isinstance(error, OSError) else "wrong checksum"
                if (response := getattr(error, "response", None)) is not None:
                    cause = f"HTTP {response.status_code}"
                raise InputError(
                    f"{self.name}: cannot download {entry['file']} ({cause}); {by_hand}"
                ) from None
            announce(f"downloaded {self.name}/{entry['file']} ({count} of {len(absent)})")
