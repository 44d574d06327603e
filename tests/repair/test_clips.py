"""Time as an axis: files, masks, scores and methods."""

import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tifffile
from helpers import cube, decibels, rows_of, run, save, singly, write
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy.io import loadmat, savemat
from skimage import data
from skimage.metrics import structural_similarity

from qlr_cli import InputError, complete, engine
from qlr_cli import quaternion as q
from qlr_cli.data.sampling import draw_mask
from qlr_cli.formats.reading import read_picture
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.problem import Problem
from qlr_cli.scores.metrics import score

SCENE = data.astronaut()[40:240:2, 140:340:2]


def pan(side=20, frames=5, speed=1, scene=SCENE):
    return np.stack([scene[30 : 30 + side, speed * t :][:, :side] for t in range(frames)], axis=-1)


CLIP, STILL_MASK = pan(), np.pad(np.ones((3, 4), bool), ((8, 9), (8, 8)))
BY_FRAME = np.moveaxis(CLIP, 3, 0)


@pytest.mark.parametrize(
    ("name", "options", "write_clip", "read"),
    [
        ("a.npy", [], lambda p: np.save(p, CLIP), np.load),
        (
            "a.npy",
            ["--axes", "TYXC"],
            lambda p: np.save(p, BY_FRAME),
            lambda p: np.moveaxis(np.load(p), 0, 3),
        ),
        ("a.mat", [], lambda p: savemat(p, {"V": CLIP}), lambda p: loadmat(p)["V"]),
        (
            "a.tif",
            [],
            lambda p: tifffile.imwrite(p, BY_FRAME, photometric="rgb"),
            lambda p: np.moveaxis(tifffile.imread(p), 0, 3),
        ),
    ],
)
def test_a_clip_comes_back_in_its_own_form(qlr, name, options, write_clip, read):
    write_clip(name)
    filled = read(
        qlr("complete", name, "--mask", save("m.png", STILL_MASK), *options).ok().out.strip()
    )
    assert_array_equal(filled[~STILL_MASK], CLIP[~STILL_MASK])
    assert decibels(CLIP, filled) > 35
    qlr("complete", name, "--mask", "m.png", *options, "-o", "b.png").refused("cannot hold a clip")


def test_four_axes_need_their_names(qlr):
    np.save("a.npy", BY_FRAME)
    qlr("complete", "a.npy").refused("a.npy", "--axes TYXC")
    with pytest.raises(InputError, match='axes="TYXC"'):
        complete(BY_FRAME, STILL_MASK)
    missing = singly((20, 20, 5), 0.3)
    by_frame = complete(BY_FRAME, np.moveaxis(missing, 2, 0), "tnn", axes="TYXC")
    assert_array_equal(np.moveaxis(by_frame, 0, 3), complete(CLIP, missing, "tnn"))


def write_video(path, codec, layout):
    av = pytest.importorskip("av")
    with av.open(path, "w") as file:
        video, sound = (
            file.add_stream(codec, rate=Fraction(30000, 1001)),
            file.add_stream("aac", rate=8000),
        )
        video.width, video.height, video.pix_fmt = 20, 20, layout
        for frame in BY_FRAME:
            file.mux(video.encode(av.VideoFrame.from_ndarray(np.ascontiguousarray(frame), "rgb24")))
        silence = av.AudioFrame.from_ndarray(np.zeros((2, 1024), "f4"), "fltp", "stereo")
        silence.sample_rate = 8000
        file.mux([*video.encode(), *sound.encode(silence), *sound.encode()])
    return av


