"""What a video holds beside its frames' colours is kept, or else named."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND
from numpy.testing import assert_allclose, assert_array_equal
from videos import (
    BOX,
    COLUMNS,
    FFV1,
    H264,
    QUICK,
    ROWS,
    SIZE,
    SOUND,
    copied,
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
    system,
    times_of,
)

from qlr_cli.formats import video as videos
from qlr_cli.formats.reading import read_picture
from qlr_cli.formats.video import writer
from qlr_cli.formats.video.planes import Planes
from qlr_cli.formats.video.source import Video

pytest.importorskip("av")
pytestmark = [needs_ffmpeg, pytest.mark.usefixtures("qlr"), pytest.mark.filterwarnings("error")]

OPACITY = np.full((3, *SIZE), 255, np.uint8)
OPACITY[:, 8:16, 16:32] = 0
TRANSPARENT = np.concatenate([pan(3), OPACITY[..., None]], axis=3)


def first_planes(path):
    video = Video(Path(path))
    return Planes.of(video.planar(next(video.frames())), video.description).copy()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.webm", "-c:v libvpx-vp9 -pix_fmt yuva420p -lossless 1"),
        *system(("a.webm", "-c:v libvpx -pix_fmt yuva420p -auto-alt-ref 0 -qmin 0 -crf 4")),
        ("a.mov", "-c:v prores_ks -pix_fmt yuva444p10le"),
        *system(("a.mov", "-c:v png -pix_fmt ya8"), ("a.mkv", "-c:v ffv1 -pix_fmt bgra")),
    ],
)
def test_alpha_is_read_and_kept_in_the_lossless_file(name, options):
    alpha = read_picture(encoded(name, TRANSPARENT, options)).alpha
    assert_allclose(np.moveaxis(alpha, 2, 0) / np.iinfo(alpha.dtype).max, OPACITY / 255, atol=0.01)
    assert not copied(name, "b.mkv").losses
    assert_allclose(decoded("b.mkv", (*SIZE, 4), "rgba")[..., 3] * 1.0, OPACITY, atol=2)


def test_webm_keeps_alpha_and_no_tag_announces_one_that_is_lost():
    encoded("a.webm", TRANSPARENT, "-c:v libvpx-vp9 -pix_fmt yuva420p")
    assert not copied("a.webm", "b.webm").losses
    raw = ffmpeg("-c:v libvpx-vp9 -i b.webm -vf alphaextract -f rawvideo -")
    assert_array_equal(np.frombuffer(raw, "u1") > 128, OPACITY.ravel() > 128)
    assert copied("a.webm", "c.mkv", crf=20).losses == ["alpha"]
    assert "alpha_mode" not in str(probe("c.mkv")).lower()


def test_alpha_goes_with_its_planes_and_with_a_clip_held_whole():
    planes = first_planes(encoded("a.mkv", TRANSPARENT, "-c:v ffv1 -pix_fmt yuva420p"))
    region = np.s_[8:12, 16:24]
    piece = planes.cut(region).copy()
    piece.alpha[:] = piece.opaque
    assert not planes.alpha[region].any()
    planes.cut(region).assign(piece)
    assert (planes.alpha == 0).sum() == 8 * 16 - 4 * 8
    videos.write(read_picture(Path("a.mkv")), Path("b.mkv"))
    assert_array_equal(decoded("b.mkv", (*SIZE, 4), "rgba")[..., 3], OPACITY)


def striped(form):
    """The top field is red and the bottom field blue."""
    rows = 36 + 2 * ("10" in form)  # NTSC's 486 are no multiple of four either
    frames = np.zeros((2, rows, 64, 3), np.uint8)
    frames[:, ::2, :, 0] = frames[:, 1::2, :, 2] = 255
    encoded(
        "a.mkv", frames, f"-vf scale=interl=1,format={form},setfield=bff -c:v ffv1 -field_order bb"
    )


def test_interlaced_fields_keep_their_own_colours():
    striped("yuv422p")
    assert copied("a.mkv", "b.mp4").losses == ["chroma resolution (it becomes 4:2:0)"]
    first = frames_of(probe("b.mp4", "frames"))[0]
    assert (first["interlaced_frame"], first["top_field_first"]) == (1, 0)
    blueness = planes_420("b.mp4", 36, 64)[1][0, 0].mean(axis=1)
    assert_allclose(blueness, [90, 240] * 9, atol=4)
    planes = first_planes("b.mp4")
    for shown in planes.samples() / planes.white, read_picture(Path("b.mp4")).unit()[..., 0]:
        assert_allclose(shown[:, 9], [(1, 0, 0), (0, 0, 1)] * 18, atol=0.05)


def test_interlacing_is_kept_or_named():
    striped("yuv422p10le")
    assert not copied("a.mkv", "b.mkv").losses
    assert stream_of(probe("b.mkv"))["field_order"] in ("bb", "bt")
    assert "its odd size" in str(copied("a.mkv", "b.mp4").losses)
    assert frames_of(probe("b.mp4", "frames"))[0]["interlaced_frame"]
    encoded("c.mkv", pan(2, 64, 64), "-vf setfield=tff -c:v ffv1 -pix_fmt yuv420p10le -level 3")
    for name in "d.mp4", "d.webm":
        assert copied("c.mkv", name).losses == ["its interlacing (the fields stay woven)"]


def test_sound_of_24_bits_stays_exact():
    encoded(
        "a.m2ts", pan(), f"{H264} -c:a pcm_bluray -sample_fmt s32 -ar 48000 -af volume=0.3", SOUND
    )
    assert not copied("a.m2ts", "b.mkv").losses
    assert stream_of(probe("b.mkv"), "audio")["bits_per_raw_sample"] == "24"
    assert len({ffmpeg(f"-i {name} -f s32le -") for name in ("a.m2ts", "b.mkv")}) == 1


@pytest.mark.parametrize(
    ("name", "layout"), [("b.mkv", "2.1"), ("b.mp4", "5.1"), *system(("b.webm", "5.1"))]
)
def test_the_bass_channel_is_kept(name, layout):
    bass = "-f lavfi -i aevalsrc=0|0|sin(400*t)/2:c=2.1:d=0.32:s=48000"
    encoded("a.mov", pan(), f"{H264} -c:a pcm_s24le", bass)
    losses = copied("a.mov", name).losses
    assert losses == ([] if layout == "2.1" else ["the layout of the sound (2.1 becomes 5.1)"])
    assert stream_of(probe(name), "audio")["channel_layout"] == layout
    wave = np.frombuffer(ffmpeg(f"-i {name} -af pan=mono|c0=LFE -f f32le -"), "f4")
    assert wave.std() == pytest.approx(0.5 / 2**0.5, rel=0.1)


@pytest.mark.parametrize("name", ["b.mp4", *system("b.mkv", "b.mov")])
def test_a_phones_tags_and_a_timecode_are_kept(qlr, name):
    tags = {"location.ISO6709": "+48.8577+002.2950/", "make": "Apple", "creationdate": "2024-05-01"}
    stated = " ".join(f"-metadata com.apple.quicktime.{k}={v}" for k, v in tags.items())
    encoded("a.mov", pan(), f"{H264} -movflags use_metadata_tags {stated} -timecode 01:02:03:04")
    assert "warning" not in repaired(qlr, "a.mov", name).err
    report = probe(name, "format")
    found = {
        k.lower(): v
        for part in (report["format"], stream_of(report))
        for k, v in part["tags"].items()
    }
    assert {key: found[f"com.apple.quicktime.{key.lower()}"] for key in tags} == tags
    assert found["timecode"] == "01:02:03:04"


def test_tags_that_cannot_be_kept_are_named():
    stated = "-metadata lens=35mm -metadata title=Grüße -metadata timecode=00:00:01;02"
    data = encoded("a.mkv", pan(), f"{H264} -write_crc32 0 {stated}").read_bytes()
    Path("a.mkv").write_bytes(data.replace("ü".encode(), b"\xfc\xfc"))  # which is no UTF-8
    assert copied("a.mkv", "b.mp4").losses == ["tags (LENS, TIMECODE)"]
    assert not copied("a.mkv", "b.mkv").losses


def spherical(path):
    """Google's first form of 360-degree metadata, which is a box at the end of the track."""
    data = bytearray(encoded(path, pan(), H264).read_bytes())
    facts = {"Spherical": "true", "Stitched": "true", "StitchingSoftware": "x"}
    facts["ProjectionType"] = "equirectangular"
    xml = "".join(f"<GSpherical:{key}>{value}</GSpherical:{key}>" for key, value in facts.items())
    box = b"uuid" + bytes.fromhex("ffcc8263f8554a938814587a02521fdd") + xml.encode()
    for parent in b"moov", b"trak":
        at = data.rindex(parent) - 4
        end = at + int.from_bytes(data[at : at + 4])
        data[at : at + 4] = (end - at + len(box) + 4).to_bytes(4)
    data[end:end] = (len(box) + 4).to_bytes(4) + box
    Path(path).write_bytes(data)


