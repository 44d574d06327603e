"""What a repair tells its user, in the same words from the command and from the Python call."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qlr_cli.methods.base import Notice


class Notices:
    """Those of one input. They are held back until the work starts, so a refusal is one line."""

    def __init__(self, source: Path | None, output: Callable[[str], object]) -> None:
        """Lines start with the `source`; an array in memory has none, and gets bare sentences."""
        self.source, self._output = source, output
        self._held: list[str] | None = []
        self._warned: set[str] = set()
        self._of_windows: dict[str, list[str]] = {}  # by their templates

    def say(self, line: str) -> None:
        """A whole line, which names the file that it is about."""
        if self._held is None:
            self._output(line)
        else:
            self._held.append(line)

    def tell(self, notice: str) -> None:
        """A notice about the input."""
        self.say(f"{self.source}: {notice}" if self.source else notice)

    def warn(self, warning: str) -> None:
        """A warning about the input: once, however many windows of a clip give it."""
        if (kind := _template(warning)) not in self._warned:
            self._warned.add(kind)
            self.say(f"warning: {self.source}: {warning}" if self.source else warning)

    def collect(self, notice: str) -> None:
        """A notice about one window of a clip, which `conclude` gives for all of them."""
        self._of_windows.setdefault(_template(notice), []).append(notice)

    def start(self) -> None:
        """Give what was held back, and from now on each line as it comes."""
        held, self._held = self._held or [], None
        for line in held:
            self._output(line)

    def conclude(self) -> None:
        """Give each collected notice once, with the range of each number in which they differ."""
        for notices in self._of_windows.values():
            self.tell(_merged(notices))
        self._of_windows.clear()


def _template(notice: str) -> str:
    """What the notices of several windows have in common."""
    return notice.template if isinstance(notice, Notice) else notice


class _Range:
    """The values that one place of a template has in several windows."""

    def __init__(self, *values: Any) -> None:
        self._ends = min(values), max(values)

    def __format__(self, style: str) -> str:
        return " to ".join(dict.fromkeys(format(end, style) for end in self._ends))


def _merged(notices: list[str]) -> str:
    if len(set(notices)) == 1:
        return notices[0]
    values = (notice.values for notice in notices if isinstance(notice, Notice))
    ranges = _template(notices[0]).format(*map(_Range, *values))
    return f"{ranges} (over {len(notices)} parts of the clip)"