@pytest.mark.parametrize(
    ("name", "codec", "layout"), [("a.mp4", "mpeg4", "yuv420p"), ("a.mkv", "ffv1", "bgr0")]
)
def test_a_video_is_written_without_loss(qlr, name, codec, layout):
    av = write_video(name, codec, layout)
    hole = np.pad(np.ones((4, 4), bool), 8)  # it splits no chroma sample
    assert "lose" not in qlr("complete", name, "--mask", save("m.png", hole)).ok().err
    assert "the sound" in qlr("complete", name, "--mask", "m.png", "-o", "b.tif").ok().err
    frames = {}
    for path in name, "a_filled.mkv":
        with av.open(path) as file:
            frames[path] = np.stack(
                [f.to_ndarray(format="rgb24") for f in file.decode(video=0)], axis=-1
            )
            assert float(file.streams.video[0].average_rate) == pytest.approx(29.97, abs=0.01)
            assert file.streams.audio[0].codec_context.name == "aac"
    assert_array_equal(frames["a_filled.mkv"][~hole], frames[name][~hole])
    assert decibels(CLIP, frames["a_filled.mkv"]) > 25


def test_an_animated_gif_and_a_video_without_the_extra(qlr, monkeypatch):
    first, *others = (Image.fromarray(frame).quantize() for frame in BY_FRAME)
    first.save("a.gif", save_all=True, append_images=others, duration=40)
    shown = np.stack([frame.convert("RGB") for frame in (first, *others)], axis=-1)
    filled = read_picture(
        Path(qlr("complete", "a.gif", "--mask", save("m.png", STILL_MASK)).ok().out.strip())
    )
    assert_array_equal(filled.colour[~STILL_MASK], shown[~STILL_MASK])
    monkeypatch.setitem(sys.modules, "av", None)
    Path("a.mp4").write_bytes(b"\0\0\0\x18ftypisom" + bytes(40))
    qlr("complete", "a.mp4").refused("a.mp4", "`video` extra")


def test_each_frame_draws_its_own_mask():
    missing = draw_mask(CLIP, 0.3, 0)
    assert list((~missing).sum(axis=(0, 1, 2))) == [120] * 5
    assert len(np.unique(missing, axis=3)[0, 0, 0]) == 5
    assert sorted(draw_mask(CLIP, 0.6, 0, "frames").mean(axis=(0, 1, 2))) == [0, 0, 0, 1, 1]
    with pytest.raises(InputError, match="--axes"):
        draw_mask(CLIP[..., 0], 0.6, 0, "frames")


def test_scores_are_means_over_frames():
    truth, missing = CLIP / 255, np.broadcast_to(np.arange(5) > 2, (20, 20, 1, 5))
    estimate = truth * np.array([1, 1, 1, 0.9, 0.5])
    scores, frames = (
        score(truth, estimate, missing),
        [(truth[..., t], estimate[..., t]) for t in range(5)],
    )
    assert scores["psnr_frames"] == pytest.approx(
        np.mean([decibels(*pair, 1) for pair in frames[3:]])
    )
    usual = {
        "data_range": 1,
        "gaussian_weights": True,
        "use_sample_covariance": False,
        "channel_axis": 2,
    }
    assert scores["ssim_channels"] == pytest.approx(
        np.mean([structural_similarity(*f, **usual) for f in frames])
    )


@pytest.mark.system
def test_a_plugin_gets_the_whole_clip_and_the_papers_methods_a_frame(qlr):
    np.save("a.npy", CLIP)
    write(
        "mine.py", "def fill(a, m):\n    assert a.shape == m.shape == (20, 20, 3, 5)\n    return a"
    )
    options = "--dataset", "a.npy", "--sr", 0.6, "--out", "out"
    qlr("bench", *options, "--methods", "mine.py,lrqa-2", "--save").ok()
    missing = np.moveaxis(tifffile.imread(f"out/{rows_of()[0]['mask_file']}") > 0, 0, 2)
    frames = [run("lrqa-2", CLIP[..., t] / 255, missing[..., t]).estimate for t in range(5)]
    expected = decibels(CLIP / 255, np.clip(np.stack(frames, axis=-1), 0, 1), 1)
    assert float(rows_of()[1]["psnr"]) == pytest.approx(expected, abs=0.001)
    qlr("figures", "out").ok()
    assert Path("out/figures/frames_a.pdf").exists()
    qlr("bench", *options, "--masks", "frames", "--methods", "tqlna").refused(
        "frame by frame", "nonlocal"
    )


