import numpy as np
import pytest
import tifffile
from helpers import decibels, load, photo, save, scattered
from numpy.testing import assert_array_equal
from scipy.ndimage import binary_dilation, binary_erosion, gaussian_filter
from skimage import data

from qlr_cli import complete

GRASS = data.grass()[:130, :130]
HOLE = np.hypot(*np.mgrid[-65:65, -65:65]) < 24


def detail(grey, where):
    return (grey - gaussian_filter(grey.astype(float), 1.5))[where].std()


def test_a_wide_hole_gets_the_pictures_detail_right_up_to_its_rim():
    smooth, textured = (complete(GRASS, HOLE, method) for method in ("nonlocal", "textured"))
    inner = binary_erosion(HOLE, iterations=6)
    rim = binary_dilation(HOLE) & ~binary_erosion(HOLE, iterations=2)
    assert detail(smooth, inner) < 0.3 * detail(GRASS, inner)
    assert 0.6 < detail(textured, inner) / detail(GRASS, inner) < 1.2
    assert 0.7 < detail(textured, rim) / detail(GRASS, rim) < 1.2
    assert_array_equal(textured[~HOLE], GRASS[~HOLE])
    assert_array_equal(textured, complete(GRASS * ~HOLE, HOLE, "textured", jobs=3))


def test_the_texture_is_the_pictures_own_and_no_noise():
    """Stripes that run on through the hole, which noise of the right strength would not do."""
    y, x = np.mgrid[:130, :130]
    stripes = (128 + 60 * np.sin(0.2 * x + 0.25 * y)).astype(np.uint8)
    assert decibels(stripes[HOLE], complete(stripes, HOLE, "textured")[HOLE]) > 20


def test_it_is_nonlocal_where_no_hole_is_wide():
    missing = scattered((40, 48))
    missing[10:22] = True
    assert_array_equal(complete(photo(), missing, "textured"), complete(photo(), missing))


@pytest.mark.parametrize("hole", [np.s_[:40, :40], np.s_[:, 30:], np.s_[2:-2, 2:-2]])
def test_holes_at_the_edge_and_holes_that_leave_next_to_nothing(hole):
    image, missing = photo(60, 60), np.zeros((60, 60), bool)
    missing[hole] = True
    assert decibels(image, complete(image, missing, "textured")) > 14


def test_the_command_invents_texture_in_photographs_alone_and_says_so(qlr):
    image, hole = GRASS[25:105, 25:105], HOLE[25:105, 25:105]
    command = "complete", "--mask", save("m.png", hole), "-o", "b.tif"
    assert "invented texture" in qlr(*command, save("a.png", image)).ok().err
    assert_array_equal(load("b.tif"), complete(image, hole, "textured"))
    assert "texture" not in qlr(*command, "a.png", "--method", "nonlocal").ok().err
    tifffile.imwrite("a.tif", image * np.uint16(257))
    assert "texture" not in qlr(*command, "a.tif").ok().err
    for name in ("a.png", "a.tif"):  # as in scripts from before there was a choice
        qlr(*command, name, "--set", "nonlocal.rounds=2").ok()
