import numpy as np
import pytest
from helpers import block, decibels, photo, scattered
from numpy.testing import assert_array_equal

from qlr_cli import InputError, complete


@pytest.mark.parametrize("method", ["nonlocal", "TQLNA"])
@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize(
    ("dtype", "gain", "offset"),
    [
        (np.uint8, 1, 0),
        (np.uint16, 257, 0),
        (">u2", 16, 0),
        (np.int16, 100, -12000),
        (np.float16, 1 / 255, 0),
        (np.float32, 1 / 255, 0),
        (np.float64, 1, 0),
        (np.float64, 1e-9, -1e-7),
    ],
)
def test_any_type_and_scale_comes_back_as_it_went(method, grey, dtype, gain, offset):
    levels = photo(30, 36)[..., 0] if grey else photo(30, 36)
    image, missing = (levels * float(gain) + offset).astype(dtype), scattered(levels.shape, 0.3)
    image[missing] = 0
    image.flags.writeable = missing.flags.writeable = False
    filled = complete(image, missing, method)
    assert (filled.shape, filled.dtype) == (image.shape, image.dtype)
    assert_array_equal(filled[~missing], image[~missing])
    assert decibels(levels, (filled.astype(float) - offset) / gain) > 26


@pytest.mark.parametrize("method", ["nonlocal", "qlnf", "d-n"])
def test_the_memory_layout_does_not_matter(method):
    image, missing = photo(20, 24), scattered((20, 24))
    filled = complete(np.asfortranarray(image), np.asfortranarray(missing), method)
    assert_array_equal(filled, complete(image, missing, method))


def test_floats_may_be_filled_beyond_the_observed_peak():
    ramp = np.outer(np.linspace(-1, 3, 30), np.linspace(1, 2, 30))
    missing = ramp == ramp.max()
    assert complete(ramp, missing, "tnnr")[missing] == pytest.approx(6, abs=0.02)


def test_nan_is_missing_too():
    image = photo() / 255
    image[3, 4, 1] = np.nan
    assert np.abs(complete(image, np.zeros((40, 48))) - photo() / 255).max() < 0.2


def test_an_empty_mask_gives_a_copy():
    image = photo()
    filled = complete(image, np.zeros((40, 48), bool))
    assert_array_equal(filled, image)
    assert not np.shares_memory(filled, image)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "tqlan"}, "did you mean 'tqlna'"),
        ({"missing": np.zeros((4, 4))}, r"\(4, 4\).*\(40, 48, 3\)"),
        ({"missing": np.ones((40, 48))}, "none of the 48x40 pixels"),
        ({"image": np.zeros((3, 40, 48))}, "shape"),
        ({"params": {"round": 3}}, "did you mean 'rounds'"),
        ({"params": {"rounds": 2.5}}, "whole number"),
        ({"backend": "gpu"}, "unknown backend"),
        ({"image": [[1, 2], [3]]}, "the image is no array"),
        ({"missing": np.full((40, 48), "no")}, "the mask is of type"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        complete(**{"image": photo(), "missing": scattered((40, 48)), **arguments})


def test_a_whole_image_method_refuses_a_large_picture_and_names_the_alternative():
    with pytest.raises(InputError, match=r"too large for tqlna.*nonlocal"):
        complete(np.zeros((2100, 2100), np.uint8), np.eye(2100), "tqlna")


@pytest.mark.parametrize("dtype", ["u1", "i8", "f4"])
def test_zeros_and_ones_in_one_channel_mark_its_samples(dtype):
    image, dead = photo(), np.zeros((40, 48, 3), bool)
    dead[5:11, 8:20, 1] = True
    filled = complete(image, dead.astype(dtype), "biharmonic")
    assert_array_equal(filled, complete(image, dead, "biharmonic"))
    assert_array_equal(filled[~dead], image[~dead])


def test_what_a_masked_array_masks_is_missing():
    hole = block((40, 48))
    terrain = np.ma.masked_equal(np.where(hole, -9999, photo()[..., 0] * 1.0), -9999)
    expected = complete(terrain.data, hole, "biharmonic")
    assert expected.min() >= 0
    for image, missing in [
        (terrain, terrain == -9999),
        (terrain, np.zeros_like(hole)),
        (list(terrain), np.zeros_like(hole)),
        (terrain.data, terrain == -9999),
    ]:
        filled = complete(image, missing, "biharmonic")
        assert type(filled) is np.ndarray
        assert_array_equal(filled, expected)
    assert_array_equal(terrain.mask, hole)


@pytest.mark.parametrize("no_data", [0, -9999])
def test_the_no_data_samples_of_a_mask_of_numbers_mark_nothing(no_data):
    hole = block((40, 48))
    values = hole.astype(int)
    values[-3:] = no_data
    filled = complete(photo(), np.ma.masked_equal(values, no_data), "biharmonic")
    assert_array_equal(filled, complete(photo(), hole, "biharmonic"))
