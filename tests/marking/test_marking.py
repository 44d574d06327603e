"""The ways in which people mark damage."""

import re
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import decibels, load, save
from numpy.testing import assert_array_equal
from PIL import Image, ImageDraw
from scipy.ndimage import binary_dilation, gaussian_filter
from skimage import data

from qlr_cli import complete

PHOTO = data.chelsea()[60:180, 250:400]
MAGENTA, RED = (255, 0, 255), (255, 0, 0)


def strokes(width=7):
    canvas = Image.new("1", (150, 120))
    ImageDraw.Draw(canvas).line([(21, 19), (83, 50), (100, 98)], fill=1, width=width)
    return np.array(canvas)


STROKES = strokes()


def painted(colour, cover=STROKES):
    cover = cover[..., None].astype(float)
    return np.rint(cover * colour + (1 - cover) * PHOTO).astype(np.uint8)


def tint(result, taken):
    """The strongest cast towards magenta anywhere, against the same fill without paint."""
    gap = result.astype(float) - complete(PHOTO, taken)
    return gaussian_filter((gap[..., 0] + gap[..., 2]) / 2 - gap[..., 1], 1.5).max()


@pytest.fixture
def repair(qlr):
    def run(*arguments):
        said = (
            qlr(
                "complete",
                *arguments,
                "--method",
                "nonlocal",
                "-o",
                "out.png",
                "--save-mask",
                "taken.png",
            )
            .ok()
            .err
        )
        return load("out.png"), load("taken.png") > 0, said

    return run


@pytest.mark.parametrize("width", [3, 7, 20])
@pytest.mark.parametrize(("name", "quality"), [("a.jpg", 75), ("a.jpg", 95), ("a.webp", 80)])
@pytest.mark.system
def test_paint_in_a_lossy_file(repair, name, quality, width):
    save(name, painted(MAGENTA, strokes(width)), quality=quality)
    result, taken, _ = repair(name, "--missing-color", "magenta")
    assert taken[strokes(width)].all()
    assert not taken[~binary_dilation(strokes(width), np.ones((3, 3)), 17)].any()  # a block away
    assert tint(result, taken) < 10


@pytest.mark.parametrize("colour", ["white", "lime"])
def test_other_paints_in_a_jpeg(repair, colour):
    save("a.jpg", painted({"white": (255, 255, 255), "lime": (0, 255, 0)}[colour]))
    result, taken, _ = repair("a.jpg", "--missing-color", colour)
    assert taken[STROKES].all()
    assert decibels(PHOTO, result) > 29


def test_a_jpeg_without_the_paint_is_left_as_it_is(repair):
    assert not repair(save("a.jpg", PHOTO), "--missing-color", "magenta")[1].any()


@pytest.mark.parametrize("softness", [1, 3])
def test_a_soft_brush_is_noticed_and_the_advice_cures_it(repair, softness):
    cover = np.clip(2 * gaussian_filter(strokes(9) * 1.0, softness), 0, 1)
    command = save("a.png", painted(MAGENTA, cover)), "--missing-color", "magenta"
    _, taken, said = repair(*command)
    assert_array_equal(taken, (load("a.png") == MAGENTA).all(axis=-1))
    result, taken, said = repair(*command, "--grow", re.search(r"--grow (\d+)", said)[1])
    assert "--grow" not in said
    assert tint(result, taken) < 10


def test_a_hard_brush_gets_no_warning(repair):
    _, taken, said = repair(save("a.png", painted(MAGENTA)), "--missing-color", "magenta")
    assert_array_equal(taken, STROKES)
    assert "warning" not in said


@pytest.mark.parametrize("colour", [RED, (0, 0, 0), (255, 255, 255)])
@pytest.mark.parametrize(
    ("picture", "mask"), [("a.png", "m.png"), ("a.jpg", "m.png"), ("a.jpg", "m.jpg")]
)
def test_the_photograph_with_strokes_on_it_as_the_mask(repair, picture, mask, colour):
    shown = load(save(picture, PHOTO, quality=90))
    save(mask, np.where(STROKES[..., None], colour, shown).astype(np.uint8), quality=80)
    _, taken, said = repair(picture, "--mask", mask)
    assert "copy of the picture" in said
    assert taken[STROKES].mean() > (0.999 if mask == "m.png" else 0.95)
    assert not taken[~binary_dilation(STROKES, iterations=3 if mask == "m.jpg" else 1)].any()


