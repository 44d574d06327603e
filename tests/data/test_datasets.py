import hashlib
from pathlib import Path

import numpy as np
import pytest
from helpers import photo, save
from loopback import serving
from numpy.testing import assert_array_equal

from qlr_cli.data import datasets
from qlr_cli.formats.reading import read_picture
from qlr_cli.learned import weights
from qlr_cli.system.downloads import Download


@pytest.fixture
def server(qlr, tmp_path, monkeypatch):
    """A loopback server, with the one file of a data set `tiny` and of the weights."""
    content = save("served/a.png", photo()).read_bytes()
    with serving(tmp_path / "served") as server:
        image = {
            "file": "a.png",
            "url": f"http://127.0.0.1:{server.server_port}/a.png",
            "sha256": hashlib.sha256(content).hexdigest(),
        }
        tiny = datasets.Manifest("tiny", "One picture.", "", [image])
        monkeypatch.setattr(datasets, "manifests", lambda: {"tiny": tiny})
        monkeypatch.setattr(weights, "WEIGHTS", Download("ffdnet", "Weights.", "", [image]))
        monkeypatch.setenv("QLR_DATA_DIR", "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield server


def test_a_download_is_checked_and_kept(server, qlr):
    assert "0/1" in qlr("datasets", "list").ok().out
    qlr("datasets", "fetch", "Tiny").ok()
    assert Path("cache/tiny/a.png").read_bytes() == Path("served/a.png").read_bytes()
    qlr("datasets", "fetch").ok()
    Path("served/a.png").unlink()
    qlr("datasets", "fetch").ok()
    save("cache/tiny/a.png", photo()[::-1])
    qlr("datasets", "fetch").refused("a.png", "checksum")


def test_the_weights_are_listed_and_fetched_but_are_no_data_set(server, qlr):
    assert "ffdnet           0/1 here" in qlr("datasets").ok().out
    assert "ffdnet: 1 files" in qlr("datasets", "fetch", "FFDNet").ok().out
    assert Path("cache/ffdnet/a.png").is_file()
    qlr("datasets", "fetch", "fdnet").refused("ffdnet")
    qlr("bench", "--dataset", "ffdnet").refused("data set")


def test_a_wrong_download_is_not_kept(server, qlr):
    save("served/a.png", photo()[::-1])
    qlr("datasets", "fetch").refused("wrong checksum")
    assert not list(Path("cache/tiny").iterdir())


def test_offline_it_says_what_to_put_where(server, qlr):
    server.shutdown()
    server.server_close()
    qlr("datasets", "fetch").refused("no connection", f"put a.png in {Path('cache/tiny')}")


def test_demo_is_eight_colour_photographs():
    images = [sample.load() for sample in datasets.find_samples("demo", print)]
    assert [image.shape for image in images] == [(300, 300, 3)] * 8
    assert all((image[..., 0] != image[..., 2]).mean() > 0.5 for image in images)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("classic8", 8),
        ("bsd60", 60),
        ("tuning", 8),
        ("kodak24", 24),
        ("cubes", 2),
        ("clips", 4),
        ("clips-tuning", 2),
        ("cc15", 15),
        ("cameras-tuning", 8),
    ],
)
def test_manifests_match_the_real_files(fetched, name, count):
    assert len(fetched(name)) == count


def test_the_cubes_are_cut_into_a_part_to_tune_on_and_a_part_to_report(fetched):
    parts = [fetched(name).values() for name in ("cubes", "cubes-tuning")]
    for axis, pair in zip((0, 2), zip(*parts, strict=True), strict=True):
        joined = np.concatenate([part.load() for part in pair], axis)
        assert_array_equal(joined, read_picture(pair[0].path).colour)
        assert pair[1].load().shape[axis] == (40 if axis else 64)


def test_demo_needs_no_network(monkeypatch):
    monkeypatch.setattr("socket.socket.connect", lambda *_: pytest.fail("it went to the network"))
    assert len([sample.load() for sample in datasets.find_samples("demo", print)]) == 8
