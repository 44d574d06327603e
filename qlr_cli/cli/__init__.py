"""The `qlr` command. Each subcommand imports the numerical stack only once it runs."""

import signal
import sys
from contextlib import suppress
from typing import NoReturn

import click

from qlr_cli import __version__
from qlr_cli._errors import InputError, one_line
from qlr_cli.cli.benchmarks import bench, mask, problems, tune
from qlr_cli.cli.common import say
from qlr_cli.cli.complete import complete
from qlr_cli.cli.datasets import datasets
from qlr_cli.cli.methods import methods
from qlr_cli.cli.paper import paper
from qlr_cli.cli.reports import figures, report


@click.group(
    commands=[bench, complete, datasets, figures, mask, methods, paper, problems, report, tune],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="qlr")
def qlr() -> None:
    """Fill the missing pixels of pictures, and benchmark the methods that do so."""


def _fail(message: str, code: int) -> NoReturn:
    with suppress(OSError):  # the terminal may be gone
        say(f"error: {message}")
    sys.exit(code)


def _interrupt_on_signals() -> None:
    """A kill and a closed terminal end the run as Ctrl-C does, so that drafts are cleaned up."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    hangup = getattr(signal, "SIGHUP", None)  # Windows lacks it
    if hangup and signal.getsignal(hangup) != signal.SIG_IGN:  # as it is under `nohup`
        signal.signal(hangup, signal.default_int_handler)


def main() -> None:
    """Run the command, and turn every foreseen failure into one line and an exit code."""
    _interrupt_on_signals()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        sys.exit(qlr(prog_name="qlr", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "qlr"
        _fail(f"{one_line(Exception(error.format_message()))} See `{command} --help`.", 2)
    except click.ClickException as error:
        _fail(error.message, 1)
    except InputError as error:
        _fail(str(error), 2)
    except click.Abort:
        _fail("interrupted", 130)
    except MemoryError:
        _fail("out of memory; use a smaller picture or fewer --jobs", 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{one_line(error)}; put that right and run again", 1)
