"""Damage that is marked by options: boxes, frames, levels, and folders of frames."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import MEAN_FILL, load, photo, save, write
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data

from qlr_cli import plugins
from qlr_cli.formats.folders import in_natural_order

PHOTO = photo(24, 32) // 2
QUICK = "--method", "biharmonic"


def marks(*windows):
    mask = np.zeros((24, 32), bool)
    for window in windows:
        mask[window] = True
    return mask


@pytest.fixture
def taken(qlr):
    def run(*arguments):
        qlr("complete", *arguments, *QUICK, "--save-mask", "taken.npy").ok()
        return np.load("taken.npy").squeeze() > 0

    return run


def test_boxes_alone_are_the_damage(qlr, taken):
    save("a.png", PHOTO)
    expected = marks(np.s_[2:6, 1:4], np.s_[20:, 30:])
    assert_array_equal(taken("a.png", "--box", "1,2,3,4", "--box", "30, 20, 2, 4"), expected)
    assert_array_equal(load("a_filled.png")[~expected], PHOTO[~expected])
    assert taken("a.png", "--box", "5,5,1,1", "--grow", 1).sum() == 9
    assert "cut to fit" in qlr("complete", "a.png", "--box", "30,20,9,9", *QUICK).ok().err
    qlr("complete", "a.png", "--box", "32,0,4,4").refused("outside", "32x24")
    for box in "1,2,3", "1,2,0,4", "-1,2,3,4", "1.5,2,3,4":
        qlr("complete", "a.png", "--box", box).refused("--box", "width")
    qlr("complete", "a.png", "--box", "1,2,3,4", "--frames", "0-1").refused("still")


def test_a_box_is_in_the_photograph_as_it_is_displayed(taken):
    exif = Image.Exif()
    exif[0x0112] = 6
    save("a.png", np.rot90(PHOTO), exif=exif)
    assert_array_equal(taken("a.png", "--box", "26,2,3,4"), marks(np.s_[2:6, 26:29]))


@pytest.mark.parametrize("option", [("--missing-color", "white"), ("--mask", "m.png")])
def test_a_box_confines_other_marks_and_their_growth(taken, option):
    white = marks(np.s_[2:5, 2:5], np.s_[16:20, 8:20])
    save("a.png", np.where(white[..., None], np.uint8(255), PHOTO))
    save("m.png", white)
    assert_array_equal(taken("a.png", *option, "--box", "0,12,14,12"), marks(np.s_[16:20, 8:14]))
    grown = taken("a.png", *option, "--box", "0,12,14,12", "--grow", 1)
    assert_array_equal(grown, marks(np.s_[15:21, 7:14]))


def test_the_hot_pixels_of_a_dark_frame(qlr, taken):
    dark = np.random.default_rng(0).integers(200, 601, (24, 32, 3)).astype("u2")
    dark[3, 4, 1], dark[9, 9], dark[5, 5] = 601, 40_000, 600
    tifffile.imwrite("dark.tif", dark, photometric="rgb")
    options = save("a.png", PHOTO), "--mask", "dark.tif", "--mask-above", 600
    assert_array_equal(taken(*options), marks((3, 4), (9, 9)))
    assert_array_equal(taken(*options, "--mask-per-channel"), dark > 600)
    assert_array_equal(taken("dark.tif", "--mask-above", 600), marks((3, 4), (9, 9)))
    qlr("complete", *options, "--mask-values", 1).refused("--mask-above", "--mask-values")


@pytest.mark.parametrize("spelling", ["nan", "tag", "colour"])
def test_inner_leaves_what_lies_around_a_terrain_model(taken, spelling):
    outside, hole = marks(np.s_[:, :6], np.s_[10:12, :12]), marks(np.s_[9:13, 13:17])
    void = np.nan if spelling == "nan" else -9999
    heights = np.where(outside | hole, void, PHOTO[..., 0] + 500.0).astype("f4")
    tags = [(42113, "s", 0, "-9999")] if spelling == "tag" else []
    tifffile.imwrite("a.tif", heights, extratags=tags)
    options = ["--missing-color", -9999] if spelling == "colour" else []
    assert_array_equal(taken("a.tif", "--inner", *options), hole)
    filled = tifffile.imread("a_filled.tif")
    assert_array_equal(filled[~hole], heights[~hole])
    assert filled[hole].min() > 500
    assert not (taken("a.tif", "--inner", *options, "--grow", 3) & outside).any()


def test_frames_confine_a_clip(qlr, taken):
    np.save("a.npy", np.stack([PHOTO] * 6, axis=3))
    found = taken("a.npy", "--box", "1,2,3,4", "--frames", "1-2", "--frames", "5")
    assert list(found.sum(axis=(0, 1))) == [0, 12, 12, 0, 0, 12]
    for text in "3-2", "a-b", "-1":
        qlr("complete", "a.npy", "--box", "1,2,3,4", "--frames", text).refused("--frames")


@given(st.lists(st.integers(0, 10**6), unique=True), st.integers(0, 4))
def test_natural_order_is_that_of_the_numbers(numbers, width):
    def named(values):
        return [Path(f"take2_{value:0{width}}.png") for value in values]

    assert in_natural_order(named(numbers)) == named(sorted(numbers))


@pytest.fixture
def frames(qlr):
    """Frames 8 to 11 in a folder, each with a mask and a level of its own."""
    for number in range(8, 12):
        save(f"in/f{number}.png", np.full((24, 32, 3), 10 * number, np.uint8), dpi=(number, number))
        save(f"masks/{number - 8:03}.png", marks(np.s_[2:4, number]))


def test_a_folder_is_one_clip(qlr, frames):
    write("mine.py", "def fill(a, m):\n    return a * 0 + a[0, 0, 0, ::-1]")
    plugins.load.cache_clear()
    command = "complete", "in", "--clip", "--mask", "masks", "--method", "mine.py"
    assert qlr(*command, "--save-mask", "taken", "--truth", "in").ok().out.startswith("in_filled ")
    for number in range(8, 12):
        hole = marks(np.s_[2:4, number])
        expected = np.where(hole, 10 * (19 - number), 10 * number)
        assert_array_equal(load(f"in_filled/f{number}.png")[..., 0], expected)
        assert_array_equal(load(f"taken/f{number}.png") > 0, hole)
        with Image.open(f"in_filled/f{number}.png") as written:
            assert round(written.info["dpi"][0]) == number
    qlr(*command, "-o", "b.npy").ok()
    assert list(np.load("b.npy")[0, 0, 0]) == [80, 90, 100, 110]
    qlr(*command, "-o", "in").refused("reads that file")
    save("in/poster.png", PHOTO[:9])
    qlr(*command).refused("poster.png", "32x9")


def test_numbered_pictures_are_filled_apart_with_a_hint(qlr, frames):
    write("mine.py", MEAN_FILL)
    plugins.load.cache_clear()
    command = "complete", "in", "--box", "1,1,2,2", "--method", "mine.py", "-o", "out"
    assert "--clip" in qlr(*command).ok().err
    Path("in/f9.png").unlink()
    assert "--clip" not in qlr(*command).ok().err


def test_a_box_that_leaves_nothing_of_the_mask_is_named(qlr):
    save("a.png", PHOTO)
    save("m.png", marks(np.s_[2:5, 2:5]))
    assert "outside --box" in qlr("complete", "a.png", "--mask=m.png", "--box=20,9,4,4").ok().err
    assert "--box" not in qlr("complete", "a.png", "--mask=m.png", "--box=0,0,4,4", *QUICK).ok().err


def test_a_box_may_have_frames_of_its_own(qlr, taken):
    np.save("a.npy", np.stack([PHOTO] * 6, axis=3))
    found = taken("a.npy", "--box=1,2,3,4@0-1", "--box=9,9,2,1@4-", "--box=20,20,1,1")
    assert list(found.sum(axis=(0, 1))) == [13, 13, 1, 1, 3, 3]
    save("m.png", marks(np.s_[:3]))
    found = taken("a.npy", "--mask=m.png", "--box=1,2,3,4@1-4", "--frames=3-")
    assert list(found.sum(axis=(0, 1))) == [0, 0, 0, 3, 3, 0]
    both = "--box=1,2,3,4", "--frames=0", "--box=9,9,2,1", "--frames=4"
    assert list(taken("a.npy", *both).sum(axis=(0, 1))) == [14, 0, 0, 0, 14, 0]
    assert "X,Y,W,H@A-B" in qlr("complete", "a.npy", *both, *QUICK).ok().err
    assert "leaves out" in qlr("complete", "a.npy", "--box=1,2,3,4@1", "--frames=2").ok().err
    for box, words in ("1,2,3,4@6", "0 to 5"), ("1,2,3,4@3-2", "no range"), ("1,2,3,4@", "range"):
        qlr("complete", "a.npy", "--box", box).refused("--box", words)
    qlr("complete", save("a.png", PHOTO), "--box=1,2,3,4@0").refused("still")


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
def test_outer_fills_the_corners_and_leaves_the_shadows(qlr, taken, name):
    corner, shadow = np.zeros((2, 64, 96), bool)
    corner[:10, :24], shadow[36:48, 50:70] = True, True
    save(name, np.where((corner | shadow)[..., None], 0, photo(64, 96) // 2 + 90), quality=95)
    found = taken(name, "--missing-color", "black", "--outer")
    assert found[corner].all() and not found[16:].any()
    assert load("a_filled.png")[corner].min() > 60
    assert_array_equal(load("a_filled.png")[24:], load(name)[24:])
    qlr("complete", name, "--missing-color=black", "--outer", "--inner").refused("exclude")


@pytest.mark.parametrize("scene", [data.coffee, data.rocket, data.chelsea])
def test_outer_follows_no_shadow_into_a_straightened_jpeg(taken, scene):
    picture = Image.fromarray(scene()[::2, ::2])
    picture.rotate(4, Image.Resampling.BICUBIC).save("a.jpg", quality=90)
    corners = np.array(Image.new("1", picture.size, 1).rotate(4)) == 0
    found = taken("a.jpg", "--missing-color", "black", "--outer")
    assert found[corners].mean() > 0.99
    beyond = found & ~ndimage.binary_dilation(corners, iterations=8)
    assert beyond[3:-3, 3:-3].mean() < 0.001  # a dark edge may pass for a corner's tip


def test_nan_is_filled_outside_a_box_that_confines_a_mask(qlr, taken):
    np.save("a.npy", np.where(marks((20, 20)), np.nan, PHOTO[..., 0] / 255))
    save("m.png", marks(np.s_[2:5, 2:9]))
    found = taken("a.npy", "--mask=m.png", "--box=0,0,4,9")
    assert_array_equal(found, marks(np.s_[2:5, 2:4], (20, 20)))
    assert np.isfinite(np.load("a_filled.npy")).all()


@pytest.mark.parametrize("name", ["dark.png", "dark.npy"])
def test_a_dark_frame_is_not_taken_for_labels(qlr, taken, name):
    dark = np.random.default_rng(0).poisson(4, (24, 32)).astype("u1")
    dark[3, 4] = dark[9, 9] = 30
    np.save(name, dark) if name.endswith("npy") else save(name, dark)
    options = save("a.png", PHOTO), "--mask", name
    qlr("complete", *options).refused(name, "--mask-above N, such as 17")
    assert_array_equal(taken(*options, "--mask-above", 17), marks((3, 4), (9, 9)))
    assert_array_equal(taken(*options, "--mask-reads", "nonzero"), dark > 0)


def test_a_mask_of_lost_frames_that_is_the_wrong_way_round_is_refused(qlr):
    np.save("a.npy", np.stack([PHOTO, 0 * PHOTO, PHOTO], axis=3))
    np.save("m.npy", np.broadcast_to([True, False, True], (24, 32, 3, 3)))
    qlr("complete", "a.npy", "--mask", "m.npy").refused("wrong way round")
