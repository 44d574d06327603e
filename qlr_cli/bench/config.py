"""An experiment: what a TOML config or the command line asks for, checked and spelled one way."""

import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import product, starmap
from pathlib import Path
from typing import Any

import tomli_w

from qlr_cli import plugins
from qlr_cli._errors import InputError
from qlr_cli.data.corruption import OUTLIER_KINDS, Levels
from qlr_cli.data.datasets import manifests
from qlr_cli.data.sampling import PATTERNS, STROKES
from qlr_cli.formats.folders import list_pictures
from qlr_cli.options import ExperimentOptions
from qlr_cli.options.readers import AUTO
from qlr_cli.plugins import scores
from qlr_cli.problem.data_term import Corruption
from qlr_cli.system.files import bundled, read_text

FORMAT = 1
_RATE, _RATE_UNDER_STROKES = 0.25, 0.9
# Released commands may mean a folder by these, so one that exists wins over the built-in name.
YIELDING_NAMES = *STROKES, "cc15", "cameras-tuning"
# These are written only if they are set, so that a release without them reads the config too.
_OPTIONAL = "crop", "noise", "outliers", "outlier_kind", "scores", "truth", "deal_masks", "trace"


@dataclass(frozen=True)
class Experiment(ExperimentOptions):
    """The keys of a config, and what follows from them."""

    described: tuple[str, ...] = ()  # the methods of its config, which an option may have replaced
    # From Python: the function, the pictures or the mask that a word such as `fill()` stands for.
    objects: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def updated(self, values: Mapping[str, Any], base: Path = Path()) -> "Experiment":
        """Return a copy with these keys set. Relative paths among them start at `base`."""
        changed = super().updated(values)
        paths: dict[str, Any] = {
            name: tuple(
                item if item in self.objects else _anchored(name, item, base)
                for item in getattr(changed, name)
            )
            for name in _IS_PATH
            if getattr(changed, name) is not getattr(self, name)
        }
        return replace(changed, **paths)

    @property
    def is_paired(self) -> bool:
        """Whether its pictures are damaged already, and each has its truth in another file."""
        named = (manifests().get(name.lower()) for name in self.dataset)
        return bool(self.truth) or any(known and "damaged" in known.images[0] for known in named)

    def settled(self) -> "Experiment":
        """Return it with the default mask and rate written out. Pairs lose nothing unasked."""
        masks = self.masks or ("random",)
        rates = {self.rates_of(mask) for mask in masks}
        if self.is_paired and not (self.sr or self.masks):
            rates = {(1.0,)}
        sr = rates.pop() if len(rates) == 1 else ()
        return replace(self, masks=masks, sr=sr, mask_marks=self.mask_marks or "missing")

    def rates_of(self, pattern: str) -> tuple[float, ...]:
        """The shares that a pattern is to leave observed."""
        return self.sr or (_RATE_UNDER_STROKES if pattern in STROKES else _RATE,)

    def levels(self) -> list[Levels]:
        """Each level of noise with each share and kind of outliers; without any, exact samples."""
        kinds = self.outlier_kind or OUTLIER_KINDS[:1]
        if self.is_paired:
            kinds = ("",)
        elif AUTO in (*self.noise, *self.outliers):
            raise InputError(
                "`auto` estimates the damage of pairs; give the level to add, or name the clean "
                "pictures with --truth"
            )
        combinations = product(self.noise or [()], self.outliers or [0.0], kinds)
        return list(dict.fromkeys(starmap(_levels, combinations)))

    def corruptions(self) -> set[Corruption]:
        """Which of noise and outliers some of its problems have."""
        return {corruption for levels in self.levels() for corruption in levels.corruptions}

    def to_toml(self) -> str:
        """A config that means the same from any folder."""
        values = {name: getattr(self, name) for name in self.readers()}
        values = {name: value for name, value in values.items() if value not in (None, {})}
        values["noise"] = [s if s == AUTO else _as_written(list(s) or [0]) for s in self.noise]
        for name in ("dataset", "truth", "masks"):
            values[name] = [self._in_full(name, item) for item in values[name]]
        for name in (*_OPTIONAL, "sr", "masks"):
            if not values[name]:
                del values[name]
        values["params"] = {
            method: {key: _as_written(items) for key, items in grid.items()}
            for method, grid in self.params.items()
            if grid
        }
        return tomli_w.dumps({"format": FORMAT, **values})

    def _in_full(self, key: str, item: str) -> str:
        is_path = _IS_PATH[key](item) and item not in self.objects
        return str(Path(item).resolve()) if is_path else item


def _levels(noise: Any, share: Any, kind: str) -> Levels:
    stated: dict[Corruption, Any] = {"noise": noise, "outliers": share}
    estimated = tuple(name for name, level in stated.items() if level == AUTO)
    noise, share = () if noise == AUTO else noise, 0.0 if share == AUTO else share
    return Levels(noise, share, kind if share else "", estimated)


def _as_written(items: list[Any]) -> Any:
    """Unwrap a list of one value, unless that is a vector, which would be read as a sweep."""
    return items[0] if len(items) == 1 and not isinstance(items[0], list) else items


def _anchored(key: str, item: str, base: Path) -> str:
    if not (_IS_PATH[key](item) or _is_hidden_by_folder(item, base)):
        return item.lower()
    path = str(base / Path(item).expanduser())
    if key == "methods" and plugins.kind_of(item) not in ("python", "matlab"):
        return path + "/"
    return path if _IS_PATH[key](path) else f"./{path}"  # a folder named like a data set


def _is_hidden_by_folder(name: str, base: Path) -> bool:
    """Whether one of `YIELDING_NAMES` means the user's folder, unless qlr fetched that."""
    folder, known = base / name, manifests().get(name)
    if name not in YIELDING_NAMES or not (folder.is_dir() and list_pictures(folder)):
        return False
    return not (known and known.folder.resolve() == folder.resolve())


def in_todays_format(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys of a config of any release, without its `format`."""
    keys = dict(values)
    if (version := keys.pop("format", FORMAT)) != FORMAT:
        raise InputError(f"its format is {version!r}, and this qlr reads {FORMAT}; upgrade qlr")
    if type(keys.get("white")) in (int, float) and not keys["white"]:  # written if none was stated
        del keys["white"]
    return keys


def read_config(name: str) -> Experiment:
    """Read a config: a file, or the name of one that ships with qlr, such as paper/tables."""
    path, shipped = Path(name), bundled("configs")
    if not path.is_file() and (shipped / f"{name}.toml").is_file():
        path = shipped / f"{name}.toml"
    text = read_text(path)
    try:
        values = tomllib.loads(text)
        if not values:
            raise InputError("it sets nothing; write at least one key, such as sr = 0.25")
        experiment = Experiment().updated(in_todays_format(values), path.parent)
        if any(key.strip().lower() == "methods" for key in values):
            return replace(experiment, described=plugins.resolved(experiment.methods))
        return experiment
    except tomllib.TOMLDecodeError as error:
        hint = "replace its no-break spaces" if "\xa0" in text else "correct that line"
        raise InputError(f"{path}: not valid TOML: {error}; {hint}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


_IS_PATH: dict[str, Callable[[str], bool]] = {
    "dataset": lambda item: item.lower() not in manifests(),
    "truth": lambda item: True,
    "masks": lambda item: item.lower() not in PATTERNS,
    "methods": plugins.is_path,
    "scores": scores.is_path,
}
