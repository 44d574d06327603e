"""What `qlr complete` does for one picture: decide what is missing, fill it, and write it."""

from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from qlr_cli._arrays import Array
from qlr_cli._complete import fill_pixels, not_numbers
from qlr_cli._errors import InputError, one_line
from qlr_cli._files import prepare_file
from qlr_cli._progress import progress_bar
from qlr_cli.cli.common import say
from qlr_cli.images import masks, metrics
from qlr_cli.images.picture import Picture, opaque_level, size_text, to_unit
from qlr_cli.images.reading import read_picture
from qlr_cli.images.writing import losses, lossless_suffix, write_picture
from qlr_cli.methods.base import Context, Method
from qlr_cli.methods.parameters import Parameters
from qlr_cli.repair.batch import find_partner, same_file


@dataclass(frozen=True)
class Filling:
    method: Method
    parameters: Parameters
    context: Context
    mask: Path | None
    mask_marks: str | None
    missing_colour: str | None
    truth: Path | None
    inputs: list[Path]

    def run(self, source: Path, output: Path | None, output_stem: Path) -> None:
        picture = read_picture(source)
        mask = find_partner(source, self.mask, "mask") if self.mask else None
        truth = find_partner(source, self.truth, "truth") if self.truth else None
        missing, picture = self._missing(source, picture, mask)
        true_colour = _read_truth(truth, picture, source) if truth else None
        protected = [path for path in (mask, truth) if path] + ([] if output else self.inputs)
        output = output or output_stem.with_name(output_stem.name + lossless_suffix(picture))
        if any(same_file(output, path) for path in protected):
            raise InputError(f"{output}: this run reads that file too; choose another output")
        if lost := losses(picture, output):
            better = lossless_suffix(picture)
            say(f"warning: {output} will lose {', '.join(lost)}; {better} keeps everything")
        prepare_file(output)
        if missing.any():
            picture = replace(picture, colour=self._filled(source, picture, missing))
        else:
            say(f"{source}: nothing is marked as missing, so the picture is written unchanged")
        write_picture(picture, output)
        scores = ""
        if true_colour is not None:
            score = metrics.score(to_unit(true_colour), to_unit(picture.colour), missing)
            scores = f"  PSNR {score['psnr']:.2f} dB  SSIM {score['ssim']:.4f}"
            if missing.any():
                scores += f"  PSNR on the filled pixels {score['psnr_missing']:.2f} dB"
        click.echo(f"{output}{scores}")

    def _missing(self, source: Path, picture: Picture, mask: Path | None) -> tuple[Array, Picture]:
        """The pixels to fill, and the picture with the alpha that its result will have."""
        missing = not_numbers(picture.colour)
        if self.missing_colour:
            missing |= masks.where_colour(picture, self.missing_colour)
        if mask:
            marked = masks.read_mask(mask, self.mask_marks or "missing")
            masks.check_fits(marked, mask, picture.colour, source)
            self._check_direction(picture, marked, mask)
            missing |= marked
        elif not self.missing_colour:
            if picture.alpha is not None:
                missing |= picture.alpha == 0
                opaque = picture.alpha.dtype.type(opaque_level(picture.alpha))
                picture = replace(picture, alpha=np.where(missing, opaque, picture.alpha))
            if not missing.any():
                raise InputError(
                    f"{source}: it has no transparent or NaN pixels; say what is missing with "
                    "--mask or --missing-color"
                )
        if missing.all():
            raise InputError(f"{source}: every pixel is missing; some must be left to fill from")
        return missing, picture

    def _check_direction(self, picture: Picture, marked: Array, mask: Path) -> None:
        if not masks.looks_inverted(picture.colour, marked):
            return
        other = "missing" if self.mask_marks == "known" else "known"
        message = (
            f"{mask}: the mask looks the wrong way round, as all it calls observed is one flat "
            f"colour; pass --mask-marks {other}"
        )
        if self.mask_marks is None:
            raise InputError(f"{message}, or --mask-marks missing if it is right")
        say(f"warning: {message}")

    def _filled(self, source: Path, picture: Picture, missing: Array) -> Array:
        unknown = missing
        if picture.alpha is not None and (picture.alpha[~missing] != 0).any():
            unknown = missing | (picture.alpha == 0)  # the colour under these is arbitrary
            if (picture.alpha[missing] == 0).any():
                say(f"{source}: transparent pixels stay so; give no mask to make them opaque")
        try:
            self.method.check(unknown)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        share = 100 * missing.mean()
        say(
            f"{source}: filling {share:.3g}% of {size_text(missing)} pixels with {self.method.name}"
        )
        style = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        with progress_bar(1, bar_format=style, delay=0.5) as bar:
            context = replace(
                self.context, progress=lambda done: bar.update(max(0, min(done, 0.999) - bar.n))
            )
            try:
                filled, converged = fill_pixels(
                    picture.colour, unknown, self.method, self.parameters, context
                )
            except (InputError, MemoryError):
                raise
            except Exception as error:  # a user's method, or parameters that diverge
                raise click.ClickException(
                    f"{source}: {self.method.name} failed ({type(error).__name__}: "
                    f"{one_line(error)}); try another method or its default parameters"
                ) from None
        if not converged:
            say(f"{source}: {self.method.name} stopped at its iteration limit")
        np.copyto(filled, picture.colour, where=~missing[..., None])
        return filled


def _read_truth(path: Path, picture: Picture, source: Path) -> Array:
    truth = read_picture(path).colour
    if truth.shape != picture.colour.shape:
        raise InputError(
            f"{path}: the truth is {size_text(truth)} with {truth.shape[2]} channels but {source} "
            f"is {size_text(picture.colour)} with {picture.colour.shape[2]}; give the same picture"
        )
    return truth
