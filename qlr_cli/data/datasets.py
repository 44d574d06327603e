"""Data sets: the named ones, described by manifests, and any folder or file of the user's."""

import tomllib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial, reduce
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from qlr_cli._arrays import Array, Mask, Samples
from qlr_cli._errors import InputError, unknown
from qlr_cli.formats.arrays import split_variable
from qlr_cli.formats.folders import list_data
from qlr_cli.formats.picture import Picture
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.writing import as_rgb
from qlr_cli.problem.axes import AxesRule
from qlr_cli.system.downloads import Download
from qlr_cli.system.files import bundled, printable


@dataclass(frozen=True)
class Sample:
    """One image of a data set, and how it is prepared. Nothing is read until it is asked for."""

    dataset: str
    name: str
    path: Path
    resize: tuple[int, ...] = ()  # square sides to pass through, in order
    function: str = ""  # of skimage.data, which gives the picture in place of a file
    rows: tuple[int, int] | None = None  # the part to keep
    bands: tuple[int, int] | None = None
    frames: tuple[int, int] | None = None  # of a video
    crop: int = 0  # the side of the central square to keep, after resizing; 0 keeps all
    shrink: int = 1  # each block of so many pixels a side becomes its mean
    white: float | None = None  # if its manifest states one
    axes: str | None = None
    damaged: Path | None = None  # of a pair: the file that methods get, while `path` is its truth
    held: tuple[Picture, ...] = field(default=(), compare=False)  # in place of those two files
    place: int = 0  # among the images of its data set

    def original(self, damaged: bool = False) -> Picture:
        """The truth or its `damaged` partner, in the file's own depth and with CMYK as RGB."""
        if self.function:
            return _from_skimage(self.function)
        path = self.damaged if damaged and self.damaged else self.path
        if self.held:
            picture = self.held[-1 if damaged else 0]
        else:
            picture = as_rgb(read_picture(path, rule=AxesRule(self.axes), frames=self.frames))
        if not np.isfinite(self._kept(picture.colour)).all() or np.any(picture.void):
            outcome = "so it cannot be the truth; leave it out"
            if damaged:
                outcome = "which a pair cannot have; make them 0, and mark them with --masks"
            raise InputError(f"{path}: it holds NaN or no-data values, {outcome}")
        return picture

    def _kept(self, samples: Samples) -> Samples:
        return samples[slice(*self.rows or [None]), ..., slice(*self.bands or [None])]

    def prepared(self, original: Picture) -> Picture:
        """Cut, shrunk, resized and cropped. Alpha is not used."""
        samples = self._kept(original.colour)
        if self.shrink > 1:
            samples = _shrunk(samples, self.shrink)
        for side in self.resize:
            samples = _resized(samples, side)
        if self.crop:
            samples = _centre(samples, self.crop)
        return replace(original, colour=np.ascontiguousarray(samples))

    def followed_by(self, mask: Mask, original_shape: tuple[int, ...]) -> Mask:
        """The mask, prepared like the image from the last step at which the two have one size.

        A mask that has none of the image's sizes is returned as it is.
        """
        steps: list[Callable[[Mask], Mask]] = [
            lambda m: m[slice(*self.rows or [None])],
            lambda m: scaled_mask(m, len(m) // self.shrink, m.shape[1] // self.shrink),
            *(partial(scaled_mask, rows=side, columns=side) for side in self.resize),
            lambda m: _centre(m, self.crop) if self.crop else m,
        ]
        stages = accumulate(steps, _apply, initial=np.zeros((*original_shape[:2], 0), bool))
        fitting = [done for done, stage in enumerate(stages) if stage.shape[:2] == mask.shape[:2]]
        return reduce(_apply, steps[fitting[-1] :], mask) if fitting else mask

    def load(self) -> Samples:
        """The prepared samples, (rows, columns, bands) or with frames, in their own type."""
        return self.prepared(self.original()).colour


def _apply(mask: Mask, step: Callable[[Mask], Mask]) -> Mask:
    return step(mask)


def scaled_mask(mask: Mask, rows: int, columns: int) -> Mask:
    """The mask at another size. Each pixel takes the value that lies under its centre."""

    def sources(old: int, new: int) -> Array:
        places = Image.fromarray(np.arange(old, dtype=np.int32)[None])
        return np.asarray(places.resize((new, 1), Image.Resampling.NEAREST))[0]

    return mask[sources(len(mask), rows)[:, None], sources(mask.shape[1], columns)]


def _from_skimage(function: str) -> Picture:
    from skimage import data

    found = getattr(data, function)()
    return Picture(np.asarray(found[0] if isinstance(found, tuple) else found))  # a stereo pair


def _shrunk(samples: Samples, factor: int) -> Samples:
    rows, columns = (size // factor for size in samples.shape[:2])
    blocks = samples[: rows * factor, : columns * factor].reshape(rows, factor, columns, factor, -1)
    means = np.rint(blocks.mean(axis=(1, 3), dtype=np.float32))
    return means.astype(samples.dtype).reshape(rows, columns, *samples.shape[2:])


def _centre(samples: Samples, side: int) -> Samples:
    """A side that is shorter than the square's is kept whole."""
    top, left = (max(0, (size - side) // 2) for size in samples.shape[:2])
    return samples[top : top + side, left : left + side]


def _resized(samples: Samples, side: int) -> Samples:
    pixels = samples.reshape(*samples.shape[:2], -1)
    planes = np.moveaxis(pixels if pixels.dtype == np.uint8 else pixels.astype(np.float32), -1, 0)
    size = side, side
    images = (Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC) for plane in planes)
    result = np.dstack([np.asarray(image) for image in images])
    if pixels.dtype != np.uint8:
        result = np.clip(result, pixels.min(), pixels.max())
    result = (result if pixels.dtype.kind == "f" else np.rint(result)).astype(pixels.dtype)
    return result.reshape(*size, *samples.shape[2:])


class Manifest(Download):
    """A named data set, as a file in datasets/ describes it."""

    @property
    def images(self) -> list[dict[str, Any]]:
        """Each has a file or a function, its preparation, and in a pair a `damaged` file."""
        return self.entries

    def files(self) -> list[dict[str, Any]]:
        """An entry with `file`, `url` and `sha256` for each of its files."""
        entries = (entry for image in self.images for entry in (image, image.get("damaged", {})))
        return list({entry["file"]: entry for entry in entries if "file" in entry}.values())

    def fetch(self, announce: Callable[[str], object]) -> list[Sample]:
        """Its images, once their files are downloaded and checked."""
        self.ensure(announce)
        return [self._sample(image) for image in self.images]

    def _sample(self, image: dict[str, Any]) -> Sample:
        spans = "resize", "rows", "bands", "frames"
        preparation: Any = {key: tuple(image[key]) for key in spans if key in image}
        preparation |= {key: image[key] for key in ("white", "shrink") if key in image}
        if function := image.get("function"):
            path = Path(f"skimage.data.{function}")
            return Sample(self.name, image["name"], path, function=function, **preparation)
        path = self.folder / image["file"]
        if "damaged" in image:
            preparation["damaged"] = self.folder / image["damaged"]["file"]
        return Sample(self.name, image.get("name", path.stem), path, **preparation)


def _read_manifest(path: Path) -> Manifest:
    fields = tomllib.loads(path.read_text("utf-8"))
    return Manifest(path.stem, entries=fields.pop("images"), **fields)


@cache
def manifests() -> dict[str, Manifest]:
    """The data sets that ship with qlr, by name."""
    return {path.stem: _read_manifest(path) for path in sorted(bundled("datasets").glob("*.toml"))}


def manifest(name: str) -> Manifest:
    """The data set of this name, in any case. The error for none names the nearest."""
    known = manifests()
    if name.lower() not in known:
        raise unknown("data set", name, known)
    return known[name.lower()]


def find_samples(source: str, announce: Callable[[str], object]) -> list[Sample]:
    """The images of a named data set, a folder or a file. Write ./name for a folder so named."""
    path, known = Path(source), manifests()
    if source.lower() in known:
        return known[source.lower()].fetch(announce)
    if not split_variable(path)[0].exists():
        raise InputError(f"no such file or folder, and {unknown('data set', source, known)}")
    paths = list_data(path) if path.is_dir() else [path]
    if not paths:
        raise InputError(f"{path}: no pictures directly in this folder; name the one that has them")
    stems = Counter(picture.stem for picture in paths)
    dataset = printable(path.resolve().name)
    return [Sample(dataset, printable(p.stem if stems[p.stem] == 1 else p.name), p) for p in paths]
