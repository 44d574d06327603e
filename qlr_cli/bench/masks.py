"""The masks of an experiment: patterns at their rates, and users' files fitted to each image."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import fmean

import numpy as np
import scipy

from qlr_cli._arrays import Mask
from qlr_cli._errors import InputError, unknown
from qlr_cli.bench.cells import Degradation, Subject
from qlr_cli.bench.config import Experiment
from qlr_cli.data.datasets import Sample, scaled_mask
from qlr_cli.data.sampling import PATTERNS, digest
from qlr_cli.formats.arrays import split_variable
from qlr_cli.formats.folders import Partners, list_pictures
from qlr_cli.formats.picture import Picture
from qlr_cli.marking.masks import MaskReader, check_fits
from qlr_cli.system.files import printable


class Masks:
    """A run's masks. `damages` lists them in order, and `fitted_to` gives an image its own."""

    def __init__(
        self, experiment: Experiment, first: Sample, notify: Callable[[str], object]
    ) -> None:
        """A file that all images share is read as a mask of the `first`."""
        self._notify = notify
        self._reader = MaskReader(
            experiment.mask_marks,
            experiment.mask_per_channel,
            experiment.mask_reads,
            experiment.mask_values,
        )
        self.damages: list[Degradation] = []
        self._dealt: dict[str, Partners] = {}
        pictures: list[Picture] = []
        if set(experiment.masks) - set(PATTERNS):
            with suppress(InputError):  # it is reported with the other pictures
                original = first.original()
                pictures = [first.prepared(original), original]
        for spec in experiment.masks:
            if spec in PATTERNS:
                self.damages += [Degradation(spec, rate) for rate in experiment.rates_of(spec)]
                continue
            if spec in experiment.objects:
                name = self._name_for(Path(spec.removesuffix("()")))
                self.damages.append(_given(name, experiment.objects[spec]))
                continue
            files = _files(spec)
            if experiment.deal_masks:
                name = self._name_for(Path(spec).resolve())
                self._dealt[name] = Partners(Path(spec), "mask")
                self.damages.append(Degradation(name, 0.0))
            else:
                for file in files:
                    self.damages.append(_given(self._name_for(file), self._read(file, pictures)))
        if experiment.deal_masks and not self._dealt:
            raise InputError("--deal-masks has nothing to deal; name a folder with --masks")

    def _name_for(self, path: Path) -> str:
        is_taken = path.name in PATTERNS or any(path.name == other.name for other in self.damages)
        return printable(str(path) if is_taken else path.name)

    def _read(self, file: Path, pictures: list[Picture]) -> Mask:
        """Read a mask against the first of these pictures that has its size, or else the last."""
        for picture in pictures[:-1]:
            with suppress(InputError):
                missing, guess = self._reader.read(file, picture)
                if missing.shape[:2] == picture.colour.shape[:2]:
                    break
        else:
            missing, guess = self._reader.read(file, pictures[-1] if pictures else None)
        if not missing.any():
            self._notify(f"warning: {file}: nothing is marked by it")
        elif guess and not guess.endswith("bright"):
            self._notify(f"{file}: missing is {guess}")
        return missing

    def check_dealing(self, chosen: list[Sample], whole_sets: list[Sample]) -> None:
        """Refuse to deal a mask to an image, where others in its data set have their own."""
        for deck in self._dealt.values():
            named = {s.dataset: s.name for s in whole_sets if _own_mask(deck, s)}
            for sample in chosen:
                if sample.dataset in named and not _own_mask(deck, sample):
                    raise InputError(
                        f"{deck.source} has a mask named after {named[sample.dataset]}, but none "
                        f"for {sample.name}; add {sample.name}.png, or name no mask after an image"
                    )

    def fitted_to(
        self, sample: Sample, original: Picture, prepared: Picture
    ) -> dict[str, Degradation]:
        """Return by name the masks from files, fitted to an image. Raises if one does not fit."""
        fitted = {}
        for damage in self.damages:
            if deck := self._dealt.get(damage.name):
                file = _own_mask(deck, sample) or deck.listed[sample.place % len(deck.listed)]
                given = self._read(file, [prepared, original])
                missing = self._resized(given, file, sample, original, prepared.colour.shape[:2])
                fitted[damage.name] = _given(damage.name, missing, printable(file.name))
                check_fits(missing, file, prepared.colour, sample.path)
            elif damage.given is not None:
                missing = self._resized(damage.given, damage.name, sample, original)
                is_unchanged = missing is damage.given
                fitted[damage.name] = damage if is_unchanged else _given(damage.name, missing)
                check_fits(missing, damage.name, prepared.colour, sample.path)
        return fitted

    def _resized(
        self,
        mask: Mask,
        name: Path | str,
        sample: Sample,
        original: Picture,
        size: tuple[int, ...] = (),
    ) -> Mask:
        """Return the mask resized and cropped like its image, and then scaled to `size` if given.

        Lines so thin that all of them would be lost are thickened first.
        """

        def resize(given: Mask) -> Mask:
            followed = sample.followed_by(given, original.colour.shape)
            return scaled_mask(followed, *size) if size else followed

        missing = resize(mask)
        if missing.any() or not mask.any():
            return missing
        # The rows and the columns of the mask from which the result takes its pixels.
        places = resize(np.moveaxis(np.indices(mask.shape[:2], np.int32), 0, 2))
        gaps = [int(np.diff(line).max(initial=1)) for line in (places[:, 0, 0], places[0, :, 1])]
        missing = resize(
            scipy.ndimage.maximum_filter(mask, [gap + 1 - gap % 2 for gap in gaps], axes=(0, 1))
        )
        if not missing.any():
            raise InputError(
                f"{sample.path}: nothing that {name} marks lies within its crop; "
                "give a larger --crop, or another mask"
            )
        self._notify(f"warning: {name}: its lines are thickened, or scaling would lose them all")
        return missing


def _own_mask(deck: Partners, sample: Sample) -> Path | None:
    """Return the mask that is named after an image, or in a pair after either of its files."""
    names = [(sample.damaged or sample.path).with_stem(sample.name)]
    names += [sample.damaged, sample.path] if sample.damaged else []
    return next(filter(None, map(deck.named_after, names)), None)


def _files(spec: str) -> list[Path]:
    path = Path(spec)
    files = list_pictures(path) if path.is_dir() else [path]
    if not (files and split_variable(path)[0].exists()):
        raise InputError(f"no mask file there, and {unknown('mask', spec, PATTERNS)}")
    return files


def _given(name: str, missing: Mask, dealt: str = "") -> Degradation:
    content = digest(missing[..., 0] if missing.shape[2:] == (1,) else missing)
    return Degradation(name, round(1 - float(missing.mean()), 6), missing, content, dealt=dealt)


def pool_dealt_rates(subjects: list[Subject]) -> None:
    """Give the masks that one folder dealt to one data set their mean rate, and so one table."""
    groups: dict[tuple[str, str], list[Subject]] = {}
    for subject in subjects:
        for name, damage in subject.masks.items():
            if damage.dealt:
                groups.setdefault((subject.sample.dataset, name), []).append(subject)
    for (_, name), members in groups.items():
        mean = round(fmean(subject.masks[name].observed for subject in members), 6)
        for subject in members:
            subject.masks[name] = replace(subject.masks[name], pooled=mean)
