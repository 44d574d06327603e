"""The cases of the rules for guessing that tests/support/damage.py does not generate."""

import numpy as np
import pytest
from helpers import photo, scattered, singly
from numpy.testing import assert_array_equal
from scipy.ndimage import gaussian_filter
from spellings import write_file

from qlr_cli import InputError
from qlr_cli.formats.picture import Picture, Storage
from qlr_cli.marking.masks import MaskReader
from qlr_cli.marking.paint import PaintSearch

PHOTO = photo()
WIDE = np.zeros((40, 48), bool)
WIDE[8:24, 10:30] = True
SOFT = gaussian_filter(WIDE * 1.0, 1)


@pytest.fixture
def read(tmp_path):
    def missing_by(pixels, name="m.png", picture=PHOTO):
        write_file(tmp_path / name, pixels)
        return MaskReader().read(tmp_path / name, Picture(picture))[0][..., 0]

    return missing_by


def test_a_random_mask_for_each_channel_is_not_read_as_pixels(read):
    with pytest.raises(InputError, match="--mask-per-channel"):
        read(singly(PHOTO.shape) * np.uint8(255))


def test_another_photograph_is_no_mask(read):
    with pytest.raises(InputError, match="this is a photograph"):
        read(PHOTO[::-1, ::-1, ::-1])


def test_an_empty_layer_marks_nothing(read):
    assert not read(np.zeros((40, 48, 4), np.uint8)).any()


def test_an_erased_photograph_serves_another(read):
    assert_array_equal(read(np.dstack([PHOTO[::-1, ::-1, ::-1], ~WIDE * np.uint8(255)])), WIDE)


def test_black_and_white_with_a_clear_margin(read):
    alpha = np.full((40, 48), 255, np.uint8)
    alpha[-1] = 0
    assert_array_equal(read(np.dstack([WIDE * np.uint8(255), alpha])), WIDE)


def test_many_scattered_labels_all_count(read):
    marked = scattered(PHOTO.shape, 0.1)
    labels = marked * np.random.default_rng(1).choice([30, 60, 90, 120, 180, 255], marked.shape)
    assert_array_equal(read(labels.astype(np.uint8)), marked)


def test_small_numbers_are_labels_even_where_they_form_a_slope(read):
    zones = np.rint(SOFT * 3).astype(np.uint8)
    assert_array_equal(read(zones), zones > 0)


def test_probabilities_are_cut_at_a_half(read):
    assert_array_equal(read(SOFT, "m.npy"), SOFT > 0.5)


def test_soft_marks_on_grey_are_cut_at_their_middle(read):
    assert_array_equal(read(100 + 40 * np.rint(SOFT * 3), "m.npy"), SOFT > 0.5)


@pytest.mark.parametrize("name", ["m.png", "m.jpg"])
def test_large_data_are_marked_in_strips_as_they_are_whole(read, monkeypatch, name):
    scene = photo(320, 48)
    copy = np.where(np.tile(WIDE, (8, 1))[..., None], np.uint8([255, 0, 255]), scene)
    painted = Picture(copy, storage=Storage(lossy=name == "m.jpg"))

    def marks():
        return read(copy, name, scene), PaintSearch("magenta", False, [painted]).find(
            painted
        ).marked

    whole = marks()
    monkeypatch.setattr("qlr_cli.problem.regions._SAMPLES_IN_A_STRIP", 1000)
    monkeypatch.setattr("qlr_cli.problem.regions._SAMPLES_IN_AN_OVERLAPPING_STRIP", 7500)
    for in_strips, expected in zip(marks(), whole, strict=True):
        assert expected.sum() >= 8 * WIDE.sum()
        assert_array_equal(in_strips, expected)
