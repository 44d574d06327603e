"""A run that is stopped leaves no draft for long, and the draft of a live run is left alone."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from functools import partial

import pytest
from helpers import needs_posix

from qlr_cli.system.files import write_whole

WRITER = """
import pathlib, sys
from qlr_cli import cli
from qlr_cli.system.files import replacing

@cli.qlr.command()
def write():
    with replacing(pathlib.Path("out")) as out:
        print(flush=True)
        out.write(sys.stdin.readline())

cli.main()
"""


@contextmanager
def writing(folder, **options):
    """A run of the command that has begun a file, and ends it when it is given a line."""
    command = [sys.executable, "-c", WRITER, "write"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, **pipes, **options) as run:
        run.stdout.readline()
        assert list(folder.glob(".qlr-*"))
        yield run


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@needs_posix
@pytest.mark.parametrize("nohup", [False, True])
def test_a_closed_terminal_leaves_no_draft(tmp_path, nohup):
    heed = partial(signal.signal, signal.SIGHUP, signal.SIG_IGN if nohup else signal.SIG_DFL)
    with writing(tmp_path, preexec_fn=heed) as run:
        run.send_signal(signal.SIGHUP)
        run.communicate(b"whole\n") if nohup else run.wait(60)
    assert (run.returncode, names_in(tmp_path)) == ((0, ["out"]) if nohup else (130, []))


def test_the_next_run_clears_what_a_kill_left_and_no_more(tmp_path):
    foreign = [tmp_path / f".qlr-elsewhere-1-{digit * 12}.tmp" for digit in "01"]
    with writing(tmp_path) as live:
        with writing(tmp_path) as killed:
            killed.kill()
        for path in (*foreign, tmp_path / ".qlr-notes.tmp"):
            path.touch()
            if path != foreign[1]:
                os.utime(path, (0, 0))
        write_whole(tmp_path / "next", "text")
        live.communicate(b"whole\n")
    assert names_in(tmp_path) == [foreign[1].name, ".qlr-notes.tmp", "next", "out"]
