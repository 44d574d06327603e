"""A written video has every frame of its source at its time, or else is not written."""

import re
import shlex
import subprocess
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from videos import (
    BOX,
    FFV1,
    H264,
    QUICK,
    SOUND,
    chapters,
    copied,
    encoded,
    ffmpeg,
    needs_ffmpeg,
    pan,
    probe,
    repaired,
    stream_of,
    system,
    times_of,
)

from qlr_cli import InputError
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.tracks import Tracks
from qlr_cli.formats.video.writer import writing_video

av = pytest.importorskip("av")
pytestmark = [needs_ffmpeg, pytest.mark.usefixtures("qlr"), pytest.mark.filterwarnings("error")]

CLICK = "-f lavfi -i aevalsrc=between(t\\,0.2\\,0.21)*sin(6000*t):d=1:s=48000"
NOISE = np.random.default_rng(0).integers(0, 256, (100, 32, 48, 3), np.uint8)


def clicks_of(path):
    """When each is heard, in seconds after the first frame, by a player that counts samples."""
    report = probe(path, "frames")
    first = {}
    for frame in report["frames"]:
        first.setdefault(frame["media_type"], float(frame["best_effort_timestamp_time"]))
    wave = np.frombuffer(ffmpeg(f"-i {path} -vn -ac 1 -ar 8000 -f f32le -"), "f4")
    loud = np.flatnonzero(np.abs(wave) > 0.4) / 8000
    return loud[np.diff(loud, prepend=-1) > 0.1] + first["audio"] - first["video"]


@pytest.mark.parametrize(
    ("source", "codecs", "name"),
    [
        ("a.ts", f"{H264} -c:a aac", "b.mkv"),
        *system(("a.mpg", "-bf 2", "b.mp4"), ("a.flv", f"{H264} -c:a aac", "b.mkv")),
    ],
)
def test_recordings_that_were_joined_follow_each_other(qlr, source, codecs, name):
    part = encoded(source, pan(25), codecs, CLICK).read_bytes()
    Path(source).write_bytes(part + 2 * part[13 if source == "a.flv" else 0 :])  # less its header
    assert "3 recordings" in repaired(qlr, source, name).err
    assert_allclose(np.diff(times_of(name)), np.full(74, 0.04), atol=2e-3)
    assert_allclose(clicks_of(name), [0.2, 1.2, 2.2], atol=0.025)


def test_sound_that_outlasts_its_recording_is_not_cut_at_the_join():
    part = encoded("a.ts", pan(10), H264, CLICK).read_bytes()
    Path("a.ts").write_bytes(2 * part)
    copied("a.ts", "b.mkv")
    assert_allclose(clicks_of("b.mkv") - times_of("b.mkv")[[0, 10]], 0.2, atol=0.03)
    assert times_of("b.mkv")[10] > 0.89


@pytest.mark.parametrize("codec", ["aac", *system("mp2")])
def test_sound_may_change_its_rate_and_channels_at_a_join(codec):
    options = [f"{H264} -c:a {codec} {setup}" for setup in ("-ac 2", "-ar 32000")]
    parts = [encoded("a.ts", pan(25), each, CLICK).read_bytes() for each in options]
    Path("a.ts").write_bytes(b"".join(parts))
    copied("a.ts", "b.mp4")
    assert_allclose(clicks_of("b.mp4"), [0.2, 1.2], atol=0.04)  # one packet


