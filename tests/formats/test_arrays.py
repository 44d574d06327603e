"""Cubes and masks in .npy, .mat and many-band TIFF, and the other formats that are only read."""

import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import block, cube, decibels, load, needs_octave, photo, rows_of, save, singly
from numpy.testing import assert_array_equal
from PIL import Image
from scipy.io import loadmat, savemat
from scipy.sparse import csc_array

from qlr_cli.formats.folders import list_data, list_pictures
from qlr_cli.formats.reading import read_picture

CUBE, MISSING, PHOTO = cube(), singly((24, 28, 8)), photo(24, 28)


def save_73(path, **arrays):
    """As MATLAB lays version 7.3 out: HDF5 after a header, with the axes reversed."""
    with pytest.importorskip("h5py").File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = values.T.astype("u1" if values.dtype == bool else values.dtype)
            kind = "logical" if values.dtype == bool else "double"
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with Path(path).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def load_73(path):
    with pytest.importorskip("h5py").File(path) as file:
        return file["Omsi"][()].T


def save_tiff(path, values, **options):
    tifffile.imwrite(path, values.astype("u1") if values.dtype == bool else values, **options)


GREY = {"photometric": "minisblack"}
FORMS = {
    "npy": (".npy", np.save, np.load),
    "fortran": (".npy", lambda p, a: np.save(p, np.asfortranarray(a)), np.load),
    "v5": (".mat", lambda p, a: savemat(p, {"Omsi": a, "n": 3}), lambda p: loadmat(p)["Omsi"]),
    "v7.3": (".mat", lambda p, a: save_73(p, Omsi=a), load_73),
    "contig": (
        ".tif",
        lambda p, a: save_tiff(p, a, planarconfig="contig", **GREY),
        tifffile.imread,
    ),
    "as given": (".tif", save_tiff, tifffile.imread),
    **{
        name: (
            ".tif",
            lambda p, a, options=options: save_tiff(p, np.moveaxis(a, -1, 0), **GREY, **options),
            lambda p: np.moveaxis(tifffile.imread(p), 0, -1),
        )
        for name, options in {"planes": {"planarconfig": "separate"}, "pages": {}}.items()
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_a_cube_and_its_mask_go_in_and_come_out(qlr, form):
    suffix, write, read = FORMS[form]
    write(f"a{suffix}", CUBE * ~MISSING)
    write(f"m{suffix}", MISSING)
    assert qlr("complete", f"a{suffix}", "--mask", f"m{suffix}").ok().out == f"a_filled{suffix}\n"
    assert_array_equal(read(f"a_filled{suffix}")[~MISSING], CUBE[~MISSING])
    assert decibels(CUBE, read(f"a_filled{suffix}"), 1) > 35


@pytest.mark.parametrize("write", [lambda p, **a: savemat(p, a), save_73], ids=["v5", "v7.3"])
def test_a_variable_is_chosen_by_name(qlr, write):
    write("a.mat", X=CUBE, Omega=~MISSING)
    qlr("complete", "a.mat").refused("a.mat", "Omega", "X", "choose one")
    qlr("complete", "a.mat:Y").refused("unknown array 'Y'")
    mask = "a.mat:Omega", "--mask-marks", "known"
    assert "Omega" in qlr("complete", "a.mat:X", "--mask", *mask).ok().err
    assert_array_equal(read_picture(Path("a_filled.mat:X")).colour[~MISSING], CUBE[~MISSING])
    qlr("complete", "a.mat:X", "--mask", *mask, "-o", "a.mat").refused("reads that file")
    qlr("bench", "--dataset", "a.mat:X", "--masks", *mask, "--methods", "tnn", "--out", "out").ok()
    assert float(rows_of()[0]["sr"]) == pytest.approx(1 - MISSING.mean(), abs=1e-6)


def test_a_sparse_mask(qlr):
    savemat("m.mat", {"m": csc_array(block(PHOTO.shape) * 1.0)})
    qlr("complete", save("a.png", PHOTO), "--mask", "m.mat", "--save-mask", "s.png").ok()
    assert_array_equal(load("s.png") > 0, block(PHOTO.shape))


@needs_octave
def test_octave_and_qlr_read_each_others_files(qlr):
    script = "A = reshape(1:600, 10, 12, 5); A(3, 4, 2) = NaN; save -v7 a.mat A; save text.mat A"
    subprocess.run(["octave", "--eval", script], check=True)
    qlr("complete", "text.mat").refused("save -v7")
    qlr("complete", "a.mat").ok()
    check = "load a_filled.mat; assert(A, reshape(1:600, 10, 12, 5), 3)"
    subprocess.run(["octave", "--eval", check], check=True)


def test_an_unspecified_fourth_band_is_a_band(qlr):
    bands, missing = np.dstack([PHOTO, 255 - PHOTO[..., 0]]), block(PHOTO.shape)
    tifffile.imwrite("a.tif", bands * ~missing[..., None], photometric="rgb", extrasamples=[0])
    qlr("complete", "a.tif", "--mask", save("m.png", missing)).ok()
    with tifffile.TiffFile("a_filled.tif") as file:
        assert (file.pages[0].photometric, file.pages[0].extrasamples) == (2, (0,))
        assert decibels(bands[..., 3], file.asarray()[..., 3]) > 25
    qlr("complete", "a.tif", "--mask", "m.png", "-o", "b.png").refused("4 bands", ".tif")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P6\n# made here\n28 24\n255\n" + PHOTO.tobytes(), PHOTO),
        (b"P5 28 24 255 " + PHOTO[..., 0].tobytes(), PHOTO[..., :1]),
        (
            b"P6 28 24 65535\n" + (PHOTO * np.uint16(201)).astype(">u2").tobytes(),
            PHOTO * np.uint16(201),
        ),
        (b"P2\r\n2 2\r\n15\r\n0 5\r\n10 15\r\n", [[[0], [85]], [[170], [255]]]),
        (b"P1\n2 2\n0 1\n1 0\n", [[[255], [0]], [[0], [255]]]),
    ],
    ids=["ppm", "pgm", "deep", "text", "pbm"],
)
def test_netpbm(tmp_path, content, expected):
    (tmp_path / "a.pnm").write_bytes(content)
    assert_array_equal(read_picture(tmp_path / "a.pnm").colour, expected)


