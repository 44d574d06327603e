"""A cell: one image, one mask, and one method with one set of parameters."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from qlr_cli._arrays import Mask, Samples
from qlr_cli._problem import Bands, Problem
from qlr_cli._scale import Scale
from qlr_cli.images.datasets import Sample
from qlr_cli.images.sampling import draw_mask
from qlr_cli.plugins.source import MethodSource

PROTOCOL = 1  # raise it when masks or scores change, so that stored cells are recomputed


def _key(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Variant:
    """A method with every parameter settled."""

    source: MethodSource
    name: str
    label: str
    params: dict[str, Any]
    fingerprint: str
    libraries: dict[str, str]  # the versions of those that count as the method's own


@dataclass(frozen=True)
class Damage:
    """A drawn pattern, or a user's mask."""

    name: str
    observed: float  # the share that is left
    given: Mask | None = None
    content: str = ""

    def missing(self, truth: Samples, seed: int) -> Mask:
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
    scale: Scale
    plain: bool  # whether its type alone says how it is scaled


@dataclass(frozen=True)
class Case:
    """An image under a mask."""

    subject: Subject
    damage: Damage
    seed: int

    @property
    def key(self) -> str:
        subject, damage = self.subject, self.damage
        scale = [] if subject.plain else [subject.scale.white, subject.scale.black]
        mask = damage.content or damage.name
        return _key(PROTOCOL, subject.content, mask, damage.observed, self.seed, *scale)

    def row(self) -> dict[str, Any]:
        return {
            "problem": self.key,
            "dataset": self.subject.sample.dataset,
            "image": self.subject.sample.name,
            "mask": self.damage.name,
            "sr": self.damage.observed,
            "seed": self.seed,
            "white": self.subject.scale.white,
            "bands": self.subject.shape[2],
        }

    def problem(self, truth: Samples) -> Problem:
        missing = self.damage.missing(truth, self.seed)
        return Problem.of(truth, missing, self.subject.scale, self.subject.bands)


@dataclass(frozen=True)
class Cell:
    case: Case
    variant: Variant
    backend: str

    @property
    def key(self) -> str:
        """Changes with the inputs. `freshness` sees to what shows only once a method has run."""
        return _key(self.case.key, self.variant.fingerprint, self.variant.params, self.backend)

    def row(self) -> dict[str, Any]:
        """As in the store's grid."""
        return {
            **self.case.row(),
            "key": self.key,
            "method": self.variant.name,
            "label": self.variant.label,
            "params": json.dumps(self.variant.params),
            "backend": self.backend,
        }
