"""A video goes through `qlr complete` as a stream, and only its damage changes."""

import errno
import os
import re
import subprocess
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, decibels, load, needs_posix, save, write
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from videos import (
    BOX,
    COLUMNS,
    FFV1,
    H264,
    HOLE,
    QUICK,
    ROWS,
    SIZE,
    SOUND,
    chapters,
    decoded,
    encoded,
    ffmpeg,
    frames_of,
    needs_ffmpeg,
    pan,
    planes_420,
    probe,
    repaired,
    stream_of,
    subtitles,
    system,
    times_of,
    turned,
    yuv_of,
)

from qlr_cli import InputError, plugins, registry
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.writer import VideoWriter
from qlr_cli.methods.base import Result

pytest.importorskip("av")
pytestmark = needs_ffmpeg


def painted(frames, colour=(255, 0, 255), where=HOLE):
    frames = frames.copy()
    frames[where] = colour
    return frames


def flat_video(path, yuv, form, tags):
    """Two frames of one colour, whose stored values no converter has touched."""
    planes = np.broadcast_to(np.array(yuv)[:, None], (2, 3, ROWS * COLUMNS))
    raw = planes.astype("<u2" if "10" in form else "u1").tobytes()
    source = f"-f rawvideo -pix_fmt {form} -s {COLUMNS}x{ROWS} {tags} -i -"
    ffmpeg(f"{source} -c:v ffv1 {tags} {path}", raw)
    return Path(path)


@pytest.mark.parametrize(
    ("matrix", "full", "bits"),
    [
        ("bt709", False, 8),
        ("bt709", True, 8),
        ("smpte170m", True, 8),
        ("bt2020nc", False, 10),
        ("bt2020nc", True, 10),
    ],
)
def test_known_colours_are_read_and_filled(qlr, matrix, full, bits):
    colour, form = (30, 200, 60), "yuv444p" if bits == 8 else "yuv444p10le"
    yuv, tags = yuv_of(colour, matrix, full, bits), "pc" if full else "tv"
    source = flat_video("a.mkv", yuv, form, f"-colorspace {matrix} -color_range {tags}")
    assert_allclose(255 * read_picture(source).unit()[0, 0, :, 0], colour, atol=1.5)
    write("red.py", "def fill(a, m):\n    assert abs(255 * a[0, 0, 1, 0] - 200) < 1\n"
          "    return a * 0 + [[0.8], [0.2], [0.4]]")  # fmt: skip
    plugins.load.cache_clear()
    qlr("complete", source, *BOX, "--method", "red.py").ok()
    stored = decoded("a_filled.mkv", (3, *SIZE), form, "u1" if bits == 8 else "<u2")
    assert_array_equal(stored[1, :, 0, 0], yuv)
    assert_array_equal(stored[1, :, 10, 12], yuv_of((204, 51, 102), matrix, full, bits))


@pytest.mark.parametrize(("name", "codec"), [("b.mp4", "h264"), ("b.webm", "vp9")])
def test_an_array_becomes_a_video_of_known_colours(qlr, name, codec):
    np.save("a.npy", np.full((4, *SIZE, 3), (30, 200, 60), np.uint8))
    repaired(qlr, "a.npy", name, "--axes", "TYXC", "--crf", 4, "--fps", "30000/1001")
    stream = stream_of(probe(name))
    assert (stream["codec_name"], stream["pix_fmt"]) == (codec, "yuv420p")
    assert float(Fraction(stream["avg_frame_rate"])) == pytest.approx(29.97, abs=0.01)
    luma, chroma = planes_420(name, *SIZE)
    expected = yuv_of((30, 200, 60), stream["color_space"], stream["color_range"] == "pc")
    assert_allclose([luma.mean(), *chroma.mean(axis=(0, 2, 3))], expected, atol=1)


