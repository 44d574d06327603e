"""Make and inspect videos with FFmpeg's own programs, which share no code with what they check."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import write

needs_ffmpeg = pytest.mark.skipif(
    not (shutil.which("ffmpeg") and shutil.which("ffprobe")), reason="ffmpeg or ffprobe is absent"
)
# Red and blue in luma, from ITU-R BT.601, BT.709 and BT.2020.
WEIGHTS = {"smpte170m": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020nc": (0.2627, 0.0593)}
# A method that costs nothing, and that is streamed as the default is.
QUICK = "--method", "biharmonic"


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
    """From (frames, rows, columns, 3) of RGB."""
    rows, columns = frames.shape[1:3]
    source = f"-f rawvideo -pix_fmt rgb24 -s {columns}x{rows} -r {rate} -i -"
    ffmpeg(f"{source} {inputs} {options} {path}", frames.tobytes())
    return Path(path)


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
