"""A cell: one image under one kind of damage, and one method with one set of parameters."""

import json
from dataclasses import dataclass, field, replace
from typing import Any

from qlr_cli._arrays import Mask, Samples
from qlr_cli._errors import InputError
from qlr_cli.bench.variants import Variant, key_of
from qlr_cli.data.corruption import Levels, corrupted, paired
from qlr_cli.data.datasets import Sample
from qlr_cli.data.sampling import digest, draw_mask
from qlr_cli.problem import PICTURE_BANDS, Bands, Problem
from qlr_cli.problem.data_term import noise_text
from qlr_cli.problem.scale import Scale
from qlr_cli.scores.fsim import CENTRED_FROM
from qlr_cli.scores.whites import Units

PROTOCOL = 1  # raise it when masks or scores change, so that stored cells are recomputed
ESTIMATES = 1  # raise it when the levels that `auto` finds change


@dataclass(frozen=True)
class Degradation:
    """A drawn pattern or a user's mask, and the corruption of the samples that it leaves."""

    name: str
    observed: float  # the share that is left
    given: Mask | None = None
    content: str = ""  # digest of the given mask
    levels: Levels = Levels()  # noqa: RUF009 - it is frozen
    dealt: str = ""  # the file, if the mask is this image's from a folder
    pooled: float | None = None  # then the mean share over the images, under which tables list it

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
    masks: dict[str, Degradation] = field(default_factory=dict)  # users' masks, fitted to it
    damaged_content: str = ""  # of a pair: the digest of its damaged picture, as `load` gives it
    units: Units | None = None  # of a pair: what converts that picture to the truth's units

    def under(self, damage: Degradation) -> Degradation:
        """The damage, with this image's own version of a user's mask."""
        return replace(self.masks.get(damage.name, damage), levels=damage.levels)

    def load(self) -> tuple[Samples, Samples | None]:
        """The truth in its own type, and the damaged picture of a pair in the truth's units."""
        sample, truth, damaged = self.sample, self.sample.load(), None
        if digest(truth) != self.content:
            raise InputError(f"{sample.path}: it changed during the run; run again")
        if self.units:
            damaged = self.units.converted(sample.prepared(sample.original(damaged=True)).colour)
            if digest(damaged) != self.damaged_content:
                raise InputError(f"{sample.damaged}: it changed during the run; run again")
        return truth, damaged

    @property
    def frames(self) -> int | None:
        """How many a clip has; None for a still."""
        return self.shape[3] if len(self.shape) == 4 else None


@dataclass(frozen=True)
class Case:
    """An image under one draw of one kind of damage."""

    subject: Subject
    damage: Degradation
    seed: int

    @property
    def key(self) -> str:
        """A digest of all that decides the problem and its scores."""
        subject, damage, levels = self.subject, self.damage, self.damage.levels
        mask = damage.content or damage.name
        parts = [PROTOCOL, subject.content, mask, damage.observed, self.seed, *subject.scaling]
        if levels.corruptions:  # an exact problem keeps the key under which releases stored it
            parts += [levels.noise, levels.outliers, levels.outlier_kind]
        if subject.damaged_content:
            parts += [subject.damaged_content, levels.estimated and (levels.estimated, ESTIMATES)]
        return key_of(*parts)

    def row(self) -> dict[str, Any]:
        """The columns of the store's grid that do not depend on the method."""
        subject, damage, levels = self.subject, self.damage, self.damage.levels
        kind = levels.outlier_kind or ("told" if levels.outliers else "")
        return {
            "problem": self.key,
            "dataset": subject.sample.dataset,
            "image": subject.sample.name,
            "mask": damage.name,
            "sr": damage.pooled or damage.observed,
            "noise": "auto" if "noise" in levels.estimated else noise_text(levels.noise),
            "outliers": levels.outliers,
            "outlier_kind": "auto" if "outliers" in levels.estimated else kind,
            "seed": self.seed,
            "white": subject.scale.white,
            "black": subject.scale.black,
            "height": subject.shape[0],
            "width": subject.shape[1],
            "bands": subject.shape[2],
            "frames": subject.frames,
            "saved_as": subject.saved_as,
            "paired": bool(subject.sample.damaged),
            "dealt_mask": damage.dealt or None,
            "dealt_sr": damage.observed if damage.dealt else None,
        }

    def problem(self, truth: Samples, damaged: Samples | None = None) -> Problem:
        """What a method is given, from the samples that the subject loads."""
        subject, missing = self.subject, self.damage.missing(truth, self.seed)
        clean = Problem.of(
            truth, missing, subject.stated_white, subject.bands, subject.stated_black
        )
        if damaged is not None:
            return paired(clean, damaged, subject.scale, self.damage.levels)
        return corrupted(clean, truth, subject.scale, self.damage.levels, self.seed)


@dataclass(frozen=True)
class Cell:
    """One method on one case, which gives one row of results."""

    case: Case
    variant: Variant
    backend: str

    @property
    def key(self) -> str:
        """A digest of the case and the method. Any other change is left to `checking`."""
        variant = self.variant
        params = variant.keyed_params(self.case.damage.levels.corruptions)
        parts: list[object] = [self.case.key, variant.fingerprint, params, self.backend]
        subject = self.case.subject
        if variant.clip_version and (subject.frames or subject.shape[2] > PICTURE_BANDS):
            parts.append(variant.clip_version)
        if variant.inexact_version and self.case.damage.levels.corruptions:
            parts += ["inexact", variant.inexact_version]
        if min(subject.shape[:2]) >= CENTRED_FROM:  # 0.5.0 took another FSIM of these
            parts.append("centred FSIM")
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
