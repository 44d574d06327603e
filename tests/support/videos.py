"""Make and inspect videos with FFmpeg's own programs."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import write
from skimage import data

from qlr_cli.formats.video.source import Video
from qlr_cli.formats.video.writer import writing_video

needs_ffmpeg = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("ffprobe")), reason="ffmpeg or ffprobe is absent"
)
# Red and blue in luma, from ITU-R BT.601, BT.709 and BT.2020.
WEIGHTS = {"smpte170m": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020nc": (0.2627, 0.0593)}
# A method that costs nothing, and that is streamed as the default is.
QUICK = "--method", "biharmonic"
SCENE = data.astronaut()[::3, ::2]
ROWS, COLUMNS = SIZE = 32, 48
BOX, HOLE = ("--box", "10,8,12,6"), np.s_[:, 8:14, 10:22]
FFV1, H264 = "-c:v ffv1 -pix_fmt bgr0", "-c:v libx264 -preset veryfast -pix_fmt yuv420p"
SOUND = "-f lavfi -i sine=440:d=0.32"


def system(*cases):
    """Further cases, which `make test` leaves out as each starts FFmpeg several times."""
    cases = (case if isinstance(case, tuple) else [case] for case in cases)
    return [pytest.param(*case, marks=pytest.mark.system) for case in cases]


def pan(frames=8, rows=ROWS, columns=COLUMNS):
    return np.stack([SCENE[20 : 20 + rows, 60 + t :][:, :columns] for t in range(frames)])


def repaired(qlr, source, output, *options):
    return qlr("complete", source, *BOX, *QUICK, "-o", output, *options).ok()


def copied(source, output, crf=None):
    """Write the frames as they are, as `complete` would. Returns the sink."""
    video = Video(Path(source))
    with writing_video(Path(output), video.description, crf, video.path, 1) as sink:
        for frame in video.frames():
            sink.write(video.planar(frame), frame.time, frame.duration)
    return sink


def ffmpeg(arguments, given=None):
    command = ["ffmpeg", "-v", "error", "-y", *arguments.split()]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout


def probe(path, *sections):
    """By default the streams; "frames", "packets" and "chapters" add those."""
    shown = [f"-show_{section}" for section in ("streams", *sections)]
    command = ["ffprobe", "-v", "error", "-of", "json", *shown, str(path)]
    return json.loads(subprocess.check_output(command))


def stream_of(report, kind="video"):
    return next(stream for stream in report["streams"] if stream["codec_type"] == kind)


def frames_of(report):
    return [frame for frame in report["frames"] if frame["media_type"] == "video"]


def times_of(path):
    """Of the frames that FFmpeg can decode, in seconds."""
    frames = frames_of(probe(path, "frames"))
    return np.array([float(frame.get("best_effort_timestamp_time", "nan")) for frame in frames])


def decoded(path, shape, form="rgb24", dtype="u1"):
    """(frames, *shape), as a player shows them."""
    raw = ffmpeg(f"-i {path} -an -sn -fps_mode passthrough -f rawvideo -pix_fmt {form} -")
    return np.frombuffer(raw, dtype).reshape(-1, *shape)


def planes_420(path, rows, columns, form="yuv420p", dtype="u1"):
    """Y as (frames, rows, columns), and Cb and Cr as (frames, 2, rows / 2, columns / 2)."""
    half = -(-rows // 2), -(-columns // 2)
    flat = decoded(path, [rows * columns + 2 * half[0] * half[1]], form, dtype)
    luma, chroma = np.split(flat, [rows * columns], axis=1)
    return luma.reshape(-1, rows, columns), chroma.reshape(-1, 2, *half)


def encoded(path, frames, options="", inputs="", rate=25):
    """From (frames, rows, columns, 3 or 4) of RGB or RGBA."""
    rows, columns, form = *frames.shape[1:3], "rgb24" if frames.shape[3] == 3 else "rgba"
    source = f"-f rawvideo -pix_fmt {form} -s {columns}x{rows} -r {rate} -i -"
    ffmpeg(f"{source} {inputs} {options} {path}", frames.tobytes())
    return Path(path)


def turned(source, path, angle):
    """A copy that asks to be shown turned. FFmpeg 6 changed the option for that."""
    if b"-display_rotation" in ffmpeg("-h full"):
        ffmpeg(f"-display_rotation {angle} -i {source} -c copy {path}")
    else:
        ffmpeg(f"-i {source} -c copy -metadata:s:v rotate={angle} {path}")
    return path


def yuv_of(rgb, matrix, full=False, bits=8):
    """The stored values of a colour whose white is 255, by the standard's own equations."""
    (red, blue), (r, g, b) = WEIGHTS[matrix], np.array(rgb) / 255
    y = red * r + (1 - red - blue) * g + blue * b
    cb, cr = (b - y) / (2 - 2 * blue), (r - y) / (2 - 2 * red)
    if full:
        return np.rint(
            np.array([y, cb, cr]) * (2**bits - 1) + np.array([0, 1, 1]) * 2 ** (bits - 1)
        )
    return np.rint(np.array([16 + 219 * y, 128 + 224 * cb, 128 + 224 * cr]) * 2 ** (bits - 8))


def subtitles(path="s.srt"):
    Path(path).write_text("1\n00:00:00,120 --> 00:00:00,280\nGrüße\n", "utf-8")
    return path


def chapters(path="c.txt"):
    write(
        path, ";FFMETADATA1\ntitle=Trip\n[CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=200\ntitle=One\n"
    )
    return path
