"""Generate small data with known damage, and every way of telling qlr about that damage.

Nothing here imports qlr, so that the same calls and commands can be given to any release.
"""

from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from scipy.io import loadmat, savemat

# By kind: the numbers of bands, and of frames, to draw from. Short axes pass for colour or alpha.
KINDS = {
    "grey": ([1], None),
    "colour": ([3], None),
    "cube": ([2, 4, 5], None),
    "grey clip": ([1], [2, 3, 4, 5]),
    "colour clip": ([3], [2, 3, 4, 5]),
}
SIZES = (9, 11), (10, 10), (12, 3), (3, 13), (4, 14)
INTEGERS, FLOATS = ("u1", "u1", "u2", "i2"), ("f4", "f8")
NO_DATA_TAG = 42113


@dataclass
class Scene:
    """`truth` and `missing` are (rows, columns, bands) or (rows, columns, bands, frames)."""

    kind: str
    unit: str  # what is missing: "pixels", "samples", or the samples of "one band"
    moves: bool
    truth: np.ndarray
    missing: np.ndarray

    def __str__(self):
        motion = "moving" if self.moves else "still"
        return f"{self.kind} {self.truth.shape} of {self.truth.dtype}, {motion} {self.unit}"

    @property
    def is_clip(self):
        return self.truth.ndim == 4

    @property
    def axes(self):
        """They must be stated for a grey clip, which would pass for a cube."""
        return "YXT" if self.kind == "grey clip" else None

    def plain(self, array):
        """As a user holds it: without an axis of one band."""
        return array[:, :, 0] if self.truth.shape[2] == 1 else array

    def showing(self, value):
        """The data, with this value in every missing sample."""
        return np.where(self.missing, np.asarray(value, self.truth.dtype), self.truth)

    @property
    def no_data(self):
        return 0 if self.truth.dtype.kind == "u" else -9999

    @property
    def smallest_mask(self):
        """Without the axes along which it does not change, but for a moving mask's one band."""
        if self.unit != "pixels":
            return self._with_bands
        mask = self.missing[..., 0] if self.is_clip and not self.moves else self.missing
        return mask[:, :, :1] if mask.ndim == 4 else mask[:, :, 0]

    @property
    def red_on_black(self):
        red = self._with_bands * np.uint8(255)
        red[:, :, 1:] = 0
        return red

    @property
    def _with_bands(self):
        """A still mask of three bands is refused for three frames, as it could be either."""
        is_still = self.is_clip and not self.moves and self.truth.shape[3] != 3
        return self.missing[..., 0] if is_still else self.missing


def scenes(seed=0):
    """Each kind of data, as integers and as floats, with each form of damage that it can have."""
    rng = np.random.default_rng(seed)
    units, both = ("pixels", "samples", "one band"), (False, True)
    for kind, dtypes, unit, moves in product(KINDS, (INTEGERS, FLOATS), units, both):
        bands, frames = KINDS[kind]
        if (bands == [1] and unit != "pixels") or (moves and not frames):
            continue
        shape = (*rng.choice(SIZES), rng.choice(bands), *([rng.choice(frames)] if frames else []))
        truth = draw_samples(rng, shape, np.dtype(rng.choice(dtypes)))
        yield Scene(kind, unit, moves, truth, draw_missing(rng, shape, unit, moves))


def draw_samples(rng, shape, dtype):
    """Dark or light. None is black, white or mid-grey, so every mark and every fill shows."""
    levels = rng.integers(20, 90, shape) + 140 * rng.integers(2, size=shape)
    white = 1 if dtype.kind == "f" else np.iinfo(dtype).max
    return (levels / 255 * white).astype(dtype)


def draw_missing(rng, shape, unit, moves):
    drawn = list(shape)
    if unit != "samples":
        drawn[2] = 1
    if len(shape) == 4 and not moves:
        drawn[3] = 1
    marked = rng.random(drawn) < 0.2
    marked[0, 0], marked[1, 1, 0], marked[1, 1, 1:] = False, True, False
    missing = np.array(np.broadcast_to(marked, shape))
    if unit == "one band":
        missing[:, :, np.arange(shape[2]) != rng.integers(shape[2])] = False
    return missing


@dataclass
class Call:
    """The arguments of `qlr_cli.complete`."""

    name: str
    image: np.ndarray
    missing: np.ndarray
    options: dict = field(default_factory=dict)
    order: tuple = ()  # the transposition that takes the result to the scene's order


