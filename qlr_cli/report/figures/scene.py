"""The saved pictures of one problem, and the scores that belong beside them."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from qlr_cli._arrays import Array, Samples
from qlr_cli._errors import InputError
from qlr_cli.report.conditions import Condition
from qlr_cli.report.figures.style import starred
from qlr_cli.report.frame import Run
from qlr_cli.scores import metrics
from qlr_cli.scores.table import BUILT_IN, Score

_CLIPPED_ENERGY = 0.01  # the share that a named picture may lose, and still be shown as it is
TRUTH, OBSERVED = "Ground truth", "Observed"
_OF_A_FRAME = BUILT_IN["psnr"], BUILT_IN["ssim_channels"]  # the scores that one frame can be given


class Rendering:
    """Shows grey and RGB as they are, and other bands in false colour set by the ground truth."""

    def __init__(self, truth: Samples) -> None:
        count = truth.shape[2]
        self._bands = [0, 1, 2] if count == 3 else [0, 0, 0]
        self._gain, self.caption = 1.0, ""
        if count not in (1, 3):
            self._bands = [count * sixth // 6 for sixth in (5, 3, 1)]
            self._gain = 1 / (float(np.quantile(truth[:, :, self._bands], 0.995)) or 1.0)
            self.caption = "false colour from bands {}, {} and {}".format(*np.add(self._bands, 1))

    def __call__(self, samples: Samples) -> Samples:
        """Turn (rows, columns, bands) with white at 1 into (rows, columns, 3) in 0..1."""
        return np.clip(samples[:, :, self._bands] * self._gain, 0, 1)

    def in_full(self, samples: Samples) -> tuple[Samples, str]:
        """Show a picture that may have one band, or lie well outside 0..1, and name its range.

        Such a one is stretched, with 0 as grey if it is signed. Any other has no text.
        """
        picked = samples[:, :, self._bands if samples.shape[2] > 1 else [0, 0, 0]].astype(float)
        shown = np.clip(picked, 0, 1)
        if np.sum((picked - shown) ** 2) <= _CLIPPED_ENERGY * np.sum(picked**2):
            return np.clip(shown * (self._gain if samples.shape[2] > 1 else 1), 0, 1), ""
        high = np.abs(picked).max()
        low = -high if picked.min() < 0 else 0.0
        span = f"{low:.2g} to {high:.2g}".replace("-", "\N{MINUS SIGN}")
        return (picked - low) / (high - low), span


class Zoom(NamedTuple):
    """The square that an inset enlarges, in pixels."""

    left: int
    top: int
    side: int


@dataclass(frozen=True)
class Scene:
    """One problem's pictures, each (rows, columns, bands, frames) with white at 1."""

    cells: pd.DataFrame  # one for each result
    truth: Samples
    observed: Samples  # what the methods were given, and black where that is missing
    results: list[Samples]
    shown_as: Rendering
    labelled_by: Sequence[Score]  # the scores that stand under each result

    @classmethod
    def of(
        cls, run: Run, cells: pd.DataFrame, labelled_by: Sequence[Score] = _OF_A_FRAME
    ) -> "Scene":
        """Read the pictures of these cells, which are of one problem."""

        def clip(kind: str, cell: Any) -> Samples:
            samples = run.saved(kind, cell).astype(np.float32)
            return samples.reshape(*samples.shape[:3], -1)

        first = cells.iloc[0]
        truth, missing = clip("original", first), clip("mask", first)
        given = truth if Condition.of(first).is_exact else clip("observed", first)
        results = [clip("recovered", cell) for _, cell in cells.iterrows()]
        return cls(cells, truth, given * (1 - missing), results, Rendering(truth), labelled_by)

    @property
    def is_clip(self) -> bool:
        """Whether a picture shows one frame of several."""
        return bool(self.truth.shape[3] > 1)

    @property
    def scores_a_frame(self) -> bool:
        """Whether `scores` are those of the frame that is shown, and not of the whole clip."""
        names = {score.name for score in _OF_A_FRAME}
        return self.is_clip and all(score.name in names for score in self.labelled_by)

    @property
    def lines_of_scores(self) -> int:
        """How many lines `scores` take. Only short numbers share one."""
        return 1 if all(s.notation == "f" for s in self.labelled_by) else len(self.labelled_by)

    def titles(self) -> list[str]:
        """Return the heading of each result."""
        return [starred(cell["label"], cell["unmodelled"]) for _, cell in self.cells.iterrows()]

    def typical_frame(self) -> int:
        """Return the number of the middle one of the damaged frames."""
        damaged = np.flatnonzero((self.observed != self.truth).any(axis=(0, 1, 2)))
        return int(damaged[len(damaged) // 2]) if len(damaged) else 0

    def pictures(self, frame: int) -> list[tuple[str, Array]]:
        """Return the truth, the input and each result: a title, and (rows, columns, 3) in 0..1."""
        titles = [TRUTH, OBSERVED, *self.titles()]
        shown = [self.shown_as(c[..., frame]) for c in (self.truth, self.observed, *self.results)]
        return list(zip(titles, shown, strict=True))

    def errors(self, frame: int) -> list[Array]:
        """Return each result's absolute error, averaged over bands: (rows, columns), of 255."""
        truth = self.truth[..., frame]
        return [255 * np.abs(result[..., frame] - truth).mean(axis=2) for result in self.results]

    def psnrs(self, frame: int) -> list[float]:
        """Return each result's PSNR in this frame, as scored before the picture was rounded."""
        if not self.is_clip:
            return list(self.cells["psnr"])
        found = []
        for profile, result in zip(self.cells["profile"], self.results, strict=True):
            if pd.notna(profile):
                found.append(json.loads(profile)[frame])
            else:  # a cell that was reused from a results.csv has no profile
                found.append(metrics.psnr(self.truth[..., frame], result[..., frame]))
        return found

    def scores(self, frame: int) -> list[str]:
        """Return the text that stands under each result, with the scores of `labelled_by`."""
        values = {score.name: list(self.cells[score.name]) for score in self.labelled_by}
        if self.scores_a_frame:
            values = {"psnr": self.psnrs(frame), "ssim_channels": self._ssims(frame)}
        columns = [
            [format(v, score.style()) for v in values[score.name]] for score in self.labelled_by
        ]
        texts = map(("/" if self.lines_of_scores == 1 else "\n").join, zip(*columns, strict=True))
        return [text.replace("inf", "\N{INFINITY}").replace("nan", "\N{EN DASH}") for text in texts]

    def _ssims(self, frame: int) -> list[Any]:
        truth = self.truth[..., frame].astype(float)
        everywhere = np.ones((*truth.shape[:2], 1), bool)
        found = (metrics.score(truth, result[..., frame], everywhere) for result in self.results)
        return [scores["ssim_channels"] for scores in found]

    def zoom(self, frame: int, stated: Zoom | None = None) -> Zoom:
        """Return the square to enlarge: the one `stated`, or that in which the results differ most.

        A lone result is compared with the ground truth.
        """
        rows, columns = self.truth.shape[:2]
        if stated:
            left, top, side = stated
            if left + side > columns or top + side > rows:
                raise InputError(
                    f"--zoom {left},{top},{side} does not fit {self.cells['image'].iloc[0]}, "
                    f"which is {columns}x{rows}; give the top left corner and the side"
                )
            return stated
        fills = self.results if len(self.results) > 1 else [*self.results, self.truth]
        spread = np.var([fill[..., frame] for fill in fills], axis=0).sum(axis=2)
        side = max(1, min(rows, columns) // 5)
        means = scipy.ndimage.uniform_filter(spread, side, origin=-(side // 2))
        means = means[: rows - side + 1, : columns - side + 1]
        row, column = np.unravel_index(means.argmax(), means.shape)
        return Zoom(int(column), int(row), side)
