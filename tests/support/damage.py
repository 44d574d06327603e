"""Mark known damage in every convention of the manual, and judge what qlr makes of it.

`python tests/support/damage.py N` judges N cases, and lists those that are wrong.
"""

import re
import sys
from collections import Counter
from contextlib import chdir
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import imagecodecs
import numpy as np
import tifffile
from PIL import Image, ImageDraw
from scipy import ndimage
from scipy.io import savemat
from skimage import data

from qlr_cli import InputError
from qlr_cli.formats.reading import read_picture
from qlr_cli.marking.marker import Marker
from qlr_cli.marking.masks import MaskReader
from qlr_cli.problem.regions import whole_window
from qlr_cli.repair.sources import HeldSource

ROWS, COLUMNS = 96, 128
KINDS = "colour", "grey", "plain", "dark", "document"
LOSSLESS, LOSSY, WITH_ALPHA = (
    ("png", "tif", "bmp", "webp"),
    ("jpg", "lossy.webp"),
    ("png", "tif", "webp"),
)
PAINTS = {"magenta": (255, 0, 255), "lime": (0, 255, 0), "red": (255, 0, 0), "blue": (0, 0, 255)}
BLACK, WHITE = (0, 0, 0), (255, 255, 255)


@cache
def photograph(name):
    return getattr(data, name)()


def pick(rng, options):
    return list(options)[rng.integers(len(options))]


def draw_picture(rng, kind):
    source = photograph(pick(rng, ["astronaut", "chelsea", "coffee", "rocket"]))[::2, ::2]
    top, left = rng.integers(np.subtract(source.shape[:2], (ROWS, COLUMNS)))
    crop = source[top : top + ROWS, left : left + COLUMNS]
    if kind == "plain":
        slope = np.linspace(0, pick(rng, [0, 12]), COLUMNS)[:, None]
        crop = rng.uniform(30, 225, 3) + slope + rng.normal(0, pick(rng, [0, 1.5]), crop.shape)
    elif kind == "dark":
        crop = crop * rng.uniform(0.04, 0.15)
    elif kind == "document":
        page = Image.new("L", (COLUMNS, ROWS), pick(rng, [255, 235]))
        pen = ImageDraw.Draw(page)
        pen.fontmode = pick(rng, ["L", "1"])
        for row in range(2, ROWS, 12):
            pen.text((3, row), "".join(rng.choice(list("etaoin shrdlu"), 26)), fill=0)
        crop = np.dstack([page] * 3)
    crop = np.rint(crop).astype(np.uint8)
    return np.dstack([crop[..., 1]] * 3) if kind == "grey" else crop


def draw_damage(rng, shapes):
    """Over 0.1 to 90 % of the area."""
    share, shape = np.exp(rng.uniform(np.log(0.001), np.log(0.9))), pick(rng, shapes)
    if shape == "scattered":
        return rng.permutation(ROWS * COLUMNS).reshape(ROWS, COLUMNS) < share * ROWS * COLUMNS
    canvas = Image.new("1", (COLUMNS, ROWS))
    while np.mean(canvas) < share:
        x, y = rng.uniform(6, (COLUMNS - 6, ROWS - 6))
        if shape == "blobs":
            ImageDraw.Draw(canvas).circle((x, y), rng.uniform(2.5, 3 + 20 * share**0.5), 1)
        else:
            end = (x, y) + rng.uniform(5, 6 + 80 * share**0.5) * np.exp(
                1j * rng.uniform(0, 7, 1)
            ).view(float)
            ImageDraw.Draw(canvas).line([x, y, *end], 1, int(rng.integers(4, 8)))
    return np.array(canvas)


def save(stem, pixels, form):
    path = f"{stem}.{form}"
    if pixels.ndim == 3 and pixels.shape[2] == 3 and (pixels == pixels[..., :1]).all():
        pixels = pixels[..., 0]
    if form == "npy":
        np.save(path, pixels)
    elif form == "mat":
        savemat(path, {"M": pixels})
    elif form == "png" and pixels.dtype == np.uint16:
        Path(path).write_bytes(imagecodecs.png_encode(np.ascontiguousarray(pixels)))
    else:
        options = {
            "webp": {"lossless": True, "exact": True, "method": 0},
            "png": {"compress_level": 1},
        }
        Image.fromarray(pixels).save(
            path, **options.get(form, {"quality": 85} if form in LOSSY else {})
        )
    return path


def covered(picture, cover, colour):
    cover = np.asarray(cover, float)[..., None]
    return np.rint(cover * colour + (1 - cover) * picture).astype(np.uint8)


