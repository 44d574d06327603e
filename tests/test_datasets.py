import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from helpers import photo, save

from qlr_cli.images import datasets


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def server(qlr, tmp_path, monkeypatch):
    """A loopback server, and a data set `tiny` whose one file is on it."""
    content = save("served/a.png", photo()).read_bytes()
    server = ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path / "served"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    image = {
        "file": "a.png",
        "url": f"http://127.0.0.1:{server.server_port}/a.png",
        "sha256": hashlib.sha256(content).hexdigest(),
    }
    tiny = datasets.Manifest("tiny", "One picture.", "", [image])
    monkeypatch.setattr(datasets, "manifests", lambda: {"tiny": tiny})
    monkeypatch.setenv("QLR_DATA_DIR", "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield server
    server.shutdown()
    server.server_close()


def test_a_download_is_checked_and_kept(server, qlr):
    assert "0/1" in qlr("datasets", "list").ok().out
    qlr("datasets", "fetch", "Tiny").ok()
    assert Path("cache/tiny/a.png").read_bytes() == Path("served/a.png").read_bytes()
    Path("served/a.png").unlink()
    qlr("datasets", "fetch").ok()
    save("cache/tiny/a.png", photo()[::-1])
    qlr("datasets", "fetch").refused("a.png", "checksum")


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


@pytest.mark.parametrize(("name", "count"), [("classic8", 8), ("bsd60", 60), ("tuning", 8)])
def test_manifests_match_the_real_files(data, name, count):
    assert not datasets.manifest(name).absent()
    assert len(datasets.find_samples(name, print)) == count