def calls(scene):
    plain, options = scene.plain, {"axes": scene.axes} if scene.axes else {}
    image, full = plain(scene.truth), plain(scene.missing)
    masks = {
        "booleans": full,
        "0 and 1": full.astype(np.uint8),
        "0.0 and 1.0": full.astype(float),
        "the smallest mask": plain(scene.smallest_mask) if scene.moves else scene.smallest_mask,
    }
    if scene.unit != "one band" or scene.truth.shape[2] != 3:
        masks["0 and 255"] = full * np.uint8(255)
    if scene.unit == "pixels" and scene.truth.shape[2] == 3:
        masks["red on black"] = scene.red_on_black
    for name, mask in masks.items():
        yield Call(name, image, mask, options)

    nothing, marked = np.zeros(image.shape[:2], bool), plain(scene.showing(scene.no_data))
    masked = np.ma.masked_equal(marked, scene.no_data)
    yield Call("a comparison", marked, marked == scene.no_data, options)
    yield Call("a masked array", masked, nothing, options)
    yield Call("a masked array's comparison", masked, masked == scene.no_data, options)
    if scene.truth.dtype.kind == "f":
        with_nan = plain(scene.showing(np.nan))
        yield Call("NaN", with_nan, nothing, options)
        yield Call("isnan", with_nan, np.isnan(with_nan), options)
    if image.ndim > 2:
        axes = (scene.axes or "YXCT")[: image.ndim]
        moved = np.moveaxis(image, -1, 0), np.moveaxis(full, -1, 0)
        back = (*range(1, image.ndim), 0)
        yield Call("the last axis first", *moved, {"axes": axes[-1] + axes[:-1]}, back)


@dataclass
class Command:
    """The files of `qlr complete`, by name, and its arguments. The first file is the input."""

    name: str
    files: dict
    arguments: list

    @property
    def source(self):
        return next(iter(self.files))

    def write_files(self):
        for name, content in self.files.items():
            write_file(name, content)


@dataclass
class GeoTiff:
    values: np.ndarray
    no_data: float


def mask_files(scene):
    """By spelling: the name and the content of a mask file, and the options that it needs."""
    full, smallest = scene.plain(scene.missing), scene.smallest_mask
    files = {
        "booleans in .npy": ("bool.npy", full, []),
        "0 and 1 in .npy": ("ones.npy", full.astype(np.uint8), []),
        "the smallest mask in .mat": ("small.mat", smallest.astype(float), []),
        "the known samples in .npy": ("known.npy", ~full, ["--mask-marks", "known"]),
    }
    if smallest.ndim == 2:
        files["white on black"] = ("white.png", smallest * np.uint8(255), [])
        with_void = smallest.astype(np.int16)
        with_void[0][~smallest[0]] = -9999
        files["a TIFF with no-data"] = ("void.tif", GeoTiff(with_void, -9999), [])
    if smallest.shape[2:] == (3,):
        per_channel = ["--mask-per-channel"]
        files["an RGB picture of samples"] = ("rgb.png", smallest * np.uint8(255), per_channel)
    if scene.unit == "pixels" and scene.truth.shape[2] == 3:
        files["red on black in .npy"] = ("red.npy", scene.red_on_black, [])
    return files


def commands(scene):
    plain, dtype = scene.plain, scene.truth.dtype
    axes = ["--axes", scene.axes] if scene.axes else []
    is_photograph = scene.kind in ("grey", "colour") and dtype == np.uint8
    source = "in.png" if is_photograph else "in.npy"
    for name, (file, mask, options) in mask_files(scene).items():
        files = {source: plain(scene.truth), file: mask}
        yield Command(name, files, ["--mask", file, *options, *axes])

    marked, value = plain(scene.showing(scene.no_data)), str(scene.no_data)
    per_channel = [] if scene.unit == "pixels" else ["--mask-per-channel"]
    yield Command("a value", {"in.mat": marked}, ["--missing-color", value, *per_channel, *axes])
    if not scene.is_clip:
        yield Command("the input's no-data", {"in.tif": GeoTiff(marked, scene.no_data)}, [])
    if dtype.kind == "f":
        yield Command("NaN", {"in.npy": plain(scene.showing(np.nan))}, axes)
    if scene.unit == "pixels" and scene.truth.shape[2] == 3:
        white = 1 if dtype.kind == "f" else np.iinfo(dtype).max
        magenta = np.reshape([white, 0, white], (3, 1) if scene.is_clip else 3)
        yield Command("a colour", {source: scene.showing(magenta)}, ["--missing-color", "magenta"])


def write_file(name, content):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(content, GeoTiff):
        values, tags = content.values, [(NO_DATA_TAG, "s", 0, str(content.no_data))]
        photometric = "rgb" if values.shape[2:] == (3,) else "minisblack"
        layout = "contig" if values.ndim == 3 else None
        tifffile.imwrite(path, values, photometric=photometric, planarconfig=layout, extratags=tags)
    elif isinstance(content, bytes):
        path.write_bytes(content)
    elif isinstance(content, str):
        path.write_text(content)
    elif path.suffix == ".npy":
        np.save(path, content)
    elif path.suffix == ".npz":
        np.savez(path, content)
    elif path.suffix == ".mat":
        savemat(path, {"X": content})
    else:
        Image.fromarray(content).save(path)


def read_file(name):
    suffix = Path(name).suffix
    if suffix == ".npy":
        return np.load(name)
    if suffix == ".mat":
        return loadmat(name)["X"]
    if suffix == ".tif":
        return tifffile.imread(name)
    with Image.open(name) as image:
        return np.array(image)