@pytest.mark.parametrize(("rows", "columns"), [SIZE, (31, 45)])
def test_only_the_samples_of_the_damage_change(qlr, rows, columns):
    """The box's edges split chroma samples, which hold some of its magenta."""
    clean, hole = pan(3, rows, columns) // 4 + 90, np.s_[:, 9:14, 11:22]
    options = "-sws_flags area -c:v ffv1 -pix_fmt yuv420p"
    encoded("a.mkv", painted(clean, where=hole), options)
    said = qlr("complete", "a.mkv", "--box", "11,9,11,5", *QUICK).ok().err
    assert "-o a_filled.mp4" in said
    luma, chroma = planes_420("a_filled.mkv", rows, columns)
    given_luma, given_chroma = (plane.copy() for plane in planes_420("a.mkv", rows, columns))
    given_luma[hole], given_chroma[..., 4:7, 5:11] = luma[hole], chroma[..., 4:7, 5:11]
    assert_array_equal(luma, given_luma)
    assert_array_equal(chroma, given_chroma)
    if rows % 2 == 0:  # at an odd size, FFmpeg's own chroma does not lie on whole pixels
        truth = planes_420(encoded("t.mkv", clean, options), rows, columns)[1]
        assert np.abs(chroma.astype(int) - truth).max() < 6  # magenta would leave 25 or more


@pytest.mark.parametrize("name", ["b.mkv", "b.mp4"])
def test_times_tags_sound_and_aspect_are_kept(qlr, name):
    tags = "setparams=colorspace=bt709:color_primaries=bt2020:color_trc=bt709:range=pc"
    uneven = f"-vf format=yuv420p,{tags},setpts=N*N/(25*TB),setsar=4/3 -fps_mode vfr"
    encoded("a.mp4", pan(), f"{H264} {uneven} -metadata:s:a language=deu", SOUND)
    assert "lose" not in repaired(qlr, "a.mp4", name).err
    before, after = (probe(path, "frames") for path in ("a.mp4", name))
    for key in "sample_aspect_ratio", "color_range", "color_space", "color_primaries":
        assert stream_of(after)[key] == stream_of(before)[key]
    assert stream_of(after)["color_transfer"] == "bt709"
    assert "title" not in stream_of(after).get("tags", {})
    times = [float(frame["pts_time"]) for frame in frames_of(after)]
    assert_allclose(times, np.arange(8) ** 2 / 25, atol=1e-3)
    assert stream_of(after, "audio")["tags"]["language"] == "deu"
    assert len({ffmpeg(f"-i {path} -vn -c copy -f adts -") for path in ("a.mp4", name)}) == 1
    starts = [float(stream_of(report, "audio")["start_time"]) for report in (before, after)]
    assert abs(starts[0] - starts[1]) < 0.025  # one packet, with which AAC primes its decoder


@pytest.mark.system
@pytest.mark.parametrize(
    ("source", "options", "name", "sound", "text"),
    [
        ("a.mkv", "-c:a pcm_s16le", "b.mp4", "aac", "mov_text"),
        ("a.mp4", "-c:s mov_text", "b.webm", "opus", "webvtt"),
        ("a.mov", "-c:a pcm_s16le -c:s mov_text", "b.mkv", "pcm_s16le", "subrip"),
    ],
)
def test_what_a_container_cannot_hold_is_converted(qlr, source, options, name, sound, text):
    click = "-f lavfi -i aevalsrc=between(t\\,0.2\\,0.21)*sin(6000*t):d=0.32"
    inputs = f"{click} -i {subtitles()} -i {chapters()} -map_metadata 3"
    encoded(source, pan(), f"{H264} {options}", inputs)
    said = repaired(qlr, source, name).err
    assert "subtitles as plain text" in said and "lose" not in said
    report = probe(name, "chapters", "format")
    assert stream_of(report, "audio")["codec_name"] == sound
    assert stream_of(report, "subtitle")["codec_name"] == text
    assert report["chapters"][0]["tags"]["title"] == "One"
    assert report["format"]["tags"]["title"] == "Trip"
    cue = ffmpeg(f"-copyts -i {name} -f srt -").decode()
    assert "00:00:00,120 --> 00:00:00,280" in cue and "Grüße" in cue
    resampled = "aresample=8000:async=1:min_hard_comp=0.001:first_pts=0"
    wave = np.frombuffer(ffmpeg(f"-copyts -i {name} -af {resampled} -f f32le -"), "f4")
    assert np.argmax(np.abs(wave) > 0.5) / 8000 == pytest.approx(0.2, abs=0.008)


