"""What `qlr complete` writes for each kind of input, held to what release 0.4.0 wrote.

A result may move only on purpose. `PYTHONPATH=tests python tests/repair/test_pinned.py NAME...`
then pins it anew.
"""

import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import tifffile
from helpers import COMMAND, REFERENCE, load, save, singly
from numpy.testing import assert_allclose
from skimage import data
from videos import decoded, needs_ffmpeg

PINNED = REFERENCE / "repairs.npz"
ROWS, COLUMNS, FRAMES = 16, 24, 4
STILLS = {
    "photograph": "a.png --mask m.png",
    "painted JPEG": "painted.jpg --missing-color magenta",
    "JPEG with paint at its border": "painted.jpg --missing-color magenta --inner",
    "erased": "erased.png --method biharmonic",
    "terrain with no data": "terrain.tif --box 2,2,8,6",
    "cube": "cube.npy --mask gaps.npy",
    "still, noise": "noisy.png --mask m.png --noise 20 --method nl-means",
    "still, outliers": "noisy.png --outliers 0.1 --method median",
    "clip, frame by frame": "clip.npy --mask moving.npy --grow 1 --method biharmonic",
    "clip, whole": "clip.npy --mask moving.npy --frames 1-2 --method tnn",
    "clip, noise": "clip.npy --noise 20 --frames 1-2 --method nl-means",
}
VIDEOS = {
    "YUV, box": "a.y4m --box 5,3,9,7 --method biharmonic",
    "YUV, whole": "a.y4m --mask moving.npy --method tnn",
    "YUV, paint": "a.y4m --missing-color magenta --method biharmonic",
    "YUV, noise": "a.y4m --box 5,3,9,7 --noise 20 --frames 1-2 --method nl-means",
}


def write_inputs():
    scene = data.astronaut()[60::4, 160::4]
    clip = np.stack([scene[:ROWS, t : t + COLUMNS] for t in range(FRAMES)], axis=3)
    still, hole = clip[..., 0].copy(), np.zeros((ROWS, COLUMNS), bool)
    hole[5:9, 8:14] = True
    save("a.png", still)
    save("m.png", hole)
    save("erased.png", np.dstack([still, ~hole * np.uint8(255)]))
    noise = np.random.default_rng(0).normal(0, 20, still.shape)
    save("noisy.png", np.clip(still + noise, 0, 255).astype("u1"))
    painted = scene[:40, :48].copy()
    painted[20:26, 22:34] = painted[:5, :6] = 255, 0, 255
    save("painted.jpg", painted, quality=90)
    heights = np.where(hole, -9999, 3.5 * still[..., 0]).astype("f4")
    tifffile.imwrite("terrain.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    np.save("cube.npy", still / 255 @ np.random.default_rng(0).dirichlet([1] * 3, 6).T)
    np.save("gaps.npy", singly((ROWS, COLUMNS, 6), 0.3))
    np.save("clip.npy", clip)
    np.save("moving.npy", np.stack([np.roll(hole, 2 * t, 1) for t in range(FRAMES)], axis=2))
    with Path("a.y4m").open("wb") as file:
        file.write(f"YUV4MPEG2 W{COLUMNS} H{ROWS} F25:1 C420jpeg\n".encode())
        for frame in np.moveaxis(clip, 3, 0):
            luma, chroma = frame[..., 1] // 2 + 40, frame[::2, ::2, ::2] // 8 + 112
            luma[6:10, 8:14], chroma[3:5, 4:7] = 106, (202, 222)  # magenta
            file.write(b"FRAME\n" + luma.tobytes() + np.moveaxis(chroma, 2, 0).tobytes())


def samples_in(path):
    if path.suffix == ".mkv":
        return decoded(path, [ROWS * COLUMNS * 3 // 2], "yuv420p")
    return {".png": load, ".npy": np.load, ".tif": tifffile.imread}[path.suffix](path)


@pytest.mark.parametrize(
    "name", [*STILLS, *(pytest.param(name, marks=needs_ffmpeg) for name in VIDEOS)]
)
def test_the_result_is_the_pinned_one(qlr, name):
    if name in VIDEOS:
        pytest.importorskip("av")
    write_inputs()
    written = samples_in(Path(qlr("complete", *(STILLS | VIDEOS)[name].split()).ok().out.strip()))
    expected = np.load(PINNED)[name]
    assert written.dtype == expected.dtype
    one_level = np.abs(expected).max(where=expected > 0, initial=0) / 255
    # Another processor may round a sample the other way.
    assert_allclose(written * 1.0, expected, atol=one_level if expected.dtype.kind == "f" else 1)


if __name__ == "__main__":
    pinned = dict(np.load(PINNED)) if PINNED.exists() else {}
    with TemporaryDirectory() as scratch, chdir(scratch):
        write_inputs()
        for case in sys.argv[1:] or STILLS | VIDEOS:
            command = [*COMMAND, "complete", *(STILLS | VIDEOS)[case].split()]
            pinned[case] = samples_in(Path(subprocess.check_output(command, text=True).strip()))
    np.savez_compressed(PINNED, **pinned)
