"""The way in and the format that is written decide nothing of a repair."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import decibels, photo, save
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage
from skimage import data
from videos import decoded, encoded, needs_ffmpeg

from qlr_cli import complete, plugins, registry
from qlr_cli.formats.reading import read_picture
from qlr_cli.methods.base import Notice, Result

ROWS, COLUMNS = 24, 40
SCENE = data.astronaut()[::4, ::4] // 2 + 64
RGB, YUV = "-c:v ffv1 -pix_fmt bgr0", "-c:v ffv1 -pix_fmt yuv420p"
OF_THE_COMMAND = re.compile(r"will lose|is lossless|: (filling|removing) .* with ")


@pytest.fixture
def video():
    pytest.importorskip("av")


def pan(frames):
    """(frames, rows, columns, 3)"""
    return np.stack([SCENE[20 : 20 + ROWS, 30 + t :][:, :COLUMNS] for t in range(frames)])


def notices_of(outcome):
    """Those about the repair, without the name of the file."""
    lines = (line for line in outcome.ok().err.splitlines() if not OF_THE_COMMAND.search(line))
    return [re.sub(r"^qlr: (warning: )?a\.\w+: ", "", line) for line in lines]


def call(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return complete(*arguments, **options), [str(each.message) for each in caught]


@pytest.fixture
def quick_nonlocal(monkeypatch):
    """In its place a blur, which takes short windows and depends on all that it is given."""

    def solve(problem, parameters, context):
        weights = np.broadcast_to(~problem.missing, problem.samples.shape) + 1e-6
        sums = (
            ndimage.gaussian_filter(a, (3, 3, 0, 1)) for a in (problem.unit() * weights, weights)
        )
        estimate = np.divide(*sums)
        if context.earlier is not None:
            estimate = 0.8 * estimate + 0.2 * context.earlier
        context.notify(Notice("it saw {} frames", problem.samples.shape[3]))
        return Result(estimate + sum(problem.data_term.noise) / 10, converged=False)

    method = replace(registry.METHODS["nonlocal"], solve=solve, frames=3, overlap=2, surround=4)
    monkeypatch.setitem(registry.METHODS, "nonlocal", method)
    plugins.load.cache_clear()
    yield
    plugins.load.cache_clear()


@st.composite
def masks(draw):
    """(frames, rows, columns): boxes that may move, and each of which lasts for some frames."""
    missing = np.zeros((draw(st.integers(2, 9)), ROWS, COLUMNS), bool)
    for _ in range(draw(st.integers(1, 3))):
        top, left, speed = (draw(st.integers(0, most)) for most in (ROWS - 5, COLUMNS - 5, 3))
        for t in range(draw(st.integers(0, len(missing) - 1)), len(missing)):
            missing[t, top : top + 5, max(left - speed * t, 0) :][:, :5] = True
    if len(missing) > 4 and draw(st.booleans()):
        missing[2:4] = True
    return missing


@needs_ffmpeg
@settings(max_examples=12, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(masks(), st.sampled_from([{}, {}, {"noise": 12}, {"outliers": 0.1}]))
@example(np.broadcast_to(np.eye(ROWS, COLUMNS) > 0, (7, ROWS, COLUMNS)), {"noise": "auto"})
def test_every_way_gives_the_same_samples_and_notices(qlr, video, quick_nonlocal, missing, levels):
    clip = np.moveaxis(pan(len(missing)), 0, 3)
    np.save("a.npy", clip)
    np.save("m.npy", np.moveaxis(missing, 0, 2)[:, :, None])
    request = "--mask=m.npy", "--method=nonlocal", *(f"--{k}={v}" for k, v in levels.items())

    def written(source, name):
        notices = notices_of(qlr("complete", source, *request, "-o", name))
        return read_picture(Path(name)).colour, notices

    expected, notices = call(clip, np.load("m.npy"), **levels)
    assert (expected != clip).any() and "nonlocal stopped at its iteration limit" in notices
    encoded("a.mkv", pan(len(missing)), RGB)
    for source, name in ("a.npy", "b.npy"), ("a.mkv", "b.npy"), ("a.mkv", "b.mkv"):
        samples, own_notices = written(source, name)
        assert_array_equal(samples, expected)
        assert own_notices == notices
    encoded("a.mkv", pan(len(missing)), YUV)
    (as_array, notices), (as_video, own_notices) = (written("a.mkv", n) for n in ("b.npy", "b.mkv"))
    assert_array_equal(as_array, as_video)
    assert own_notices == notices


@needs_ffmpeg
def test_the_default_method_too_is_the_same_in_every_way(qlr, video):
    missing = np.zeros((ROWS, COLUMNS), bool)
    missing[8:16, 14:24] = True
    save("m.png", missing)
    encoded("a.mkv", pan(36), RGB)  # which takes two windows
    qlr("complete", "a.mkv", "--mask=m.png").ok()
    expected, _ = call(np.moveaxis(pan(36), 0, 3), missing, "textured")
    assert_array_equal(read_picture(Path("a_filled.mkv")).colour, expected)


def test_a_window_sees_its_overlap_as_it_was_given(quick_nonlocal, monkeypatch):
    clip, seen = np.moveaxis(pan(8), 0, 3), []
    method = registry.METHODS["nonlocal"]

    def solve(problem, parameters, context):
        seen.append(problem.samples.copy())
        return method.solve(problem, parameters, context)

    monkeypatch.setitem(registry.METHODS, "nonlocal", replace(method, solve=solve))
    _, notices = call(clip, noise=10)
    for window, frames in zip(seen, np.s_[0:5, 1:8, 4:8], strict=True):
        assert_array_equal(window, clip[..., frames])
    assert "it saw 4 to 7 frames (over 3 parts of the clip)" in notices


def test_only_what_the_method_gets_shortens_its_windows(quick_nonlocal, monkeypatch):
    monkeypatch.setattr("qlr_cli.methods.windows.MOST_IN_A_WINDOW", 3 * (64 * 120 * 3))
    clip, missing = np.stack([photo(64, 120)] * 12, axis=3), np.zeros((64, 120), bool)
    missing[:2, :2] = missing[-2:, -2:] = True
    assert "it saw 5 to 7 frames (over 8 parts of the clip)" in call(clip, missing)[1]
    missing[::4, ::4] = True
    assert "it saw 2 to 3 frames (over 12 parts of the clip)" in call(clip, missing)[1]


@needs_ffmpeg
@pytest.mark.parametrize("frames", [(), ("--frames", "3-")])
def test_a_quiet_opening_does_not_turn_the_cleaning_off(qlr, video, frames):
    clean = pan(5)
    clean[:3] = 30
    noisy = clean.copy()
    noisy[3:] = np.clip(np.random.default_rng(0).normal(clean[3:], 20), 0, 255)
    encoded("a.mkv", noisy, RGB)
    qlr("complete", "a.mkv", "--noise=auto", "--method=nl-means", *frames).ok()
    result = np.moveaxis(read_picture(Path("a_filled.mkv")).colour, 3, 0)
    assert_array_equal(result[:3], clean[:3])
    assert decibels(clean[3:], result[3:]) > decibels(clean[3:], noisy[3:]) + 4


def test_levels_come_from_the_frames_that_are_cleaned(qlr, quick_nonlocal):
    sigmas = np.array([30, 30, 30, 30, 8])
    np.save(
        "a.npy", np.random.default_rng(0).normal(128, sigmas, (48, 48, 3, 5)).round().astype("u1")
    )
    said = qlr("complete", "a.npy", "--noise=auto", "--method=nonlocal", "--frames=4").ok().err
    assert float(re.search(r"sigma \[?([\d.]+)", said)[1]) == pytest.approx(8, abs=1)


@needs_ffmpeg
def test_a_box_that_misses_the_colour_is_named_for_a_video_too(qlr, video):
    frames = pan(2)
    frames[:, 2:6, 2:6] = 255, 0, 255
    encoded("a.mkv", frames, RGB)
    options = "--missing-color=magenta", "--box=20,10,8,8"
    assert "outside --box" in qlr("complete", "a.mkv", *options).ok().err


@needs_ffmpeg
def test_a_box_is_said_to_count_pixels_that_are_not_square(qlr, video):
    encoded("a.mkv", pan(2), f"{RGB} -vf setsar=3/2")
    command = "complete", "a.mkv", "--method=nearest"
    assert "40 across, which a player shows as 60" in qlr(*command, "--box=1,1,2,2").ok().err
    qlr(*command, "--box=50,1,2,2").refused("outside", "as they are stored")


def test_a_folder_prints_its_mean_scores(qlr):
    for name, picture in ("a", photo()), ("b", photo()[::-1] // 2):
        save(f"in/{name}.png", picture)
        save(f"truth/{name}.png", picture)
    outcome = qlr(
        "complete", "in", "--box=4,4,9,9", "--method=nearest", "--truth=truth", "-o", "out"
    )
    *each, mean = (float(psnr) for psnr in re.findall(r"  PSNR ([\d.]+) dB", outcome.ok().out))
    assert outcome.out.splitlines()[-1].startswith("mean of 2 ")
    assert mean == pytest.approx(np.mean(each), abs=0.01) and len(set(each)) == 2


def test_the_file_system_is_asked_as_often_for_each_file_of_a_larger_folder(qlr, monkeypatch):
    calls, stat = [], Path.stat
    monkeypatch.setattr(Path, "stat", lambda *a, **k: calls.append(1) or stat(*a, **k))
    counts = []
    for size in 4, 24:
        for number in range(size):
            save(f"in{size}/{number}.png", photo(6, 6))
            save(f"masks{size}/{number}.png", np.eye(6) > 0)
        calls.clear()
        for _ in range(2):
            qlr("complete", f"in{size}", f"--mask=masks{size}", "--method=nearest").ok()
        counts.append(len(calls) / size)
    assert 0 < counts[1] <= counts[0]


@needs_ffmpeg
@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mkv", "-c:v ffv1 -pix_fmt bgra"),
        ("a.webm", "-c:v libvpx-vp9 -pix_fmt yuva420p -lossless 1"),
    ],
)
def test_transparency_in_a_video_marks_a_hole(qlr, video, name, codec):
    clean, hole = pan(3), np.s_[1:, 8:14, 10:20]
    erased = np.concatenate([clean, np.full_like(clean[..., :1], 255)], axis=3)
    erased[hole] = 0
    encoded(name, erased, codec)
    assert "its transparent parts" in qlr("complete", name, "--method=biharmonic").ok().err
    filled = decoded("a_filled.mkv", (ROWS, COLUMNS, 4), "rgba")
    assert (filled[..., 3] == 255).all()
    assert decibels(clean[hole], filled[hole][..., :3]) > 22
    for output in "b.mkv", "b.tif":
        qlr("complete", name, "--box=30,2,4,4", "--method=biharmonic", "-o", output).ok()
        assert_array_equal(np.moveaxis(read_picture(Path(output)).alpha, 2, 0), erased[..., 3])