@pytest.mark.system
@pytest.mark.parametrize(("name", "angle"), [("b.mkv", 90), ("b.mp4", 270), ("b.mkv", 180)])
def test_a_box_is_in_the_picture_as_it_is_displayed(qlr, name, angle):
    shown = painted(pan(2) // 4 + 90)
    encoded("raw.mov", np.rot90(shown, -angle // 90, (1, 2)), f"{H264} -qp 0 -sws_flags area")
    given = decoded(turned("raw.mov", "a.mov", angle), (*SIZE, 3))
    assert decibels(shown, given) > 30
    assert_allclose(np.moveaxis(read_picture(Path("a.mov")).colour, 3, 0), given * 1.0, atol=3)
    repaired(qlr, "a.mov", name)
    assert decibels(pan(2) // 4 + 90, decoded(name, (*SIZE, 3))) > 33
    if name == "b.mp4":
        assert stream_of(probe(name))["side_data_list"][0]["rotation"] % 360 == angle


@pytest.mark.parametrize("name", ["b.mkv", *system("b.mp4")])
def test_hdr_is_kept(qlr, name):
    display = "G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"
    tags = "-vf format=yuv420p10le,setparams=colorspace=9:color_primaries=9:color_trc=16"
    settings = f"-x264-params mastering-display={display}:cll=900,300"
    encoded("a.mp4", pan(2, 64, 64), f"-c:v libx264 {tags} {settings}")
    repaired(qlr, "a.mp4", name)
    report = probe(name, "frames")
    keys = "pix_fmt", "color_space", "color_primaries", "color_transfer"
    stream = stream_of(report)
    assert [stream[key] for key in keys] == ["yuv420p10le", "bt2020nc", "bt2020", "smpte2084"]
    found = {}
    for block in (
        *stream.get("side_data_list", ()),
        *frames_of(report)[0].get("side_data_list", ()),
    ):
        found |= block
    assert (found["max_content"], found["max_average"]) == (900, 300)
    expected = {"red_x": 0.68, "green_y": 0.69, "max_luminance": 1000, "min_luminance": 0.005}
    assert {key: float(Fraction(found[key])) for key in expected} == pytest.approx(expected)


@pytest.mark.system
def test_two_frames_of_hevc_get_their_own_times(tmp_path):
    encoded(tmp_path / "a.mp4", pan(2, 64, 64), "-c:v libx264 -pix_fmt yuv420p10le")
    command = [*COMMAND, "complete", tmp_path / "a.mp4", *BOX, *QUICK, "-o", tmp_path / "b.mp4"]
    # This makes glibc fill fresh memory with garbage, which x265 would pass on as times.
    subprocess.run(command, check=True, env={**os.environ, "MALLOC_PERTURB_": "85"})
    packets = probe(tmp_path / "b.mp4", "packets")["packets"]
    assert [float(packet["dts_time"]) for packet in packets] == [0, 0.04]


@pytest.mark.system
def test_an_odd_size_is_padded_for_h264_and_said(qlr):
    encoded("a.mkv", pan(2, 31, 45) // 4 + 90, FFV1)
    assert "odd size" in repaired(qlr, "a.mkv", "b.mov").err
    expected = np.pad(pan(2, 31, 45) // 4 + 90, ((0, 0), (0, 1), (0, 1), (0, 0)), "edge")
    assert decibels(expected, decoded("b.mov", (32, 46, 3))) > 33


@pytest.mark.system
def test_an_avi_with_reordered_frames_keeps_even_times(qlr):
    encoded("a.avi", pan(), H264)
    repaired(qlr, "a.avi", "b.mp4")
    times = times_of("b.mp4")
    assert_allclose(times, np.arange(8) / 25, atol=1e-3)


def test_a_gif_keeps_its_uneven_times(qlr):
    first, *others = map(Image.fromarray, pan(3))
    first.save("a.gif", save_all=True, append_images=others, duration=[40, 200, 80])
    assert "uneven" not in repaired(qlr, "a.gif", "b.mp4").err
    times = times_of("b.mp4")
    assert_allclose(times, [0, 0.04, 0.24], atol=1e-3)
    assert "uneven" in repaired(qlr, "a.gif", "b.tif").err


@pytest.fixture
def windowed(monkeypatch):
    """In place of nonlocal, a method that blends the nearest observed frames, and its windows."""
    seen = []

    def solve(problem, parameters, context):
        seen.append((problem, context))
        levels, times = problem.unit(), np.arange(problem.samples.shape[3])
        for row, column in np.argwhere(problem.missing.any(axis=(2, 3))):
            known = ~problem.missing[row, column, 0]
            for band in levels[row, column]:
                band[:] = np.interp(times, times[known], band[known]) if known.any() else 0.5
        return Result(levels)

    method = replace(registry.METHODS["nonlocal"], solve=solve, frames=4, overlap=1, surround=4)
    monkeypatch.setitem(registry.METHODS, "nonlocal", method)
    plugins.load.cache_clear()
    yield seen
    plugins.load.cache_clear()


def test_the_method_gets_windows_of_the_region_around_each_damage(qlr, windowed):
    clean = pan(10, 64, 120)
    encoded("a.mkv", clean, FFV1)
    boxes = "--box", "10,8,5,5", "--box", "100,50,5,5"
    qlr("complete", "a.mkv", *boxes, "--method", "nonlocal").ok()
    assert [problem.samples.shape[3] for problem, _ in windowed] == [5, 5, 6, 6, 3, 3]
    assert max(problem.missing[..., 0].size for problem, _ in windowed) <= 24 * 24
    assert windowed[0][1].earlier is None
    problem, context = windowed[2]
    assert_allclose(context.earlier[problem.missing[..., 0, 0]], 128 / 255)
    clean[:, 8:13, 10:15] = clean[:, 50:55, 100:105] = 128
    assert_array_equal(decoded("a_filled.mkv", (64, 120, 3)), clean)


def test_lost_frames_reach_an_observed_one_on_both_sides(qlr, windowed):
    ramp = np.broadcast_to(10 * np.arange(20, dtype="u1")[:, None, None, None], (20, 8, 8, 3))
    encoded("a.mkv", painted(ramp, where=np.s_[3:15]), FFV1)
    qlr("complete", "a.mkv", "--box", "0,0,8,8", "--frames", "3-14", "--method", "nonlocal").ok()
    assert_array_equal(decoded("a_filled.mkv", (8, 8, 3)), ramp)


def moving_marks(frames=8):
    marks = np.zeros((frames, *SIZE), bool)
    for t in range(2, frames):
        marks[t, 8:16, 4 * t : 4 * t + 8] = True
    return marks


@pytest.mark.parametrize("form", ["lossy video", *system("folder", "array", "colour", "copy")])
def test_a_stream_equals_the_clip_held_whole_however_it_is_marked(qlr, monkeypatch, form):
    monkeypatch.setattr("qlr_cli.marking.masks._SAMPLE_PIXELS", 0)
    marks = moving_marks(11)
    clean = pan(11)
    encoded("t.mkv", clean, FFV1)
    encoded("a.mkv", painted(clean, where=marks), FFV1)
    options = "--mask", "m.mkv"
    if form == "folder":
        options = "--mask", "masks"
        for t, mask in enumerate(marks):
            save(f"masks/{t}.png", mask)
    elif form == "lossy video":  # its blank frames hold some noise, and must stay blank
        noise = np.random.default_rng(0).integers(0, 12, marks.shape)
        encoded("m.mkv", np.where(marks, 255, noise).astype("u1")[..., None].repeat(3, 3), H264)
    elif form == "array":
        options = "--mask", "m.npy"
        np.save("m.npy", marks)
    elif form == "copy":
        encoded("m.mkv", painted(clean, (0, 255, 0), marks), FFV1)
    else:
        options = "--missing-color", "magenta"
    command = "complete", "a.mkv", *options, *QUICK, "--truth", "t.mkv"
    streamed = qlr(*command, "--save-mask", "taken.mkv").ok().out
    whole = qlr(*command, "-o", "b.npy").ok().out
    assert_array_equal(decoded("taken.mkv", SIZE, "gray") > 0, marks)
    assert_array_equal(np.moveaxis(decoded("a_filled.mkv", (*SIZE, 3)), 0, 3), np.load("b.npy"))
    assert streamed.split()[1:] == whole.split()[1:]
    assert f"PSNR {decibels(clean, np.moveaxis(np.load('b.npy'), 3, 0)):.2f} dB" in streamed


def test_a_folder_of_masks_must_fit_and_a_mask_by_name_comes_first(qlr):
    encoded("obj.mkv", pan(3), FFV1)
    command = "complete", "obj.mkv", "--mask", "masks", *QUICK, "--save-mask", "m.png"
    for t in range(2):
        save(f"masks/{t}.png", moving_marks()[t + 2])
    qlr(*command).refused("masks", "2 frames", "has 3")
    save("masks/2.png", moving_marks()[4])
    save("masks/obj.png", moving_marks()[7])
    assert "it alone is the mask" in qlr(*command).ok().err
    assert_array_equal(load("m.png") > 0, moving_marks()[7])


def test_a_box_and_frames_confine_a_colour_in_a_lossy_video(qlr):
    clean = pan(6, 64, 96) // 2
    caption, face = np.s_[1:, 44:52, 20:60], np.s_[:, 4:16, 70:82]
    encoded("a.mp4", painted(painted(clean, 255, caption), 255, face), f"{H264} -crf 12")
    options = "--missing-color", "white", "--box", "0,36,96,28", "--frames", "0-4", "--grow", 1
    qlr("complete", "a.mp4", *options, *QUICK).ok()
    before, after = (planes_420(path, 64, 96)[0] for path in ("a.mp4", "a_filled.mkv"))
    assert after[1:5, 44:52, 20:60].max() < 150
    assert_array_equal(after[:, :36], before[:, :36])
    assert_array_equal(after[[0, 5]], before[[0, 5]])


def test_outliers_in_a_stream_change_only_where_they_are_found(qlr):
    clean = pan(4) // 4 + 40
    encoded("a.mkv", painted(clean, 255, np.s_[:, 10, 20]), "-c:v ffv1 -pix_fmt yuv444p")
    options = "--outliers", 0.001, "--frames", "1-2", "--save-mask", "m.npy"
    said = qlr("complete", "a.mkv", *options, "--method", "median").ok().err
    before, after = (decoded(path, (3, *SIZE), "yuv444p") for path in ("a.mkv", "a_filled.mkv"))
    found = np.moveaxis(np.load("m.npy").any(axis=2), 2, 0)
    assert list(found[:, 10, 20]) == [False, True, True, False] and not found[[0, 3]].any()
    assert after[1:3, 0, 10, 20].max() < 120
    assert not ((before != after).any(axis=1) & ~found).any()
    assert re.search(r"changed [\d,]+ of 9,216 observed", said)


@pytest.mark.parametrize("sigma", ["auto", *system("20")])
def test_noise_leaves_both_luma_and_chroma(qlr, sigma):
    clean, options = pan(3) // 2 + 64, "-sws_flags area -c:v ffv1 -pix_fmt yuv420p"
    noisy = np.clip(np.random.default_rng(0).normal(clean, 20), 0, 255).astype("u1")
    encoded("t.mkv", clean, options)
    encoded("a.mkv", painted(noisy), options)
    qlr("complete", "a.mkv", *BOX, "--noise", sigma, "--method", "nonlocal").ok()
    encoded("n.mkv", noisy, options)
    clips = (planes_420(name, *SIZE) for name in ("t.mkv", "n.mkv", "a_filled.mkv"))
    for truth, given, result in zip(*clips, strict=True):
        assert decibels(truth, result) > decibels(truth, given) + 4


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mp4", "-movflags faststart"), ("a.mp4", ""), ("a.mkv", ""), ("a.avi", "")],
)
def test_a_truncated_video_is_refused(qlr, name, options):
    whole = encoded(name, pan(), f"{H264} {options}").read_bytes()
    Path(name).write_bytes(whole[:-300])
    qlr("complete", name, *BOX).refused(name, "truncated")
    assert [path.name for path in Path().iterdir()] == [name]


@pytest.mark.parametrize(
    ("failure", "code"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space"), 1)]
)
def test_a_run_that_stops_leaves_the_old_output(qlr, monkeypatch, failure, code):
    def write_some(sink, frame, time, duration, write=VideoWriter.write):
        if time > 0.1:
            raise failure
        write(sink, frame, time, duration)

    encoded("a.mkv", pan(), FFV1, SOUND)
    Path("b.mp4").write_text("old")
    monkeypatch.setattr(VideoWriter, "write", write_some)
    assert (
        qlr("complete", "a.mkv", *BOX, *QUICK, "-o", "b.mp4", "--save-mask", "m.mkv").code == code
    )
    assert sorted(path.name for path in Path().iterdir()) == ["a.mkv", "b.mp4"]
    assert Path("b.mp4").read_text() == "old"


@pytest.mark.system
@needs_posix
def test_a_write_that_the_system_refuses_gives_one_line(tmp_path):
    import resource

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    encoded(tmp_path / "a.mp4", pan(40), H264)
    command = [*COMMAND, "complete", tmp_path / "a.mp4", *BOX, *QUICK]
    run = subprocess.run(command, capture_output=True, text=True, preexec_fn=limit_files)
    assert run.returncode == 1 and "Traceback" not in run.stderr
    assert "a_filled.mkv: File too large" in run.stderr.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["a.mp4"]


def test_only_a_video_that_is_held_whole_has_a_limit(qlr, monkeypatch):
    encoded("a.mkv", pan(), FFV1)
    monkeypatch.setattr("qlr_cli.formats.limits.MAX_SAMPLES", 2 * ROWS * COLUMNS * 3)
    repaired(qlr, "a.mkv", "b.mkv")
    assert read_picture(Path("a.mkv"), frames=(3, 5)).colour.shape[3] == 2
    monkeypatch.delattr(Video, "frames")
    with pytest.raises(InputError, match="48x32x3x8 is over the limit"):
        read_picture(Path("a.mkv"))
    qlr("complete", "a.mkv", *BOX, "--method", "t-ctv").refused("over the limit", "t-ctv")


def test_options_that_do_not_fit_a_video_are_refused(qlr):
    encoded("a.mkv", pan(), FFV1)
    for options, words in [
        (("--frames", "2-3"), "--box 0,0,48,32"),
        ((*BOX, "--frames", "8-9"), "0 to 7"),
        (("--box", "0,0,48,32"), "every pixel"),
        (("--missing-color", "mauvish"), "not a colour"),
        ((*BOX, "--crf", 60), "up to 51"),
        ((*BOX, "--crf", 20, "-o", "b.tif"), "--crf"),
        ((*BOX, "--fps", 30), "--fps"),
        ((*BOX, "-o", "b.gif"), "unknown output format"),
        ((*BOX, "--save-mask", "m.mp4"), "blur"),
        ((*BOX, "--frames", "2-3", "--save-mask", "m.png"), ".mkv"),
    ]:
        qlr("complete", "a.mkv", *options).refused(words)
    assert [path.name for path in Path().iterdir()] == ["a.mkv"]
