"""What `qlr complete` does for one picture: read it, mark it, fill it, and write it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from qlr_cli._arrays import Samples
from qlr_cli._errors import InputError, MethodError, one_line
from qlr_cli._files import prepare_file
from qlr_cli._problem import Problem, scale_of
from qlr_cli._progress import progress_bar
from qlr_cli.images import metrics
from qlr_cli.images.masks import check_mask_output, mask_picture
from qlr_cli.images.picture import Picture, size_text
from qlr_cli.images.reading import read_picture
from qlr_cli.images.writing import best_suffix, losses, write_picture
from qlr_cli.methods.base import Context
from qlr_cli.methods.registry import admit
from qlr_cli.repair.batch import Files, same_file
from qlr_cli.repair.choice import Choice, is_photograph
from qlr_cli.repair.filling import cautions, fill
from qlr_cli.repair.marking import Marked, Marker


@dataclass(frozen=True)
class Job:
    for_photographs: Choice
    for_other_data: Choice
    marker: Marker
    context: Context
    white: float | None = None

    def run(self, files: Files, inputs: Iterable[Path]) -> str:
        """Returns the line of results. `inputs` are those of the whole command."""
        source, notify = files.source, self.context.notify
        marked = self.marker.mark(source, read_picture(source), files.mask)
        picture = marked.picture
        problem = Problem.of(picture.colour, marked.unknown, self.white, picture.bands)
        truth = _read_truth(files.truth, problem, source) if files.truth else None
        method, parameters = self.for_photographs if is_photograph(picture) else self.for_other_data
        if marked.missing.any():
            try:
                admit(method, problem)
            except InputError as error:
                raise InputError(f"{source}: {error}") from None
        output = self._prepare_outputs(files, marked, inputs)
        for said in (*picture.assumed, *[problem.scale.notice()] * bool(problem.scale.doubt)):
            notify(f"{source}: {said}")
        if marked.missing.any():
            colour = self._filled(source, problem, marked, (method, parameters))
            picture = replace(picture, colour=colour, scale=problem.scale)
        else:
            notify(f"{source}: nothing is marked as missing, so the picture is written unchanged")
        write_picture(picture, output)
        if truth is None:
            return str(output)
        return f"{output}  {_scores(replace(problem, missing=marked.missing), truth, picture)}"

    def _prepare_outputs(self, files: Files, marked: Marked, inputs: Iterable[Path]) -> Path:
        """Fail before the work if one cannot be written, and write the mask if it is asked for."""
        picture, mask = marked.picture, mask_picture(marked.missing)
        output = files.output or Path(f"{files.output_stem}{best_suffix(picture)}")
        partners = [path for path in (files.mask, files.truth) if path]
        _check_not_read(output, partners if files.output else [*partners, *inputs])
        lost = losses(picture, output)
        if saved_mask := files.saved_mask:
            if files.saved_mask_is_stem:
                saved_mask = Path(f"{saved_mask}{best_suffix(mask)}")
            _check_not_read(saved_mask, [*partners, *inputs])
            if saved_mask.resolve() == output.resolve():
                raise InputError(f"{output}: it cannot be both the result and the mask; name two")
            check_mask_output(mask, saved_mask)
            prepare_file(saved_mask)
        prepare_file(output)
        if lost:
            self.context.notify(f"warning: {output} will lose {', '.join(lost)}{_advice(picture)}")
        if saved_mask:
            write_picture(mask, saved_mask)
        return output

    def _filled(self, source: Path, problem: Problem, marked: Marked, choice: Choice) -> Samples:
        (method, parameters), notify, missing = choice, self.context.notify, marked.missing
        for caution in cautions(problem, method):
            notify(f"warning: {source}: {caution}")
        what = "pixels" if missing.shape[2] == 1 else f"x{missing.shape[2]} samples"
        share = 100 * np.count_nonzero(missing) / missing.size
        size = size_text(missing) + " " * (missing.shape[2] == 1) + what
        notify(f"{source}: filling {share:.3g}% of {size} with {method.name}")
        style = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        notices: list[str] = []
        with progress_bar(1, bar_format=style, delay=0.5) as bar:
            context = replace(
                self.context,
                progress=lambda done: bar.update(max(0, min(done, 0.999) - bar.n)),
                notify=notices.append,
            )
            try:
                filled, converged = fill(problem, method, parameters, context)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # a user's method, or parameters that diverge
                raise MethodError(
                    f"{source}: {method.name} failed ({type(error).__name__}: "
                    f"{one_line(error)}); try another method or its default parameters"
                ) from None
        for notice in notices + [f"{method.name} stopped at its iteration limit"] * (not converged):
            notify(f"{source}: {notice}")
        if (kept := marked.unknown > missing).any():
            np.copyto(filled, marked.picture.colour, where=kept)
        return filled


def _check_not_read(output: Path, read: Iterable[Path]) -> None:
    if any(same_file(output, path) for path in read):
        raise InputError(f"{output}: this run reads that file too; choose another output")


def _advice(picture: Picture) -> str:
    best = best_suffix(picture)
    return "" if losses(picture, Path(f"any{best}")) else f"; {best} keeps everything"


def _read_truth(path: Path, problem: Problem, source: Path) -> Samples:
    """On the problem's scale, from which it may differ if it was saved in another type."""
    truth, samples = read_picture(path).colour, problem.samples
    if truth.shape != samples.shape:
        raise InputError(
            f"{path}: the truth is {size_text(truth)} with {truth.shape[2]} channels but {source} "
            f"is {size_text(samples)} with {samples.shape[2]}; give the same picture"
        )
    if not np.isfinite(truth).all():
        raise InputError(f"{path}: it holds NaN, so it cannot be the truth; give a whole picture")
    if truth.dtype == samples.dtype and np.array_equal(truth * ~problem.missing, samples):
        return truth
    rescaled = problem.scale.from_unit(scale_of(truth).to_unit(truth))
    return min(
        (truth.astype(np.float64), rescaled),
        key=lambda candidate: np.abs(candidate * ~problem.missing - samples).mean(),
    )


def _scores(problem: Problem, truth: Samples, picture: Picture) -> str:
    scores = metrics.score(problem, truth, problem.scale.to_unit(picture.colour))
    styles = {
        "psnr": "PSNR {:.2f} dB",
        "ssim": "SSIM {:.4f}",
        "psnr_missing": "PSNR on the filled pixels {:.2f} dB",
    }
    if "psnr_bands" in scores:
        styles |= {"psnr_bands": "MPSNR {:.2f} dB", "ssim_channels": "MSSIM {:.4f}"}
        styles |= {"sam": "SAM {:.2f} degrees", "ergas": "ERGAS {:.2f}"}
    return "  ".join(
        style.format(scores[k]) for k, style in styles.items() if scores[k] is not None
    )
