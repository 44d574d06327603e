"""The saved pictures of a run, shrunk for a web page."""

import base64
import io
from typing import Any

import matplotlib as mpl
import numpy as np
from PIL import Image

from qlr_cli._arrays import Array
from qlr_cli.bench.saved import KINDS
from qlr_cli.images.picture import quantised
from qlr_cli.report.colours import Rendering
from qlr_cli.report.frame import Run, by_image

MOST_CELLS = 240
ERROR_RANGE = 64  # grey levels at the bright end of an error map
_LARGEST_SIDE = 640


def data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _preview(pixels: Array, lossless: bool = False) -> str:
    image, out = Image.fromarray(quantised(pixels, np.uint8)), io.BytesIO()
    image.thumbnail((_LARGEST_SIDE, _LARGEST_SIDE))
    image.save(out, "WEBP", quality=25 if lossless else 90, lossless=lossless, method=1)
    return data_uri(out.getvalue(), "webp")


def gallery(run: Run) -> tuple[list[dict[str, Any]], int]:
    """Problems with their results, spread evenly over the run, and how many were left out."""
    done = run.cells[run.cells["status"] == "ok"]
    means = by_image(run.cells).mean(skipna=False)  # the page opens on the first, so the best
    problems = [
        cells.sort_values("label", key=lambda labels: -labels.map(means), kind="stable")
        for _, cells in done.groupby(["dataset", "image", "problem"], sort=False)
        if all(run.has_saved(kind, cells.iloc[0]) for kind in KINDS)
    ]
    shown = problems[:: 1 + sum(map(len, problems)) // MOST_CELLS]
    entries = []
    for cells in shown:
        first = cells.iloc[0]
        truth = run.saved("original", first)
        shown_as, results = Rendering(truth), []
        for _, cell in cells.iterrows():
            if run.has_saved("recovered", cell):
                recovered = run.saved("recovered", cell)
                error = np.abs(recovered - truth).mean(axis=-1) * 255 / ERROR_RANGE
                results.append(
                    {
                        "name": f"{cell['label']} ({cell['psnr']:.2f} dB)",
                        "after": _preview(shown_as(recovered)),
                        "error": _preview(mpl.colormaps["magma"](error)[..., :3]),
                    }
                )
        observed = truth * (1 - run.saved("mask", first))
        entries.append(
            {
                "name": f"{first['image']}, mask {first['mask']}, {100 * first['sr']:.4g}% "
                f"observed, seed {first['seed']}"
                + f", {shown_as.caption}"
                * bool(shown_as.caption),
                "before": _preview(shown_as(observed), lossless=True),
                "truth": _preview(shown_as(truth)),
                "results": results,
            }
        )
    return entries, len(problems) - len(shown)