class Case:
    """Writes its files. What is `wanted` must be marked, to within `slack` pixels."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        self.kind, self.convention = pick(rng, KINDS), pick(rng, CONVENTIONS)
        self.picture = draw_picture(rng, self.kind)
        self.mask, self.colour, self.options, self.slack = None, None, {}, 0
        self.source, self.either = None, False
        getattr(self, f"mark_{self.convention}")()
        if self.source is None:  # the damage shows in the picture, or does not
            stain = pick(rng, [None, None, BLACK, WHITE])
            damaged = self.picture if stain is None else covered(self.picture, self.wanted, stain)
            self.source = save("in", damaged, pick(rng, [*LOSSLESS, "jpg"]))

    def choose(self, forms, shapes=("scattered", "blobs", "strokes")):
        form = pick(self.rng, forms)
        self.slack = 2 * (form in LOSSY)
        self.wanted = draw_damage(self.rng, shapes[-2:] if self.slack else shapes)
        return form

    def mark_white_on_black(self):
        form = self.choose([*LOSSLESS, "gif", "pgm", "jpg", "lossy.webp"])
        levels = pick(
            self.rng, [(0, 255), (0, 255), (1, 255), (0, 1), (20, 230)][: 3 if self.slack else 5]
        )
        self.mask = save("m", np.where(self.wanted, levels[1], levels[0]).astype(np.uint8), form)

    def mark_other_depths(self):
        form = self.choose(["png", "tif"])
        top = pick(
            self.rng,
            [np.True_, np.uint16(65535), np.uint16(255), np.float32(1)][: 3 + (form == "tif")],
        )
        self.mask = save("m", self.wanted * top, form)

    def mark_known(self):
        form = self.choose([*LOSSLESS, "jpg", "npy"])
        self.mask, self.options = save("m", ~self.wanted * np.uint8(255), form), {"marks": "known"}

    def mark_soft(self):
        form = self.choose([*LOSSLESS, "jpg"], ("blobs", "strokes"))
        soft = ndimage.gaussian_filter(self.wanted * 255.0, self.rng.uniform(0.5, 1.2))
        self.mask, self.slack = save("m", np.rint(soft).astype(np.uint8), form), 2

    def mark_colours(self):
        form = self.choose([*LOSSLESS, "jpg"], ("blobs", "strokes"))
        left, right = (pick(self.rng, [*PAINTS.values(), WHITE]) for _ in range(2))
        colours = np.where(np.arange(COLUMNS)[:, None] < COLUMNS / 2, left, right)
        self.mask = save("m", covered(np.zeros(3), self.wanted, colours), form)

    def labels(self, values):
        return self.wanted * np.take(values, np.arange(COLUMNS) * len(values) // COLUMNS)

    def mark_labels(self):
        form = self.choose([*LOSSLESS, "npy", "mat"])
        values = pick(self.rng, [(1, 2, 4), (60, 120, 255), (3, 200, 17), (1, 255, 1)])
        self.mask = save("m", self.labels(values).astype(np.uint8), form)

    def mark_flags(self):
        form = self.choose(["npy", "mat", "tif", "png"])
        flags = self.wanted * self.rng.choice([1, 4, 16, 4096], self.wanted.shape)
        self.mask = save("m", flags.astype(np.uint16), form)

    def mark_classes(self):
        form = self.choose(["npy", "mat", "png", "tif"])
        other, own = pick(self.rng, [(4, 9), (9, 4), (1, 2), (10, 40)])
        self.mask = save("m", np.where(self.wanted, own, other).astype(np.uint8), form)
        self.options = {"values": (own,)} if self.rng.random() < 0.8 else {}
        self.own = own

    def mark_array(self):
        form, dtype = self.choose(["npy", "mat"]), pick(self.rng, [bool, np.uint8, np.int64, float])
        if self.kind not in ("grey", "document") and self.rng.random() < 0.5:
            self.wanted = np.dstack([np.roll(self.wanted, 9 * band, 1) for band in range(3)])
            self.source = (
                save("in", self.picture, "npy") if np.ptp(self.picture, axis=2).any() else None
            )
            self.wanted = self.wanted if self.source else self.wanted[..., 0]
        self.mask = save("m", self.wanted.astype(dtype), form)

    def mark_layer(self):
        form, colour = self.choose(WITH_ALPHA), pick(self.rng, [*PAINTS.values(), BLACK, WHITE])
        under = covered(np.array(pick(self.rng, [BLACK, WHITE, colour])), self.wanted, colour)
        self.mask = save(
            "m", np.dstack([under, self.wanted * np.uint8(pick(self.rng, [255, 128]))]), form
        )

    def mark_sheet(self):
        """An opaque sheet, whose edge is whole, with holes in it."""
        form = self.choose(WITH_ALPHA, ("blobs", "strokes"))
        self.wanted = np.pad(self.wanted[1:-1, 1:-1], 1)
        sheet = np.full_like(self.picture, pick(self.rng, [0, 255]))
        self.mask = save("m", np.dstack([sheet, ~self.wanted * np.uint8(255)]), form)

    def shown(self):
        self.source = save("in", self.picture, pick(self.rng, [*LOSSLESS, "jpg"]))
        return np.array(Image.open(self.source).convert("RGB"))

    def mark_erased_copy(self):
        form, shown = self.choose(WITH_ALPHA), self.shown()
        under = covered(shown, self.wanted * pick(self.rng, [0, 1]), BLACK)
        self.mask = save("m", np.dstack([under, ~self.wanted * np.uint8(255)]), form)

    def mark_painted_copy(self):
        form, shown = self.choose([*LOSSLESS, *LOSSY]), self.shown()
        colour = pick(self.rng, [*PAINTS.values(), BLACK, WHITE])
        # Paint that does not show cannot be found.
        self.either = np.abs(shown - np.array(colour)).max(axis=2) <= (80 if self.slack else 0)
        if (self.wanted & ~self.either).sum() < self.wanted.sum() / 2:
            colour, self.either = PAINTS["magenta"], False
        self.mask = save("m", covered(shown, self.wanted, colour), form)

    def mark_paint(self):
        form = self.choose([*LOSSLESS, "npy", *LOSSY])
        self.colour = pick(self.rng, ["magenta", "lime", "blue"])  # which the picture lacks
        painted = covered(self.picture, self.wanted, PAINTS[self.colour])
        is_deep = form in ("png", "npy") and self.rng.random() < 0.5
        self.source = save("in", painted * np.uint16(257) if is_deep else painted, form)
        self.slack *= 2

    def mark_eraser(self):
        form = self.choose(WITH_ALPHA)
        under = covered(self.picture, self.wanted, BLACK)
        self.source = save("in", np.dstack([under, ~self.wanted * np.uint8(255)]), form)

    def mark_no_data(self):
        self.choose(["tif"])
        dtype, value = pick(self.rng, [("f4", -9999), ("i2", -9999), ("u2", 0), ("f4", np.nan)])
        values = np.where(self.wanted, value, self.picture[..., 0] * 4.0 + 50).astype(dtype)
        is_tagged = self.rng.random() < 0.5
        tifffile.imwrite("in.tif", values, extratags=[(42113, "s", 0, str(value))] * is_tagged)
        self.source, self.colour = "in.tif", None if is_tagged or np.isnan(value) else str(value)

    def is_right(self, options):
        marker = Marker(MaskReader(**options), self.colour)
        mask = self.mask and Path(self.mask)
        source = HeldSource(Path(self.source), read_picture(Path(self.source)))
        damage = next(iter(marker.mark(source.frames, mask, lambda notice: None)))
        found = damage.within(whole_window(source.first.colour.shape)).missing
        wanted = np.atleast_3d(self.wanted)
        if not self.slack:
            return not ((found != wanted) & ~np.atleast_3d(self.either)).any()
        square = np.ones((2 * self.slack + 1,) * 2 + (1,))
        inner = ndimage.binary_erosion(wanted, np.ones((3, 3, 1))) & ~np.atleast_3d(self.either)
        missed, extra = inner & ~found, found & ~ndimage.binary_dilation(wanted, square)
        return missed.sum() + extra.sum() <= 0.01 * wanted.sum()

    def verdict(self):
        """`right`; `stop`, if an option that it names makes it right; or else `wrong`."""
        try:
            return "right" if self.is_right(self.options) else "wrong"
        except InputError as stop:
            named = re.findall(r"--mask-(reads|marks) (\w+)", str(stop))
            named += [
                ("values", (self.own,))
                for _ in re.findall("--mask-values", str(stop))
                if hasattr(self, "own")
            ]
        for option, value in named:
            try:
                if self.is_right({**self.options, option: value}):
                    return "stop"
            except InputError:
                continue
        return "wrong"


CONVENTIONS = [name.removeprefix("mark_") for name in vars(Case) if name.startswith("mark_")]


def judge(seeds):
    """The count of each verdict, and a line for each case that is not right."""
    counts, lines = Counter(), []
    for seed in seeds:
        with TemporaryDirectory() as folder, chdir(folder):
            case = Case(seed)
            counts[verdict := case.verdict()] += 1
        if verdict != "right":
            files = f"{case.source} {case.mask or case.colour}"
            lines.append(f"{verdict} {seed}: {case.convention}, {case.kind}, {files}")
    return counts, lines


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 7 * 10**6
    counts, lines = judge(range(first, first + count))
    print(*sorted(lines), dict(counts), sep="\n")
    sys.exit(counts["wrong"] > 0 or counts["stop"] > 0.05 * count)
