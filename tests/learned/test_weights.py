"""Fetching, checking and reading the weights, which here are tiny and on a loopback server."""

import hashlib
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import photo, save, scattered
from loopback import serving
from numpy.testing import assert_array_equal

from qlr_cli import plugins, registry
from qlr_cli.formats.reading import read_picture
from qlr_cli.learned import weights

h5py = pytest.importorskip("h5py")
METHODS = "ffdnet", "pnp-ffdnet", "nonlocal-ffdnet"


def write_shift(path, bands):
    """A network in MatConvNet's layout, whose one filter moves the picture up by two rows."""
    filters = np.zeros((3, 3, 4 * bands + 1, 4 * bands), "f4")
    filters[2, 1, :-1] = np.eye(4 * bands)
    with h5py.File(path, "w") as store:
        store["filters"], store["bias"] = filters.T, np.zeros((1, 4 * bands), "f4")
        store["conv/stride"], store["shuffle/scale"] = 1, 0.5
        store["conv/weights"] = np.array(
            [[store[n].ref for n in ("filters", "bias")]], h5py.ref_dtype
        )
        store["net/layers"] = np.array(
            [[store[n].ref] for n in ("shuffle", "conv")], h5py.ref_dtype
        )


@pytest.fixture
def server(qlr, tmp_path, monkeypatch):
    Path("served").mkdir()
    with serving(tmp_path / "served") as server:
        entries = []
        for entry, bands in zip(weights.WEIGHTS.entries, (3, 1), strict=True):
            path = Path("served", entry["file"])
            write_shift(path, bands)
            url = f"http://127.0.0.1:{server.server_port}/{path.name}"
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            entries.append({"file": path.name, "url": url, "sha256": digest})
        tiny = replace(weights.WEIGHTS, entries=entries)
        monkeypatch.setattr(weights, "WEIGHTS", tiny)
        for name in METHODS:
            method = replace(registry.METHODS[name], download=tiny)
            monkeypatch.setitem(registry.METHODS, name, method)
        monkeypatch.setenv("QLR_DATA_DIR", str(tmp_path / "cache"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        save("a.png", photo())
        save("m.png", scattered((40, 48)))
        plugins.load.cache_clear()
        yield server
        plugins.load.cache_clear()


@pytest.mark.parametrize("image", [photo(), photo()[..., 0]], ids=["colour", "grey"])
def test_the_first_use_downloads_them_and_says_so(server, qlr, image):
    save("a.png", image)
    command = "complete", "a.png", "--method", "ffdnet", "--noise", 10, "-o", "b.png"
    assert "downloaded ffdnet/FFDNet_color.mat" in qlr(*command).ok().err
    assert_array_equal(read_picture(Path("b.png")).colour[:-2], np.atleast_3d(image)[2:])
    assert "downloaded" not in qlr(*command).ok().err


@pytest.mark.parametrize("name", METHODS)
def test_offline_a_run_is_refused_with_the_files_and_their_place(server, qlr, tmp_path, name):
    server.shutdown()
    server.server_close()
    words = "no connection", f"put FFDNet_color.mat, FFDNet_gray.mat in {tmp_path / 'cache/ffdnet'}"
    qlr("complete", "a.png", "--mask", "m.png", "--noise", 5, "--method", name).refused(*words)
    qlr("bench", "--dataset", "a.png", "--noise", 5, "--methods", name).refused(*words)
    assert not Path("qlr-results").exists()


def test_a_damaged_file_is_refused(server, qlr, tmp_path):
    qlr("datasets", "fetch", "ffdnet").ok()
    path = tmp_path / "cache/ffdnet/FFDNet_color.mat"
    path.write_bytes(path.read_bytes()[:-1])
    words = str(path), "wrong checksum", "qlr datasets fetch ffdnet"
    qlr("complete", "a.png", "--noise", 5, "--method", "ffdnet").refused(*words)
    qlr("bench", "--dataset", "a.png", "--methods", "pnp-ffdnet").refused(*words)


def test_without_h5py_nothing_is_downloaded(server, qlr, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    qlr("complete", "a.png", "--noise", 5, "--method", "ffdnet").refused("pip install h5py")
    assert not Path("cache").exists()


@pytest.mark.parametrize("name", METHODS)
def test_a_cube_is_refused_by_name(server, qlr, name):
    qlr("datasets", "fetch", "ffdnet").ok()
    np.save("cube.npy", np.tile(photo(), 2))
    command = "complete", "cube.npy", "--axes", "YXC", "--noise", 5, "--method", name
    qlr(*command).refused(f"{name} is for colour and grey pictures", "6 bands", "nonlocal")


def test_a_denoiser_wants_noise_and_the_blend_a_still(server, qlr):
    qlr("datasets", "fetch", "ffdnet").ok()
    words = "ffdnet only removes noise", "--noise"
    qlr("complete", "a.png", "--mask", "m.png", "--method", "ffdnet").refused(*words)
    qlr("bench", "--dataset", "a.png", "--methods", "ffdnet").refused(*words)
    np.save("clip.npy", np.stack([photo()] * 3))
    command = "complete", "clip.npy", "--axes", "TYXC", "--noise", 5, "--method", "nonlocal-ffdnet"
    qlr(*command).refused("nonlocal-ffdnet is for stills")


def test_no_set_of_methods_needs_them():
    assert not [method for each in registry.SETS.values() for method in each if method.download]
