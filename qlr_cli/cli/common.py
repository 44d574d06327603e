"""Messages and options that several commands share."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from qlr_cli.bench.config import Experiment
    from qlr_cli.bench.plan import Plan
    from qlr_cli.bench.storage.logs import Logs
    from qlr_cli.bench.workers.sites import Site

PATH = click.Path(path_type=Path, readable=False)


def say(message: str) -> None:
    """Tell the user something in one line, on standard error."""
    click.echo("qlr: " + " ".join(message.splitlines()), err=True)


def choice(*names: str) -> click.Choice[str]:
    """The type of an option that takes one of these words, in any case."""
    return click.Choice(names, case_sensitive=False)


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One decorator that adds several options, in the order given."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _numbers(context: Any, option: Any, text: str | None) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.replace("\N{MINUS SIGN}", "-").split(","))) if text else ()
    except ValueError:
        raise click.BadParameter(f"'{text}' is no list of numbers, such as 4,9.") from None


def _axes(context: Any, option: Any, text: str | None) -> str | None:
    if text is None:
        return None
    from qlr_cli.problem.axes import checked_axes

    return checked_axes(text)


mask_options = options(
    click.option(
        "--mask-marks",
        type=choice("missing", "known"),
        help="What white stands for in a mask file.  [default: missing]",
    ),
    click.option(
        "--mask-reads",
        type=choice("auto", "bright", "nonzero", "strokes", "clear", "copy"),
        help="Which parts of a mask file are its marks.  [default: auto]",
    ),
    click.option(
        "--mask-values", metavar="V[,V]", callback=_numbers, help="The values that are marks."
    ),
    click.option(
        "--mask-per-channel",
        is_flag=True,
        default=None,
        help="Each channel of a mask picture marks the samples of its own band.",
    ),
)
axes_option = click.option(
    "--axes",
    metavar="YXC",
    callback=_axes,
    help="Of an array: Y rows, X columns, C bands, T frames.",
)
data_options = options(
    click.option(
        "--white",
        type=click.FloatRange(0, 1e300, min_open=True),
        metavar="N",
        help="The value of white, such as 4095.  [default: by the type, or guessed]",
    ),
    click.option(
        "--black",
        type=click.FloatRange(-1e18, 1e18),
        metavar="N",
        help="The value of black, such as -1.  [default: 0, or guessed]",
    ),
    axes_option,
)
level_options = options(
    click.option(
        "--noise",
        metavar="15,25",
        multiple=True,
        help="Sigmas of Gaussian noise, in levels of 255. [40,20,30] is one for each channel. "
        "Of pairs it is told and not added, and may be auto.",
    ),
    click.option(
        "--outliers",
        metavar="0.1,30%",
        multiple=True,
        help="Shares of the observed samples that are replaced. Of pairs, as for --noise.",
    ),
    click.option(
        "--outlier-kind",
        metavar="A,B",
        multiple=True,
        help="uniform (default), salt-pepper, or pixels: uniform in all channels at once.",
    ),
)
problem_options = options(
    click.option("--config", metavar="FILE", help="A TOML experiment. Options override it."),
    click.option("--dataset", metavar="NAME|DIR|FILE", multiple=True, help="[default: demo]"),
    click.option(
        "--truth",
        metavar="DIR|FILE",
        multiple=True,
        help="The clean pictures, by name. The data set is then taken as damaged already.",
    ),
    click.option("--images", metavar="A,B", help="Only the images with these names."),
    click.option("--limit", type=int, metavar="N", help="Only the first N images of each set."),
    click.option("--size", type=int, metavar="N", help="Resize every image to N x N."),
    click.option("--crop", type=int, metavar="N", help="Keep the central N x N pixels of each."),
    data_options,
    click.option(
        "--sr",
        metavar="0.1,15%",
        multiple=True,
        help="Shares observed.  [default: 0.25; 0.9 under text and scratches; 1 for pairs]",
    ),
    click.option(
        "--masks",
        metavar="A,B",
        multiple=True,
        help="random (default), samples, blocks, lines, logo, frames, text, scratches, FILE, DIR.",
    ),
    click.option(
        "--deal-masks",
        is_flag=True,
        default=None,
        help="Give each image one mask of the folder, scaled to it.",
    ),
    mask_options,
    level_options,
    click.option("--seed", type=int, metavar="N", help="Seed of the first draw.  [default: 0]"),
    click.option(
        "--repeats", type=int, metavar="N", help="Draws per image and rate.  [default: 1]"
    ),
)
stored_options = options(
    click.option(
        "--recompute", metavar="METHOD", multiple=True, help="Drop its stored cells first."
    ),
    click.option(
        "--trust-stored", is_flag=True, help="Do not check stored scores by computing one again."
    ),
)
scores_option = click.option(
    "--scores",
    metavar="A,B",
    multiple=True,
    help="Further scores: psnr_y, ssim_y, rse, psnr_bands, or FILE.py:FUNCTION.",
)
verbose_option = click.option(
    "--verbose", is_flag=True, help="Show what the methods print, which otherwise goes to logs."
)
reuse_option = click.option(
    "--reuse", type=PATH, metavar="DIR", multiple=True, help="Take matching cells from other runs."
)
jobs_option = click.option("--jobs", "-j", type=click.IntRange(1), help="Cores.  [default: all]")
method_options = options(
    click.option(
        "--set", "settings", multiple=True, metavar="METHOD.PARAM=VALUE", help="Set a parameter."
    ),
    click.option(
        "--preset", type=choice("default", "tuned", "printed"), help="Parameters to start from."
    ),
    click.option("--backend", type=choice("fast", "reference"), help="[default: fast]"),
    jobs_option,
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run the cells on a Dask cluster."
)


def experiment_from(config: str | None, overrides: dict[str, Any]) -> "Experiment":
    """The config's experiment, or the default one, under the options that were given."""
    from qlr_cli.bench.config import Experiment, read_config

    given = {key: value for key, value in overrides.items() if value not in (None, ())}
    return (read_config(config) if config else Experiment()).updated(given)


def open_site(
    plan: "Plan", jobs: int | None, scheduler: str | None
) -> AbstractContextManager["Site"]:
    """The cluster, if a scheduler is named, or else as many local workers as fit."""
    from qlr_cli.bench.workers import sites

    if scheduler:
        return sites.cluster(scheduler, say)
    largest = max(prod(subject.shape) for subject in plan.subjects)
    return sites.local(jobs or sites.default_jobs(largest))


def logs_in(folder: Path, verbose: bool) -> "Logs":
    """The logs of a run. Under --verbose each is shown too, above the progress bar."""
    from tqdm import tqdm

    from qlr_cli.bench.storage.logs import Logs

    def show(text: str) -> None:
        tqdm.write(text.removesuffix("\n"), sys.stderr)

    return Logs(folder, show if verbose else None)


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say once that the kernels are being compiled, if Numba finds no cached code."""
    with ExitStack() as stack:
        with suppress(Exception):  # the events are Numba's own affair, and may move
            from numba.core import event

            class Announcer(event.Listener):
                announced = False

                def on_start(self, started: Any) -> None:
                    if not self.announced:
                        self.announced = True
                        say("compiling the fast kernels; this happens once and takes some seconds")

                def on_end(self, ended: Any) -> None:
                    pass

            stack.enter_context(event.install_listener("numba:compile", Announcer()))
        yield
