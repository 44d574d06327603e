"""A cell: one image under one kind of damage, and one method with one set of parameters."""

import json
from dataclasses import dataclass
from typing import Any

from qlr_cli._arrays import Mask, Samples
from qlr_cli.bench.variants import Variant, key_of
from qlr_cli.data.corruption import Levels, corrupted
from qlr_cli.data.datasets import Sample
from qlr_cli.data.sampling import draw_mask
from qlr_cli.problem import PICTURE_BANDS, Bands, Problem
from qlr_cli.problem.levels import noise_text
from qlr_cli.problem.scale import Scale

PROTOCOL = 1  # raise it when masks or scores change, so that stored cells are recomputed


@dataclass(frozen=True)
class Damage:
    """A drawn pattern or a user's mask, and the corruption of the samples that it leaves."""

    name: str
    observed: float  # the share that is left
    given: Mask | None = None
    content: str = ""  # digest of the given mask
    levels: Levels = Levels()  # noqa: RUF009 - it is frozen

    def missing(self, truth: Samples, seed: int) -> Mask:
        """The user's mask, or the pattern as it is drawn for this image and seed."""
        if self.given is not None:
            return self.given
        return draw_mask(truth, self.observed, seed, self.name)


@dataclass(frozen=True)
class Subject:
    """What was settled about an image when it was first read."""

    sample: Sample
    content: str  # digest of the prepared image
    shape: tuple[int, ...]
    bands: Bands
    scale: Scale  # of its scores. It comes from the truth, so a problem finds its own.
    stated_white: float | None
    stated_black: float | None
    scaling: tuple[object, ...]  # what a key must say of both
    saved_as: str  # "levels" of 8 or 16 bits, or "values" where those would be clipped

    @property
    def frames(self) -> int | None:
        """How many a clip has; None for a still."""
        return self.shape[3] if len(self.shape) == 4 else None


@dataclass(frozen=True)
class Case:
    """An image under one draw of one kind of damage."""

    subject: Subject
    damage: Damage
    seed: int

    @property
    def key(self) -> str:
        """A digest of all that decides the problem and its scores."""
        subject, damage, levels = self.subject, self.damage, self.damage.levels
        mask = damage.content or damage.name
        parts = [PROTOCOL, subject.content, mask, damage.observed, self.seed, *subject.scaling]
        if levels.corruptions:  # an exact problem keeps the key under which releases stored it
            parts += [levels.noise, levels.outliers, levels.outlier_kind]
        return key_of(*parts)

    def row(self) -> dict[str, Any]:
        """The columns of the store's grid that do not depend on the method."""
        subject, levels = self.subject, self.damage.levels
        return {
            "problem": self.key,
            "dataset": subject.sample.dataset,
            "image": subject.sample.name,
            "mask": self.damage.name,
            "sr": self.damage.observed,
            "noise": noise_text(levels.noise),
            "outliers": levels.outliers,
            "outlier_kind": levels.outlier_kind,
            "seed": self.seed,
            "white": subject.scale.white,
            "black": subject.scale.black,
            "height": subject.shape[0],
            "width": subject.shape[1],
            "bands": subject.shape[2],
            "frames": subject.frames,
            "saved_as": subject.saved_as,
            "paired": False,
            "dealt_mask": None,
            "dealt_sr": None,
        }

    def problem(self, truth: Samples) -> Problem:
        """What a method is given, from the subject's samples in their own type."""
        subject, missing = self.subject, self.damage.missing(truth, self.seed)
        clean = Problem.of(
            truth, missing, subject.stated_white, subject.bands, subject.stated_black
        )
        return corrupted(clean, truth, subject.scale, self.damage.levels, self.seed)


@dataclass(frozen=True)
class Cell:
    """One method on one case, which gives one row of results."""

    case: Case
    variant: Variant
    backend: str

    @property
    def key(self) -> str:
        """Changes with the inputs. `checking` sees to what shows only once a method has run."""
        variant = self.variant
        params = variant.acting_params(self.case.damage.levels.corruptions)
        parts: list[object] = [self.case.key, variant.fingerprint, params, self.backend]
        subject = self.case.subject
        if variant.clip_version and (subject.frames or subject.shape[2] > PICTURE_BANDS):
            parts.append(variant.clip_version)
        if variant.inexact_version and self.case.damage.levels.corruptions:
            parts += ["inexact", variant.inexact_version]
        return key_of(*parts)

    def row(self) -> dict[str, Any]:
        """The cell's row in the store's grid."""
        present = self.case.damage.levels.corruptions
        return {
            **self.case.row(),
            "key": self.key,
            "method": self.variant.name,
            "label": self.variant.label,
            "params": json.dumps(self.variant.params),
            "backend": self.backend,
            "unmodelled": " and ".join(c for c in present if c not in self.variant.models),
        }