def test_another_photograph_is_no_mask(qlr):
    save("a.png", PHOTO)
    for other in (PHOTO[::-1], PHOTO):
        qlr("complete", "a.png", "--mask", save("m.png", other)).refused("m.png", "photograph")


@pytest.mark.parametrize("strength", [2, 0.8])
def test_a_soft_eraser_leaves_no_outline(repair, strength):
    alpha = np.rint(255 - 255 * np.clip(strength * gaussian_filter(STROKES * 1.0, 2), 0, 1))
    result, _, _ = repair(
        save("a.png", np.dstack([PHOTO * (alpha[..., None] > 0), alpha]).astype("u1"))
    )
    assert (result[..., 3] == 255).all()
    assert decibels(PHOTO, result[..., :3]) > 29


def test_translucence_elsewhere_stays(repair):
    alpha = np.where(STROKES, 0, 255).astype(np.uint8)
    alpha[100:, :20] = 200
    assert_array_equal(repair(save("a.png", np.dstack([PHOTO, alpha])))[0][100:, :20, 3], 200)


@pytest.mark.parametrize("values", [(1, 2, 4), (60, 120, 255), (RED, (0, 128, 0), (0, 0, 90))])
@pytest.mark.parametrize("name", ["m.png", "m.npy"])
def test_every_region_of_a_label_mask(repair, name, values):
    labels = np.zeros((120, 150, np.size(values[0])), np.uint8)
    for index, value in enumerate(values):
        labels[10:18, 30 * index + 5 : 30 * index + 15] = value
    labels = labels.max(axis=2) if name == "m.npy" else labels.squeeze()
    np.save(name, labels) if name == "m.npy" else save(name, labels)
    assert_array_equal(
        repair(save("a.png", PHOTO), "--mask", name)[1], np.atleast_3d(labels).any(axis=2)
    )


@pytest.mark.parametrize(
    ("dtype", "value"), [("f4", -9999), ("i2", -9999), ("f4", -3.4028235e38), ("u2", 0)]
)
@pytest.mark.parametrize("tagged", [False, True])
def test_a_no_data_value(qlr, dtype, value, tagged):
    heights = (PHOTO[..., 0] * 4.0 + 50).astype(dtype)
    tags = [(42113, "s", 0, str(value))] * tagged
    tifffile.imwrite("a.tif", np.where(STROKES, value, heights).astype(dtype), extratags=tags)
    qlr("complete", "a.tif", "-o", "b.tif", *["--missing-color", value] * (not tagged)).ok()
    assert_array_equal(tifffile.imread("b.tif")[~STROKES], heights[~STROKES])
    assert decibels(heights, tifffile.imread("b.tif"), 1020) > 33


def test_no_data_stays_beside_a_mask_and_is_not_filled_from(qlr):
    heights = PHOTO[..., 0].astype("f4")
    heights[:, :30] = -9999
    tifffile.imwrite("a.tif", heights, extratags=[(42113, "s", 0, "-9999")])
    hole = STROKES & (heights > 0)
    assert "no-data" in qlr("complete", "a.tif", "--mask", save("m.png", hole)).ok().err
    assert_array_equal(tifffile.imread("a_filled.tif")[~hole], heights[~hole])
    assert decibels(heights, tifffile.imread("a_filled.tif")) > 33


def test_the_saved_mask_spares_the_inputs_and_serves_a_folder(qlr):
    for name in "ab":
        save(f"in/{name}.png", painted(MAGENTA))
    command = "complete", "--missing-color", "magenta", "--save-mask"
    qlr(*command, "in/a.png", "in/a.png").refused("reads that file")
    qlr(*command, "masks", "in").ok()
    assert sorted(path.name for path in Path("masks").iterdir()) == ["a_mask.png", "b_mask.png"]
