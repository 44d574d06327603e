"""Maps of classes: `--method nearest`, palettes, and the conversions that are announced."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import block, load, save
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_array_equal
from PIL import Image

from qlr_cli import complete

CLASSES = np.where(np.arange(28) < 14, 10, 80).astype("u1") * np.ones((16, 1), "u1")
HOLE = block(CLASSES.shape)
NEAREST = "--mask", "m.png", "--method", "nearest"
PALETTE = np.zeros((256, 3), np.uint8)
PALETTE[[10, 80, 3]] = (0, 100, 0), (0, 100, 0), (255, 0, 255)  # two classes look alike


def save_with_palette(name, indices, **options):
    image = Image.fromarray(indices)
    image.putpalette(PALETTE.tobytes())
    Path(name).parent.mkdir(exist_ok=True)
    image.save(name, **options)
    save("m.png", HOLE)


@given(
    arrays(
        st.sampled_from(["u1", "i2", "i4", "f4", "f8"]),
        (5, 6, 2),
        elements={"min_value": 0, "max_value": 127},
    ),
    arrays(bool, (5, 6)).filter(lambda mask: not mask.all()),
)
def test_nearest_copies_a_pixel_at_the_least_distance(image, missing):
    filled, observed = complete(image, missing, "nearest"), np.argwhere(~missing)
    for place in np.ndindex(missing.shape):
        distances = np.square(observed - place).sum(axis=1)
        nearest = observed[distances == distances.min()]
        assert any(np.array_equal(filled[place], image[*source]) for source in nearest)


def test_a_rare_class_far_from_the_others_is_filled_from():
    classes = np.tile(np.array([1, 2], "u2"), (40, 20))
    classes[0, 0] = 60_000
    missing = np.zeros(classes.shape, bool)
    missing[:3, :3] = True
    missing[0, 0] = False
    assert complete(classes, missing, "nearest")[0, 1] == 60_000


@pytest.mark.parametrize(
    ("source", "output"),
    [
        ("a.png", "b.png"),
        ("a.gif", "b.png"),
        ("a.bmp", "b.bmp"),
        ("a.png", "b.tif"),
        ("a.tif", "b.png"),
    ],
)
def test_nearest_keeps_a_palette_and_its_indices(qlr, source, output):
    save_with_palette(source, np.where(HOLE, 3, CLASSES).astype("u1"), optimize=False)
    assert "palette" not in qlr("complete", source, *NEAREST, "-o", output).ok().err
    with Image.open(output) as written:
        assert written.mode == "P"
        assert_array_equal(np.reshape(written.getpalette(), (-1, 3))[:81], PALETTE[:81])
        assert_array_equal(written, CLASSES)


def test_formats_without_a_palette_say_so(qlr):
    save_with_palette("a.png", np.where(HOLE, 3, CLASSES).astype("u1"))
    for name in "b.npy", "b.webp":
        assert "lose the palette" in qlr("complete", "a.png", *NEAREST, "-o", name).ok().err
    assert_array_equal(np.load("b.npy"), CLASSES)
    assert_array_equal(load("b.webp"), PALETTE[CLASSES])
    np.save("m.npy", np.dstack([HOLE, HOLE, ~HOLE]))
    qlr("complete", "a.png", "--mask=m.npy", "--method=nearest").refused("whole pixels")


def test_a_transparent_index_is_filled_unless_a_mask_is_given(qlr):
    indices = np.where(HOLE, 3, CLASSES).astype("u1")
    save_with_palette("a.png", indices, transparency=3)
    qlr("complete", "a.png", "--method", "nearest").ok()
    assert_array_equal(load("a_filled.png"), CLASSES)
    assert "stay so" in qlr("complete", "a.png", *NEAREST).ok().err
    with Image.open("a_filled.png") as written:
        assert_array_equal(written, indices)
        assert_array_equal(np.array(written.convert("RGBA"))[..., 3] == 0, HOLE)


def test_frames_keep_the_palette_that_they_share(qlr):
    for number in range(2):
        save_with_palette(f"in/{number}.png", np.where(HOLE, 3, CLASSES).astype("u1"))
    qlr("complete", "in", "--clip", *NEAREST).ok()
    assert_array_equal(load("in_filled/1.png"), CLASSES)


@pytest.mark.parametrize("name", ["a.png", "a.gif", "a.tif", "a.tga", "film.gif"])
def test_any_other_method_announces_that_a_palette_goes(qlr, name):
    more = {"save_all": True, "append_images": [Image.fromarray(CLASSES)]} if "film" in name else {}
    save_with_palette(name, CLASSES, **more)
    command = "complete", name, "--mask=m.png", "--method=biharmonic", "-o", "b.tif"
    assert (
        "palette becomes RGB; for a map of classes use --method nearest" in qlr(*command).ok().err
    )


def test_values_that_change_on_reading_are_announced(qlr):
    save("bits.png", CLASSES > 10)
    tifffile.imwrite("inverted.tif", CLASSES, photometric="miniswhite")
    tifffile.imwrite("four.tif", CLASSES // 8, bitspersample=4)
    for name, words in (
        ("bits.png", "white of 1 "),
        ("inverted.tif", "inverted"),
        ("four.tif", "15"),
    ):
        assert words in qlr("complete", name, "--box=1,1,2,2", "--method=nearest").ok().err


def test_every_page_under_a_palette_is_kept(qlr):
    pages = np.stack([CLASSES, CLASSES + 1, CLASSES + 2, CLASSES + 3])
    tifffile.imwrite("a.tif", pages, photometric="palette", colormap=257 * PALETTE.T.astype("u2"))
    save("m.png", HOLE)
    for axes in "CYX", "TYX":
        qlr("complete", "a.tif", *NEAREST, "--axes", axes, "-o", "b.tif").ok()
        assert_array_equal(tifffile.imread("b.tif"), pages)
