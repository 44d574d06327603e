"""`make video`: the fill of a box that stays in place, against ffmpeg's delogo."""

import subprocess
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import ndimage

from benchmarks.common import RESULTS, keep, publish, run_parts
from benchmarks.holes import detail
from qlr_cli import complete
from qlr_cli._arrays import Array, PixelMask
from qlr_cli.data.datasets import find_samples
from qlr_cli.patches.video import SURROUND
from qlr_cli.problem.regions import widened_window

FRAMES = 40
# A box's place, as a share of the room that the frame leaves it, down and across.
PLACES = {
    "top left": (0.1, 0.05),
    "top right": (0.1, 0.95),
    "centre": (0.5, 0.5),
    "bottom left": (0.9, 0.05),
    "bottom right": (0.9, 0.95),
}


@dataclass(frozen=True)
class Scene:
    """Frames of a clip of the data set `clips`, at its full size, and the size of the box."""

    title: str
    clip: str
    first: int
    height: int
    width: int
    is_held: bool = False  # its first frame stands for all, as if the camera were fixed

    def load(self) -> Array:
        """(rows, columns, 3, frames) in 0..255."""
        sample = next(each for each in find_samples("clips", print) if each.name == self.clip)
        clip = replace(sample, frames=(self.first, self.first + FRAMES), shrink=1).load()
        if not self.is_held:
            return clip
        noise = np.random.default_rng(0).integers(-1, 2, clip[:, :, :1].shape, np.int16)
        return np.clip(clip[..., :1] + noise, 0, 255).astype(np.uint8)

    def cases(self) -> Iterator[tuple[str, Array, PixelMask]]:
        """Each box's place, and the truth and the mask of what `qlr complete` reads around it."""
        clip = self.load()
        for place, (down, across) in PLACES.items():
            top = round(down * (clip.shape[0] - self.height))
            left = round(across * (clip.shape[1] - self.width))
            box = np.s_[top : top + self.height, left : left + self.width]
            hole = np.zeros(clip.shape[:2], bool)
            hole[box] = True
            window = widened_window(box, SURROUND, hole.shape)
            yield place, clip[window], hole[window]


FILMED = [
    Scene("Big Buck Bunny", "bigbuckbunny", 0, 68, 168),
    Scene("Traffic behind a railing", "bikes_137", 137, 40, 100),
    Scene("A passer-by", "bikes_187", 187, 40, 100),
]
HELD = Scene("Big Buck Bunny, held still", "bigbuckbunny", 0, 68, 168, is_held=True)


def delogo(clip: Array, hole: PixelMask) -> Array:
    """ffmpeg's fill. The RGB planes pass as YUV, which it treats alike, so nothing is converted."""
    [(rows, columns)] = ndimage.find_objects(hole.view(np.uint8))
    box = f"{columns.start}:{rows.start}:{columns.stop - columns.start}:{rows.stop - rows.start}"
    raw = "-f", "rawvideo", "-pix_fmt", "yuv444p", "-s", f"{hole.shape[1]}x{hole.shape[0]}"
    planes = clip.transpose(3, 2, 0, 1) * ~hole
    command = "ffmpeg", "-v", "error", *raw, "-i", "-", "-vf", f"delogo={box}", *raw, "-"
    output = subprocess.check_output(command, input=planes.tobytes())
    return np.frombuffer(output, np.uint8).reshape(planes.shape).transpose(2, 3, 1, 0)


def psnr(truth: Array, filled: Array, hole: PixelMask) -> float:
    """In the hole, over all frames."""
    return float(10 * np.log10(255**2 / np.mean((truth[hole].astype(float) - filled[hole]) ** 2)))


def change(clip: Array, hole: PixelMask) -> float:
    """The RMS difference between consecutive frames, in the hole."""
    return float(np.sqrt(np.mean(np.diff(clip[hole].astype(float)) ** 2)))


def measured(scene: Scene) -> Iterator[dict[str, object]]:
    """The figures of each box."""
    for place, truth, hole in scene.cases():
        damaged = truth * ~hole[..., None, None]
        textured = complete(damaged, hole, "textured", jobs=1)
        yield {
            "clip": scene.title,
            "box": place,
            "delogo": psnr(truth, delogo(damaged, hole), hole),
            "nonlocal": psnr(truth, complete(damaged, hole, "nonlocal", jobs=1), hole),
            "textured": psnr(truth, textured, hole),
            "detail": detail(textured, hole) / detail(truth, hole),
            "change": change(textured, hole) / change(truth, hole),
        }


def summary(title: str, boxes: pd.DataFrame) -> list[str]:
    """A row of the table, with the means over these boxes."""
    means = boxes.mean(numeric_only=True)
    shown = "delogo", "nonlocal", "textured", "detail", "change"
    figures = [f"{means[name]:.2f}" for name in shown]
    return [title, *figures[:3], f"{means['textured'] - means['delogo']:+.2f}", *figures[3:]]


def fill() -> None:
    """Keep the figures of every box."""
    boxes = pd.DataFrame([box for scene in (*FILMED, HELD) for box in measured(scene)])
    keep("logo_boxes", [boxes.columns, *boxes.round(3).to_numpy()])


def table() -> None:
    """Publish their means."""
    boxes = pd.read_csv(RESULTS / "logo_boxes.csv")
    rows = [summary(scene.title, boxes[boxes["clip"] == scene.title]) for scene in FILMED]
    rows.append(summary("Mean of these", boxes[boxes["clip"] != HELD.title]))
    rows.append(summary(HELD.title, boxes[boxes["clip"] == HELD.title]))
    header = "Clip", "delogo", "Nonlocal", "Textured", "Lead", "Detail", "Change"
    publish("results/clips.md", "logos", header, rows)


if __name__ == "__main__":
    run_parts(fill, table)
