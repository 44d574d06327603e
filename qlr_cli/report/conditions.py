"""The condition of a cell: all that was done to its image, apart from the seed.

Tables, plots and pictures are grouped by condition, so that no mean mixes unlike damage.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

SIGMA = "\N{GREEK SMALL LETTER SIGMA}"
_OUTLIERS = {"salt-pepper": "salt-and-pepper outliers", "pixels": "outlier pixels"}
_MASKS = {
    "random": "random pixels missing",
    "samples": "random samples missing",
    "blocks": "random blocks missing",
    "lines": "random lines missing",
    "frames": "random frames missing",
    "logo": "a fixed box missing",
    "text": "text as the mask",
    "scratches": "scratches as the mask",
}


@dataclass(frozen=True)
class Condition:
    """The damage of a cell. The fields are columns of the store's `results`."""

    mask: str
    sr: float
    noise: str = "0"  # sigma in levels of 255: one number, or a list with one for each band
    outliers: float = 0.0
    outlier_kind: str = ""  # of a pair "told", or "auto" with a share of 0
    paired: bool = False  # the levels are then what the methods were told, and may be "auto"

    @classmethod
    def of(cls, cell: Any) -> "Condition":
        """Return the condition of a row of the store, or of a run's cells."""
        return cls(
            **{name: cell[name] for name in CONDITION}, paired=bool(dict(cell).get("paired"))
        )

    @property
    def is_exact(self) -> bool:
        """Whether the observed samples are those of the ground truth."""
        return self.noise == "0" and not (self.outliers or self.paired)

    def levels(self, noise: str = f"{SIGMA} =") -> list[str]:
        """Return a phrase for the noise and one for the outliers, where there are any."""
        phrases, told = [], "told " if self.paired else ""
        if self.noise == "auto":
            phrases.append("noise estimated")
        elif self.noise != "0":
            phrases.append(f"{told}{noise} {self.noise.replace(',', ', ')}")
        if self.outlier_kind == "auto":
            phrases.append("outliers estimated")
        elif self.outliers:
            phrases.append(f"{told}{percent(self.outliers)} {self.outliers_name}")
        return phrases

    @property
    def outliers_name(self) -> str:
        """The outliers' kind in words."""
        return _OUTLIERS.get(self.outlier_kind, "outliers")

    @property
    def heading(self) -> str:
        """The condition in words, as in `50% observed, 10% outliers`. Denoising names no rate."""
        if self.sr == 1 and not self.is_exact:
            return ", ".join(self.levels()) or "as given"
        return ", ".join([f"{percent(self.sr)} observed", *self.levels()])

    @property
    def in_file_name(self) -> str:
        """The condition as part of a file's name, as in `sr50_outliers10`."""
        name = f"sr{100 * self.sr:.4g}"
        if self.noise != "0":
            name += f"_noise{self.noise.strip('[]')}"
        if self.outlier_kind:
            name += f"_outliers{100 * self.outliers:.4g}_{self.outlier_kind}"
        return name.removesuffix("_uniform")


CONDITION = ["mask", "sr", "noise", "outliers", "outlier_kind"]  # all of a run is paired, or none
LEVELS = CONDITION[2:]


def by_condition(cells: pd.DataFrame) -> Iterator[tuple[Condition, pd.DataFrame]]:
    """Yield each condition with its cells, in the order in which they ran."""
    for _, part in cells.groupby(CONDITION, sort=False):
        yield Condition.of(part.iloc[0]), part


def cells_at(cells: pd.DataFrame, rate: float) -> pd.DataFrame:
    """Return the cells at a sampling rate, to the four figures that tables print of it."""
    return cells[cells["sr"].map(percent) == percent(rate)]


def corruptions_of(cells: pd.DataFrame) -> list[str]:
    """Return which of `noise` and `outliers` any of these cells has."""
    present = {"noise": cells["noise"] != "0", "outliers": cells["outlier_kind"] != ""}
    return [name for name in present if present[name].any()]


def percent(share: float) -> str:
    """Format a share, such as 0.125, as `12.5%`."""
    return f"{100 * share:.4g}%"


def describe_mask(cells: pd.DataFrame) -> str:
    """Return a phrase for the mask of these cells, to follow `with`."""
    if (cells["sr"] == 1).all():
        return "nothing missing"
    mask = cells["mask"].iloc[0]
    if "dealt_mask" in cells and cells["dealt_mask"].notna().any():
        return f"one mask of {mask} for each"
    return _MASKS.get(mask, f"the mask {mask}")
