"""GeoTIFFs that GDAL writes, and judges afterwards."""

import numpy as np
import pytest
from helpers import block, cube, decibels, photo, save
from numpy.testing import assert_array_equal

rasterio = pytest.importorskip("rasterio")
BANDS, HOLE = np.moveaxis(photo(), 2, 0), block((40, 48))
PLACE = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)


def write(values, valid=None, palette=None, **options):
    count, height, width = values.shape
    layout = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=options.pop("internal", True)),
        rasterio.open("a.tif", "w", crs="EPSG:32633", transform=PLACE, **layout, **options) as file,
    ):
        file.write(values)
        if valid is not None:
            file.write_mask(valid)
        if palette:
            file.write_colormap(1, palette)


def result():
    """The samples, and which of them GDAL calls valid."""
    with rasterio.open("a_filled.tif") as file:
        assert (file.crs, file.transform) == ("EPSG:32633", PLACE)
        return file.read(), file.read_masks() > 0


def test_no_data_counts_band_by_band(qlr):
    damaged = BANDS.copy()
    for band in range(3):
        damaged[band, [5 + 3 * band, 30]] = 0
    write(damaged, nodata=0)
    qlr("complete", "a.tif").ok()
    filled, valid = result()
    assert valid.all()
    assert_array_equal(filled[damaged > 0], damaged[damaged > 0])
    assert decibels(BANDS, filled) > 35


def test_no_data_in_a_palette_is_an_index(qlr):
    indices = np.where(HOLE, 255, np.arange(48) // 16).astype("u1")
    palette = {0: (9, 90, 9), 1: (9, 90, 9), 2: (255, 255, 255), 255: (0, 0, 0)}
    write(indices[None], palette=palette, nodata=255, photometric="palette")
    qlr("complete", "a.tif").ok()
    filled, valid = result()
    assert valid.all()
    assert (filled[:, indices == 2] == 255).all()
    assert np.abs(filled[:, HOLE].T - np.array(palette[0])).max() < 12
    qlr("complete", "a.tif", "--mask", save("m.png", np.roll(HOLE, 20, 0))).ok()
    assert_array_equal(result()[1][0], ~HOLE)


@pytest.mark.parametrize("bits", [4, 12])
def test_an_odd_depth_is_unchanged(qlr, bits):
    top = 2**bits - 1
    truth = np.rint(BANDS[:1] * (top / 255)).astype("u2" if bits > 8 else "u1")
    write(np.where(HOLE, top, truth).astype(truth.dtype), nodata=top, nbits=bits)
    assert "white" not in qlr("complete", "a.tif").ok().err
    filled, valid = result()
    assert valid.all()
    assert_array_equal(filled[:, ~HOLE], truth[:, ~HOLE])
    assert decibels(truth, filled, top) > 28
    with rasterio.open("a_filled.tif") as file:
        assert (file.nodata, file.tags(1, "IMAGE_STRUCTURE")["NBITS"]) == (top, str(bits))


@pytest.mark.parametrize("internal", [True, False])
def test_gdals_mask_is_as_no_data_is(qlr, internal):
    write(np.where(HOLE, 255, BANDS).astype("u1"), valid=~HOLE, internal=internal)
    qlr("complete", "a.tif").ok()
    filled, valid = result()
    assert valid.all() and decibels(BANDS, filled) > 30
    beside = np.roll(HOLE, 6, 0)
    qlr("complete", "a.tif", "--mask", save("m.png", beside)).ok()
    filled, valid = result()
    assert_array_equal(valid[0], ~HOLE)
    assert (filled[:, HOLE] == 255).all()
    assert decibels(BANDS[:, beside], filled[:, beside]) > 17


def test_a_band_without_data_stays_beside_a_mask(qlr):
    truth = np.moveaxis(cube(40, 48, 6), 2, 0).astype("f4")
    damaged = truth * ~HOLE
    damaged[2] = -9999
    write(damaged, nodata=-9999)
    qlr("complete", "a.tif", "--mask", save("m.png", HOLE)).ok()
    filled, valid = result()
    assert list(valid.mean(axis=(1, 2))) == [1, 1, 0, 1, 1, 1]
    assert decibels(truth[valid], filled[valid], 1) > 30


def test_no_filled_sample_comes_to_the_no_data_value(qlr):
    slope = np.broadcast_to(np.arange(48, dtype="i2") - 12, (1, 40, 48))
    write(slope, nodata=0)
    qlr("complete", "a.tif").ok()
    filled, valid = result()
    assert valid.all() and np.abs(filled - slope).max() == 1


def test_nearest_keeps_the_classes_the_palette_and_no_data(qlr):
    classes = np.where(np.arange(48) < 14, 10, 80).astype("u1") * np.ones((40, 1), "u1")
    classes[-3:] = 255
    palette = {10: (0, 100, 0), 80: (0, 100, 200), 255: (0, 0, 0)}
    write(np.where(HOLE, 255, classes)[None], palette=palette, nodata=255, photometric="palette")
    qlr("complete", "a.tif", "--inner", "--method", "nearest").ok()
    with rasterio.open("a_filled.tif") as file:
        assert (file.crs, file.transform, file.nodata) == ("EPSG:32633", PLACE, 255)
        assert {index: file.colormap(1)[index][:3] for index in palette} == palette
        assert_array_equal(file.read(1), classes)
