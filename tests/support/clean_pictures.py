"""Draw clean pictures of many kinds, and judge what `--noise auto` and `--outliers auto` leave.

`python tests/support/clean_pictures.py N` judges N pictures, and lists those that are harmed.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from qlr_cli import complete

SIDE = 128
LEAST_DECIBELS, LEAST_FLUX = 45, 0.95
LETTERS = list("etaoinshrdlucmfwypvbgijk.,:EHT0147     ")


def _colour(rng):
    return tuple(rng.integers(0, 256, 3).tolist())


def _page(paper, scale=1):
    page = Image.new("RGB", (scale * SIDE, scale * SIDE), paper)
    return page, ImageDraw.Draw(page)


def _write(pen, rng, ink, size, corner=(2, 2), lines=SIDE):
    font = ImageFont.load_default(size)
    for top in range(corner[1], SIDE, round(size * rng.uniform(1.1, 1.6)))[:lines]:
        pen.text((corner[0], top), "".join(rng.choice(LETTERS, 30)), ink, font)


def text(rng, smooth=True):
    paper, ink = [("white", "black"), ("black", "white"), ("ivory", "navy")][rng.integers(3)]
    page, pen = _page(paper)
    pen.fontmode = "L" if smooth else "1"
    _write(pen, rng, ink, int(rng.integers(9, 26)))
    return np.array(page.convert("L") if rng.random() < 0.4 else page)


def two_level_text(rng):
    return text(rng, smooth=False)


def line_art(rng):
    scale = int(rng.choice([1, 3]))  # the larger is smoothed as it is reduced
    page, pen = _page("white", scale)
    for _ in range(rng.integers(5, 40)):
        corners = rng.integers(0, scale * SIDE, (2, 2))
        ink, width = _colour(rng) if rng.random() < 0.3 else "black", int(rng.integers(1, 4))
        if rng.random() < 0.6:
            pen.line(corners.ravel().tolist(), ink, width)
        else:
            pen.ellipse(np.sort(corners, axis=0).ravel().tolist(), outline=ink, width=width)
    return np.array(page.reduce(scale))


def screenshot(rng):
    page, pen = _page(_colour(rng))
    for _ in range(rng.integers(3, 10)):
        left, top = rng.integers(0, SIDE - 20, 2).tolist()
        width, height = rng.integers(16, 90, 2).tolist()
        pen.rounded_rectangle((left, top, left + width, top + height), 4, _colour(rng), "grey")
        _write(pen, rng, _colour(rng), int(rng.integers(9, 15)), (left + 3, top + 2), lines=2)
    return np.array(page)


def chart(rng):
    page, pen = _page("white")
    for place in range(8, SIDE, int(rng.integers(12, 30))):
        pen.line((place, 0, place, SIDE), "silver")
        pen.point([(x, place) for x in range(0, SIDE, 3)], "grey")
    for _ in range(3):
        heights = SIDE / 2 + np.cumsum(rng.normal(0, 5, SIDE // 2))
        pen.line(list(zip(range(0, SIDE, 2), heights.tolist(), strict=True)), _colour(rng))
    return np.array(page)


def pattern(rng):
    y, x = np.indices((SIDE, SIDE))
    period = rng.integers(1, 7)
    cells = rng.random((SIDE, SIDE)) < 0.5
    patterns = [
        (x // period + y // period) % 2,
        (x + y) % (period + 2) == 0,
        cells[y // (period + 1), x // (period + 1)],  # as a matrix bar code
        0.5 + 0.5 * np.cos(((x - 64) ** 2 + (y - 64) ** 2) / (30 * period + 60)),
    ]
    return np.uint8(255 * patterns[rng.integers(len(patterns))])


def gradient(rng):
    """One in four is flat."""
    corners = rng.uniform(0, 1, (rng.integers(1, 5),) * 2 + (3,))
    levels = ndimage.zoom(corners, (SIDE / len(corners),) * 2 + (1,), order=1)
    dtype = rng.choice([np.uint8, np.uint16])
    return np.rint(levels * np.iinfo(dtype).max).astype(dtype)


def stars(rng):
    """From 2 to 5 pixels wide at half height, on a sky without noise."""
    y, x = np.indices((SIDE, SIDE))
    sigma, light = rng.uniform(2, 5) / 2.355, np.zeros((SIDE, SIDE))
    for _ in range(rng.choice([3, 30, 200])):
        row, column = rng.uniform(0, SIDE, 2)
        spot = np.exp(-((y - row) ** 2 + (x - column) ** 2) / (2 * sigma**2))
        light += 10 ** rng.uniform(-2, -0.1) * spot
    light = np.minimum(light + rng.uniform(0, 0.05), 1)
    if rng.random() < 0.4:
        light = light[..., None] * rng.uniform(0.7, 1, 3)
    if dtype := rng.choice([np.uint8, np.uint16, None]):
        return np.rint(light * np.iinfo(dtype).max).astype(dtype)
    return light.astype(np.float32)


KINDS = text, two_level_text, line_art, screenshot, chart, pattern, gradient, stars


def draw(seed):
    """The name of a kind, and a picture of it."""
    kind = KINDS[seed % len(KINDS)]
    return kind.__name__, kind(np.random.default_rng(seed))


def denoised(picture, **levels):
    with warnings.catch_warnings(action="ignore"):
        return complete(picture, None, "nonlocal", jobs=1, **levels)


def least_flux(sky, result):
    """The least share of its light that a star keeps, in a square around its peak."""
    before, after = (np.atleast_3d(a).mean(axis=2) - np.median(sky) for a in (sky, result))
    peaks = (before == ndimage.maximum_filter(before, 3)) & (before > before.max() / 50)
    return (ndimage.uniform_filter(after, 5) / (ndimage.uniform_filter(before, 5) + 1e-12))[
        peaks
    ].min()


def verdict(seed, option):
    """Whether "auto" leaves a picture unchanged, changes it slightly or harms it; and the PSNR."""
    kind, picture = draw(seed)
    result = denoised(picture, **{option: "auto"})
    if np.array_equal(result, picture):
        return "unchanged", np.inf
    white = 1 if picture.dtype.kind == "f" else np.iinfo(picture.dtype).max
    decibels = -10 * np.log10(np.mean((result / white - picture / white) ** 2))
    is_dimmed = kind == "stars" and least_flux(picture, result) < LEAST_FLUX
    return "harmed" if decibels < LEAST_DECIBELS or is_dimmed else "slightly changed", decibels


def judge(seeds, option):
    """The count of each verdict, and a line for each picture that is harmed."""
    counts, lines = Counter(), []
    for seed in seeds:
        outcome, decibels = verdict(seed, option)
        counts[outcome] += 1
        if outcome == "harmed":
            lines.append(f"--{option} auto harms {seed}: {draw(seed)[0]}, {decibels:.1f} dB")
    return counts, lines


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 7 * 10**6
    harmed = 0
    for option in ("outliers", "noise"):
        counts, lines = judge(range(first, first + count), option)
        print(*lines, f"--{option} auto: {dict(counts)}", sep="\n", flush=True)
        harmed += counts["harmed"]
    sys.exit(harmed > 0.02 * count)
