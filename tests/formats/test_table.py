"""Each row of the table of formats does what it declares."""

import numpy as np
import pytest

from qlr_cli.formats.folders import list_pictures
from qlr_cli.formats.picture import Picture
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.table import FORMATS, READABLE, UNREADABLE_SUFFIXES, WRITABLE
from qlr_cli.formats.writing import losses, write_picture

SAMPLES = np.random.default_rng(0).integers(1, 255, (8, 12, 4), np.uint8)


def test_no_suffix_is_declared_twice():
    suffixes = [suffix for form in FORMATS for suffix in form.read_suffixes]
    assert len(suffixes) == len(set(suffixes) - UNREADABLE_SUFFIXES) == len(READABLE)


@pytest.mark.parametrize("suffix", [suffix for suffix, form in WRITABLE.items() if form.encode])
def test_a_written_file_is_listed_and_known_by_its_content(tmp_path, suffix):
    form, path = WRITABLE[suffix], tmp_path / f"a{suffix}"
    picture = Picture(SAMPLES[..., :3], SAMPLES[..., 3])
    write_picture(picture, path)
    assert list_pictures(tmp_path) == [path]
    again = read_picture(path.rename(tmp_path / "a.unknown"))
    assert np.array_equal(again.colour, picture.colour) != form.is_lossy
    assert (again.alpha is None) == ("alpha" in losses(picture, path))