@pytest.mark.parametrize("suffix", [".tga", ".pcx"])
def test_formats_that_imageio_serves(tmp_path, suffix):
    assert_array_equal(read_picture(save(tmp_path / f"a{suffix}", PHOTO)).colour, PHOTO)


def test_avif(tmp_path):
    assert decibels(PHOTO, read_picture(save(tmp_path / "a.avif", PHOTO, quality=95)).colour) > 30


def test_nothing_like_a_picture_is_passed_over_in_a_folder(qlr, monkeypatch):
    save("in/a.ppm", PHOTO)
    savemat("in/b.mat", {"b": PHOTO})
    Path("in/c.HEIC").write_bytes(b"\0\0\0\x18ftypheic" + bytes(40))
    Image.fromarray(PHOTO).save("in/d.dng", "TIFF")
    Path("in/e.exr").write_bytes(b"v/1\1" + bytes(40))
    monkeypatch.setitem(__import__("sys").modules, "pillow_heif", None)
    outcome = qlr("bench", "--dataset", "in", "--methods", "biharmonic", "--out", "out")
    assert outcome.code == 1
    assert [row["image"] for row in rows_of()] == ["a", "b"]
    assert all(word in outcome.err for word in ("c.HEIC", "`heic` extra", "d.dng", "e.exr"))


def test_too_many_samples_are_refused_from_the_header(qlr):
    with Path("a.npy").open("wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (4000, 4000, 100)}
        np.lib.format.write_array_header_1_0(file, header)
    qlr("complete", "a.npy").refused("4000x4000x100", "million samples")
    with pytest.importorskip("h5py").File("a.mat", "w", userblock_size=512) as file:
        file.create_dataset("X", (100, 4000, 4000), "f8", chunks=True)
    with Path("a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3")
    qlr("complete", "a.mat").refused("4000x4000x100", "million samples")
    save_tiff("a.tif", CUBE, planarconfig="contig", **GREY)
    with tifffile.TiffFile("a.tif") as file, Path("a.tif").open("r+b") as raw:
        for tag in (256, 257):
            raw.seek(file.pages[0].tags[tag].valueoffset)
            raw.write(struct.pack("<I", 15000))
    qlr("complete", "a.tif").refused("15000x15000x8", "million samples")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.zeros((3, 40, 48)), "bands first"),
        (np.zeros((4, 5, 2, 3)), "shape"),
        (CUBE * 1j, "real"),
    ],
)
def test_arrays_that_are_no_picture(qlr, values, words):
    np.save("a.npy", values)
    qlr("complete", "a.npy").refused("a.npy", words)


def test_version_73_without_h5py_says_how_to_go_on(qlr, monkeypatch):
    Path("a.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    monkeypatch.setitem(sys.modules, "h5py", None)
    qlr("complete", "a.mat").refused("a.mat", "pip install h5py", "-v7")


def test_a_tiff_of_an_unknown_compression_is_not_called_damaged(qlr):
    tifffile.imwrite("a.tif", photo())
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages.first.tags["Compression"].overwrite(34661)
    qlr("complete", "a.tif").refused("a.tif", "JBIG", "LZW")


def test_what_is_kept_beside_the_pictures_of_a_folder_is_passed_over(tmp_path):
    Image.fromarray(PHOTO).save(tmp_path / "a.png")
    (tmp_path / "a.dng").write_bytes(b"II*\0")
    np.save(tmp_path / "cube.npy", PHOTO)
    np.save(tmp_path / "holes.npy", PHOTO > 99)
    np.savez(tmp_path / "means.npz", np.arange(9))
    savemat(tmp_path / "camera.mat", {"K": np.eye(3), "note": "taken at noon"})
    (tmp_path / "damaged.npy").write_bytes(b"\x93NUMPY")
    assert [path.name for path in list_data(tmp_path)] == ["a.png", "cube.npy", "damaged.npy"]
    assert tmp_path / "holes.npy" in list_pictures(tmp_path)
