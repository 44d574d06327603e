"""A plug-in for pytest that fails the run unless qlr has called each library that it requires.

An import shows little: PyAV 19 imported well, and could open no file. It needs Python 3.12.
"""

import re
import sys
from importlib.metadata import packages_distributions, requires
from types import CodeType
from typing import Any

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

_called: set[str] = set()  # the top packages of all that qlr's code has called


def _note_call(code: CodeType, offset: int, function: Any, first_argument: Any) -> Any:
    if re.search(r"[/\\]qlr_cli[/\\]", code.co_filename):
        _called.add(_module_of(function).partition(".")[0])
    return sys.monitoring.DISABLE  # each place is looked at once, which costs nothing


def _module_of(function: Any) -> str:
    if module := getattr(function, "__module__", None):
        return str(module)
    name = getattr(function, "__name__", "")  # OpenCV's functions name no module
    modules = sys.modules.copy().items()
    return next((k for k, m in modules if getattr(m, "__dict__", {}).get(name) is function), "")


def _uncalled() -> list[str]:
    distributions = packages_distributions()
    called = {canonicalize_name(d) for package in _called for d in distributions.get(package, ())}
    installed = {canonicalize_name(d) for each in distributions.values() for d in each}
    required = {canonicalize_name(Requirement(text).name) for text in requires("qlr-cli") or ()}
    return sorted(required & installed - called)


def pytest_sessionfinish(session: pytest.Session) -> None:
    """A worker passes on what it saw, and the main process judges."""
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["called"] = sorted(_called)
    elif uncalled := _uncalled():
        print(f"\nqlr never called {', '.join(uncalled)}; add a test to those that .ci/run names")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node: Any) -> None:
    """Take over what a worker of pytest-xdist saw."""
    _called.update(getattr(node, "workeroutput", {}).get("called", ()))


sys.monitoring.use_tool_id(sys.monitoring.PROFILER_ID, __name__)
sys.monitoring.register_callback(sys.monitoring.PROFILER_ID, sys.monitoring.events.CALL, _note_call)
sys.monitoring.set_events(sys.monitoring.PROFILER_ID, sys.monitoring.events.CALL)
