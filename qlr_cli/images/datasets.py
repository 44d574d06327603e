"""Data sets: the named ones, described by manifests, and any folder or file of the user's."""

import hashlib
import os
import tomllib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from qlr_cli._arrays import Array
from qlr_cli._errors import InputError, unknown
from qlr_cli._files import bundled, prepare_folder, printable
from qlr_cli.images.reading import list_pictures, read_picture
from qlr_cli.images.writing import as_rgb


@dataclass(frozen=True)
class Sample:
    dataset: str
    name: str
    path: Path
    resize: tuple[int, ...] = ()  # square sides to pass through, in order

    def load(self) -> Array:
        """Grey or RGB pixels in the file's own depth. Alpha is left out."""
        pixels = as_rgb(read_picture(self.path)).colour
        if not np.isfinite(pixels).all():
            raise InputError(f"{self.path}: it holds NaN, so it cannot be the truth; leave it out")
        for side in self.resize:
            pixels = _resized(pixels, side)
        return pixels


def _resized(pixels: Array, side: int) -> Array:
    planes = np.moveaxis(pixels if pixels.dtype == np.uint8 else pixels.astype(np.float32), -1, 0)
    size = side, side
    images = (Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC) for plane in planes)
    result = np.dstack([np.asarray(image) for image in images])
    if pixels.dtype != np.uint8:
        result = np.clip(result, pixels.min(), pixels.max())
    return (result if pixels.dtype.kind == "f" else np.rint(result)).astype(pixels.dtype)


@dataclass(frozen=True)
class Manifest:
    name: str
    description: str
    credit: str
    images: list[dict[str, Any]]  # file, resize, and for downloads url and sha256
    package: str = ""  # the package that ships the files, if one does

    @property
    def folder(self) -> Path:
        return Path(str(files(self.package))) if self.package else data_root() / self.name

    def absent(self) -> list[dict[str, Any]]:
        return [image for image in self.images if not (self.folder / image["file"]).is_file()]

    def fetch(self, announce: Callable[[str], None]) -> list[Sample]:
        """Download what is absent, and check every file against its checksum."""
        if absent := self.absent():
            self._download(absent, announce)
        samples = []
        for image in self.images:
            path = self.folder / image["file"]
            if (
                not self.package
                and hashlib.sha256(path.read_bytes()).hexdigest() != image["sha256"]
            ):
                raise InputError(
                    f"{path}: not the file that {self.name} expects (wrong checksum); "
                    f"remove it and run `qlr datasets fetch {self.name}`"
                )
            samples.append(Sample(self.name, path.stem, path, tuple(image.get("resize", ()))))
        return samples

    def _download(self, absent: list[dict[str, Any]], announce: Callable[[str], None]) -> None:
        import pooch

        names = ", ".join(image["file"] for image in absent[:8])
        names += f" and {len(absent) - 8} more" if len(absent) > 8 else ""
        if self.package:
            raise InputError(f"{self.folder}: {names} not found; reinstall scikit-image")
        by_hand = (
            f"put {names} in {self.folder} (`qlr datasets list {self.name}` gives the URLs), "
            "or set QLR_DATA_DIR"
        )
        try:
            prepare_folder(self.folder)
        except InputError:
            raise InputError(f"{self.name}: its folder cannot be written; {by_hand}") from None
        pooch.get_logger().setLevel("ERROR")
        for count, image in enumerate(absent, start=1):
            try:
                pooch.retrieve(
                    image["url"], f"sha256:{image['sha256']}", image["file"], self.folder
                )
            except (OSError, ValueError) as error:
                cause = "no connection" if isinstance(error, OSError) else "wrong checksum"
                if (response := getattr(error, "response", None)) is not None:
                    cause = f"HTTP {response.status_code}"
                raise InputError(
                    f"{self.name}: cannot download {image['file']} ({cause}); {by_hand}"
                ) from None
            announce(f"downloaded {self.name}/{image['file']} ({count} of {len(absent)})")


def data_root() -> Path:
    if chosen := os.environ.get("QLR_DATA_DIR"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("qlr"))


def manifests() -> dict[str, Manifest]:
    return {
        path.stem: Manifest(path.stem, **tomllib.loads(path.read_text("utf-8")))
        for path in sorted(bundled("datasets").glob("*.toml"))
    }


def manifest(name: str) -> Manifest:
    known = manifests()
    if name.lower() not in known:
        raise unknown("data set", name, known)
    return known[name.lower()]


def find_samples(source: str, announce: Callable[[str], None]) -> list[Sample]:
    """`source` is a data set's name, a folder or a file. A name wins; write ./name for a folder."""
    path, known = Path(source), manifests()
    if source.lower() in known:
        return known[source.lower()].fetch(announce)
    if not path.exists():
        raise InputError(f"no such file or folder, and {unknown('data set', source, known)}")
    paths = list_pictures(path) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path}: no pictures directly in this folder; name the one that has them")
    stems = Counter(picture.stem for picture in paths)
    dataset = printable(path.resolve().name)
    return [Sample(dataset, printable(p.stem if stems[p.stem] == 1 else p.name), p) for p in paths]
