"""Messages and options that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qlr_cli._cores import available_cores

if TYPE_CHECKING:
    from qlr_cli.bench.executors import Site

PATH = click.Path(path_type=Path, readable=False)


def say(message: str) -> None:
    click.echo("qlr: " + " ".join(message.splitlines()), err=True)


def choice(*names: str) -> click.Choice[str]:
    return click.Choice(names, case_sensitive=False)


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


mask_marks_option = click.option(
    "--mask-marks",
    type=choice("missing", "known"),
    help="What white stands for in a mask file.  [default: missing]",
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


def open_site(jobs: int | None, scheduler: str | None) -> AbstractContextManager["Site"]:
    from qlr_cli.bench import executors

    if scheduler:
        return executors.cluster(scheduler, say)
    return executors.local(jobs or available_cores())


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Numba raises this event only when it finds no cached code."""
    from numba.core import event

    class Announcer(event.Listener):
        announced = False

        def on_start(self, started: Any) -> None:
            if not self.announced:
                self.announced = True
                say("compiling the fast kernels; this happens once and takes some seconds")

        def on_end(self, ended: Any) -> None:
            pass

    with event.install_listener("numba:compile", Announcer()):
        yield
