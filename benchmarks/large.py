"""`make speed-large`: `qlr complete` on twelve megapixels, as a user runs it, on all cores."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image, ImageDraw
from skimage import data

from benchmarks.common import demo_image, publish, qlr, seconds
from qlr_cli import complete
from qlr_cli._arrays import Array
from qlr_cli.images.sampling import draw_mask

ROWS, COLUMNS = 3000, 4000


def mosaic() -> Array:
    """Photographs at their own resolution, so that there is detail in every pixel."""
    photos = [data.astronaut(), data.coffee(), data.immunohistochemistry(), data.rocket()]
    pieces = [photo[:400, :500] for photo in photos]
    rows = [np.hstack([pieces[(i + 2 * j) % 4] for i in range(8)]) for j in range(8)]
    return np.vstack(rows)[:ROWS, :COLUMNS]


def scratches(share: float) -> Array:
    rng, canvas = np.random.default_rng(0), Image.new("1", (COLUMNS, ROWS))
    while np.array(canvas).mean() < share:
        start = rng.random(2) * (COLUMNS, ROWS)
        ImageDraw.Draw(canvas).line([*start, *(start + rng.normal(0, 700, 2))], fill=1, width=3)
    return np.array(canvas)


def main() -> None:
    image, small = mosaic(), demo_image()
    small_missing = draw_mask(small, 0.2, 0)
    base = seconds(lambda: complete(small, small_missing), 3) / small_missing.size
    rows = [["300x300, 80 % missing", f"{base * small_missing.size:.1f}", "1.00", ""]]
    cases = {
        "80 % missing": draw_mask(image, 0.2, 0),
        "1 % scratched": scratches(0.01),
        "one 1500x1500 hole": np.pad(np.ones((1500, 1500), bool), ((750, 750), (1250, 1250))),
    }
    with TemporaryDirectory() as folder:
        picture, mask = Path(folder, "in.png"), Path(folder, "mask.png")
        for name, missing in cases.items():
            Image.fromarray(image * ~missing[..., None]).save(picture, compress_level=1)
            Image.fromarray(missing).save(mask)
            usage = qlr("complete", picture, "--mask", mask)
            ratio = usage.wall / missing.size / base
            rows.append(
                [f"12 MP, {name}", f"{usage.wall:.0f}", f"{ratio:.2f}", f"{usage.peak_mib:.0f}"]
            )
    publish("speed.md", "large", ["Picture", "Seconds", "Time per pixel", "Peak (MiB)"], rows)


if __name__ == "__main__":
    main()