@pytest.mark.parametrize("name", ["b.mkv", "b.mp4"])
def test_metadata_of_360_degrees_is_kept_or_named(name):
    spherical("a.mp4")
    assert "equirectangular" in str(probe("a.mp4"))
    is_named = "its 360-degree metadata" in copied("a.mp4", name).losses
    assert is_named != ("equirectangular" in str(probe(name)))


@pytest.mark.parametrize("name", ["b.mkv", *system("b.mp4", "b.webm")])
def test_chroma_siting_is_kept(name):
    encoded("a.mp4", pan(2), f"{H264} -x264-params chromaloc=2")
    assert not copied("a.mp4", name).losses
    assert stream_of(probe(name))["chroma_location"] == "topleft"


def test_two_views_side_by_side_keep_their_shape():
    encoded("a.mkv", pan(2), f"{H264} -vf setsar=2 -metadata:s:v stereo_mode=left_right")
    assert not copied("a.mkv", "b.mkv").losses
    stream = stream_of(probe("b.mkv"))
    assert (stream["sample_aspect_ratio"], stream["tags"]["stereo_mode"]) == ("2:1", "left_right")


def test_an_older_pyav_is_named_as_the_cause(qlr, monkeypatch):
    encoded("a.mkv", pan(2), FFV1)
    monkeypatch.setattr("av.__version__", "14.1.0")
    qlr("complete", "a.mkv", *BOX).refused("a.mkv", "PyAV 18.1.1 or later")