def test_what_an_edit_list_hides_stays_hidden():
    encoded("w.mp4", pan(50), f"{H264} -g 25", CLICK)
    ffmpeg("-ss 0.12 -i w.mp4 -c copy a.mp4")
    data = bytearray(Path("a.mp4").read_bytes())
    at = data.index(b"elst") + 12  # the video's length, which is that of 47 frames
    data[at : at + 4] = (int.from_bytes(data[at : at + 4]) * 25 // 47).to_bytes(4)
    Path("a.mp4").write_bytes(data)
    copied("a.mp4", "b.mkv")
    assert_allclose(times_of("b.mkv"), np.arange(25) / 25, atol=1e-3)
    assert_allclose(clicks_of("b.mkv"), [0.08], atol=0.008)


def test_segments_of_one_clock_and_a_long_pause_are_no_joins():
    encoded("%d.ts", pan(30), f"{H264} -g 10 -f segment -segment_time 0.4", CLICK)
    Path("a.ts").write_bytes(b"".join(Path(f"{n}.ts").read_bytes() for n in range(3)))
    assert not copied("a.ts", "b.mkv").conversions
    assert_allclose(np.diff(times_of("b.mkv")), np.full(29, 0.04), atol=2e-3)
    encoded(
        "c.ts", pan(3), f"{H264} -bf 0 -vf setpts=N*11/TB -fps_mode vfr", "-f lavfi -i sine=d=22"
    )
    copied("c.ts", "d.mkv")
    assert_allclose(np.diff(times_of("d.mkv")), [11, 11], atol=2e-3)


@pytest.mark.parametrize(
    ("source", "start", "name"),
    [
        ("a.ts", 36000, "b.mkv"),
        *system(("a.ts", 2**33 / 90_000 - 1.9, "b.mp4"), ("a.mkv", 600, "b.mp4")),
    ],
)
def test_the_output_starts_at_zero_with_its_sound_in_step(qlr, source, start, name):
    encoded(source, pan(25), f"{H264} -c:a aac -output_ts_offset {start}", CLICK)
    repaired(qlr, source, name)
    whole = probe(name, "format")["format"]
    assert abs(float(whole["start_time"])) < 0.025
    assert float(whole["duration"]) == pytest.approx(1, abs=0.06)
    assert_allclose(clicks_of(name), [0.2], atol=0.008)


def test_chapters_move_with_the_start():
    text = Path(chapters()).read_text()
    Path("c.txt").write_text(text.replace("START=0", "START=9100").replace("=200", "=9200"))
    encoded("a.mkv", pan(), f"{FFV1} -output_ts_offset 9", "-i c.txt")
    copied("a.mkv", "b.mkv")
    assert float(probe("b.mkv", "chapters")["chapters"][0]["start_time"]) == pytest.approx(0.1)


def test_a_broadcast_may_begin_and_end_in_mid_frame():
    whole = encoded("a.ts", NOISE[:50], "-bf 2 -q 4", "-f lavfi -i sine=d=2").read_bytes()
    Path("a.ts").write_bytes(whole[len(whole) // 3 : -3000])
    copied("a.ts", "b.mp4")
    assert len(times_of("b.mp4")) == len(times_of("a.ts")) > 20


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.mkv", H264),
        ("a.mp4", f"{H264} -g 1 -movflags frag_keyframe+empty_moov"),
        ("a.avi", "-c:v mjpeg"),
        ("a.ts", H264),
        *system(("a.webm", "-deadline realtime -cpu-used 8"), ("a.mp4", H264), ("a.flv", H264)),
        *system(("a.mpg", ""), ("a.wmv", ""), ("a.mxf", "")),
    ],
)
def test_a_video_that_has_lost_frames_is_refused(qlr, name, options):
    data = bytearray(encoded(name, NOISE, options).read_bytes())
    data[len(data) // 2 : len(data) // 2 + 8192] = bytes(8192)
    Path(name).write_bytes(data)
    assert len(times_of(name)) < 100
    outcome = qlr("complete", name, *BOX, *QUICK, "-o", "a.mkv")
    assert outcome.code == 2
    assert f"{name}: the file is damaged" in outcome.err and f"`ffmpeg -i {name} " in outcome.err
    assert [path.read_bytes() for path in Path().iterdir()] == [data]


@pytest.mark.system
def test_the_command_that_is_given_salvages_the_file(qlr):
    data = bytearray(encoded("a.mkv", NOISE[:40], f"{H264} -g 10", CLICK).read_bytes())
    data[len(data) // 2 : len(data) // 2 + 4096] = bytes(4096)
    Path("my film.mkv").write_bytes(data)
    [command] = re.findall("`(.*)`", qlr("complete", "my film.mkv", *BOX).err)
    subprocess.run(shlex.split(command), check=True, capture_output=True)
    repaired(qlr, "my film_salvaged.mkv", "b.mkv")
    assert len(times_of("b.mkv")) == len(times_of("my film.mkv")) < 40


def test_an_avi_is_measured_to_its_last_chunk(qlr):
    """From one gibibyte on, the frames lie in further chunks."""
    first = encoded("a.avi", pan(), "-c:v mjpeg").read_bytes()
    further = b"RIFF" + (1012).to_bytes(4, "little") + b"AVIXJUNK" + (1000).to_bytes(4, "little")
    Path("a.avi").write_bytes(first + further + bytes(1000))
    assert Video(Path("a.avi")).count == len(times_of("a.avi")) == 8
    Path("a.avi").write_bytes(first + further + bytes(700))
    qlr("complete", "a.avi", *BOX).refused("truncated", "300 bytes")
    at = first.index(b"JUNK")  # FFmpeg keeps this room for the list of the chunks' indexes
    listed = (
        b"indx" + first[at + 4 : at + 12] + (1).to_bytes(4, "little") + first[at + 16 : at + 32]
    )
    listed += (len(first) + 500).to_bytes(8, "little")
    Path("a.avi").write_bytes(first[:at] + listed + first[at + len(listed) :])
    qlr("complete", "a.avi", *BOX).refused("truncated", "500 bytes")


@pytest.mark.parametrize("name", ["a.flv", "a.wmv", "a.mxf"])
def test_other_formats_that_are_cut_short_are_refused(name):
    whole = encoded(name, NOISE[:20]).read_bytes()
    Path(name).write_bytes(whole[: len(whole) * 2 // 3])
    assert len(times_of(name)) < 20
    with pytest.raises(InputError, match="truncated"):
        read_picture(Path(name))


def test_finished_files_that_were_joined_are_refused(qlr):
    Path("a.mkv").write_bytes(3 * encoded("w.mkv", pan(), FFV1).read_bytes())
    qlr("complete", "a.mkv", *BOX).refused("another file is appended")


def test_a_live_recording_may_stop_anywhere():
    Path("a.mkv").write_bytes(encoded("w.mkv", NOISE[:20], f"{H264} -live 1").read_bytes()[:-900])
    assert Video(Path("a.mkv")).count == len(times_of("a.mkv")) < 20


def test_a_stream_that_begins_midway_is_named():
    """The header announces no sound, and a tag of it follows more frames than FFmpeg looks at."""
    encoded("a.flv", pan(60), H264, rate=0.5)
    tag = b"\x08" + (101).to_bytes(3) + (118_000).to_bytes(3) + bytes(4) + b"\x3e" + bytes(100)
    with Path("a.flv").open("ab") as file:
        file.write(tag + len(tag).to_bytes(4))
    assert copied("a.flv", "b.mkv").losses == ["a stream that begins midway"]
    assert len(times_of("b.mkv")) == 60


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ([0, 1, 2, None, 4, 5, 6, 7], "7 frames in place of 8"),
        ([0, 1, 2, 3, 4, 5, 6, 9], "frame of 0.280 s would be shown at 0.360 s"),
    ],
)
def test_a_file_that_differs_in_frames_or_time_does_not_take_its_name(times, words):
    video = Video(encoded("a.mkv", pan(), f"{FFV1} -c:a flac", SOUND))
    before = video.path.read_bytes()
    with (
        pytest.raises(InputError, match=words),
        writing_video(video.path, video.description, beside=video.path) as sink,
    ):
        for frame, time in zip(video.frames(), times, strict=True):
            if time is not None:
                sink.write(video.planar(frame), Fraction(time, 25), frame.duration)
    assert [path.read_bytes() for path in Path().iterdir()] == [before]


def test_sound_that_ends_early_is_noticed(monkeypatch):
    encoded("a.mkv", pan(), FFV1, CLICK)
    monkeypatch.setattr(Tracks, "finish", lambda tracks: None)
    with pytest.raises(InputError, match=r"audio would end at 0\.\d+ s in place of 1\.0"):
        copied("a.mkv", "b.mkv")


def test_no_other_format_is_advised_where_none_would_help(monkeypatch):
    def refuse(*_):
        raise av.InvalidDataError(1, "Invalid data")

    encoded("a.mkv", pan(2), FFV1, SOUND)
    monkeypatch.setattr(Tracks, "finish", refuse)
    with pytest.raises(InputError, match=r"store the source anew with `ffmpeg -i a\.mkv"):
        copied("a.mkv", "b.mp4")


def test_a_format_that_cannot_hold_the_video_names_one_that_can():
    wide = encoded("w.mkv", np.zeros((1, 2, 16400, 3), np.uint8), FFV1)
    with pytest.raises(InputError, match=r"write lossless \.mkv"):
        copied(wide, wide.with_suffix(".mp4"))
    copied(wide, wide)
    assert stream_of(probe(wide))["width"] == 16400