@pytest.mark.parametrize("name", ["halrtc", "tnn", "t-ctv", "lrc-qt"])
def test_a_smooth_clip_of_low_rank_is_recovered(name):
    waves = [1.5 + np.sin(np.linspace(0, 2 * np.pi, n, endpoint=False)) for n in (16, 18, 3, 8)]
    truth = np.einsum("i,j,k,l->ijkl", *waves) / 40
    assert decibels(truth, run(name, truth, singly(truth.shape)).estimate, 1) > 40


def test_lrc_qt_sees_a_rank_that_real_unfoldings_do_not():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(24, 1, 4)), rng.normal(size=(1, 24, 4))
    truth = q.matmul(a, b)
    missing = singly((24, 24, 1), 0.68)
    ours, log, real = (
        decibels(truth, run(name, truth, missing, **values).estimate, 1)
        for name, values in (("lrc-qt", {}), ("lrc-qt", {"penalty": "log"}), ("halrtc", {}))
    )
    assert log > 50 and ours > real + 5


@pytest.mark.parametrize(
    ("pattern", "rate"), [("samples", 0.1), ("random", 0.2), ("blocks", 0.85), ("frames", 0.8)]
)
@pytest.mark.system
def test_nonlocal_follows_the_motion(pattern, rate):
    truth = pan(40, 8, 2)
    missing = draw_mask(truth, rate, 1, pattern)
    ours, theirs = (
        decibels(truth, complete(truth, missing, name)) for name in ("nonlocal", "t-ctv")
    )
    assert ours > theirs + 3


def test_a_cut_does_no_harm():
    shots = pan(32, 5), pan(32, 5, scene=data.coffee()[100::2, 200::2])
    truth = np.concatenate(shots, axis=3)
    for pattern, rate in ("random", 0.3), ("blocks", 0.8):
        missing = draw_mask(truth, rate, 0, pattern)
        apart = [
            complete(shot, gaps) for shot, gaps in zip(shots, np.split(missing, 2, 3), strict=True)
        ]
        assert (
            decibels(truth, complete(truth, missing))
            > decibels(truth, np.concatenate(apart, 3)) - 1
        )


@pytest.mark.parametrize("name", ["nonlocal", "t-ctv"])
def test_a_band_of_which_nothing_is_observed_is_filled_from_its_neighbours(name):
    truth = cube(16, 16, 2) @ np.linspace((1, 0), (0, 1), 9).T
    missing = np.broadcast_to(np.arange(9) == 4, truth.shape)
    assert decibels(truth[..., 4], complete(truth, missing, name)[..., 4], 1) > 35
    with pytest.raises(InputError, match=r"band 5.*nonlocal"):
        complete(truth, missing, "tnn")


def test_a_long_clip_is_solved_in_windows_that_reach_observed_frames():
    lengths = []

    def solve(problem, *_):
        lengths.append(problem.samples.shape[3])
        seen = np.flatnonzero(~problem.missing[0, 0, 0])
        line = np.interp(np.arange(lengths[-1]), seen, problem.unit()[0, 0, 0, seen])
        return Result(np.broadcast_to(line, problem.samples.shape))

    ramp = np.broadcast_to(np.linspace(0, 1, 400), (2, 2, 1, 400))
    missing = np.broadcast_to(
        (np.arange(400) % 3 == 1) | (abs(np.arange(400) - 200) < 30), ramp.shape
    )
    result = engine.solve(
        Problem.of(ramp, missing), Method("", "", "", solve, frames=16), None, Context()
    )
    assert_allclose(result.estimate, ramp, atol=1e-12)
    assert np.median(lengths) <= 22