def test_a_loss_that_nobody_foresaw_is_named(monkeypatch):
    def careless(output, encoding, threads, add=writer._add_video_stream):
        stream = add(output, encoding, threads)
        stream.codec_context.color_trc = 2
        stream.codec_context.options.clear()
        return stream

    encoded("a.mp4", pan(2), f"{H264} -x264-params chromaloc=2:transfer=bt709")
    monkeypatch.setattr(writer, "_add_video_stream", careless)
    assert copied("a.mp4", "b.mkv").losses == ["its transfer function", "its chroma siting"]
    assert "color_transfer" not in stream_of(probe("b.mkv"))


def test_grey_of_limited_range_keeps_its_black_and_white(qlr):
    stored = np.broadcast_to(np.repeat(np.uint8([16, 235]), COLUMNS // 2), (2, *SIZE))
    source = f"-f rawvideo -pix_fmt gray -s {COLUMNS}x{ROWS} -i -"
    ffmpeg(f"{source} -c:v ffv1 -vf setparams=range=tv a.mkv", stored.tobytes())
    assert_array_equal(read_picture(Path("a.mkv")).colour[0, [0, -1], 0, 0], [0, 255])
    planes = first_planes("a.mkv")
    assert_array_equal(planes.samples()[0, [0, -1], 0], [0, planes.white])
    for name in "b.mkv", "b.mp4":
        qlr("complete", "a.mkv", "--box", "4,4,4,4", *QUICK, "-o", name).ok()
        assert stream_of(probe(name)).get("color_range", "tv") == "tv"
        luma = np.frombuffer(ffmpeg(f"-i {name} -f rawvideo -"), "u1")[: ROWS * COLUMNS]
        assert_allclose(luma * 1.0, stored[0].ravel(), atol=0 if name == "b.mkv" else 3)


@pytest.mark.parametrize("name", ["b.webm", "b.mp4"])
def test_the_text_of_a_cue_stays_text(name):
    cues = ["1 < 2 & AT&T --> x &amp; y", "at once"]
    Path("s.srt").write_text("".join(f"1\n00:00:00,100 --> 00:00:00,250\n{c}\n\n" for c in cues))
    encoded("a.mkv", pan(), f"{FFV1} -c:s copy", "-i s.srt")
    losses = copied("a.mkv", name).losses
    assert losses == (["the ends of subtitles that overlap"] if name == "b.mp4" else [])
    written = ffmpeg(f"-i {name} -c:s text -f srt -").decode()
    assert all(cue in written for cue in cues)


@pytest.mark.system  # in a process of its own, which x265 would abort
def test_a_small_clip_of_ten_bits_becomes_mp4():
    encoded("a.mkv", pan(), "-c:v ffv1 -pix_fmt yuv420p10le")
    subprocess.run([*COMMAND, "complete", "a.mkv", *BOX, *QUICK, "-o", "b.mp4"], check=True)
    stream = stream_of(probe("b.mp4"))
    assert (stream["pix_fmt"], stream["nb_frames"]) == ("yuv420p10le", "8")


@pytest.mark.parametrize(("name", "options"), [("a.mxf", ""), ("a.dv", "-s pal -pix_fmt yuv420p")])
def test_mxf_and_dv_are_read(qlr, name, options):
    encoded(name, pan(3), f"{options} -ar 48000 -ac 2 -t 0.12 -timecode 10:00:00:00", SOUND)
    repaired(qlr, name, "b.mov")
    assert_allclose(times_of("b.mov"), [0, 0.04, 0.08])
    report = probe("b.mov")
    assert stream_of(report)["avg_frame_rate"] == "25/1"
    assert stream_of(report)["tags"]["timecode"] == "10:00:00:00"
    assert stream_of(report, "audio")["codec_name"] == "pcm_s16le"
