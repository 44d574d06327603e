"""What a repair tells its user, in the same words from the command and from the Python call."""

import re
from collections.abc import Callable
from pathlib import Path

_NUMBER = re.compile(r"(-?[0-9]+(?:,[0-9]{3}\b)*(?:\.[0-9]+)?(?:e[-+][0-9]+)?)")


class Notices:
    """Those of one input. They are held back until the work starts, so a refusal is one line."""

    def __init__(self, source: Path | None, output: Callable[[str], object]) -> None:
        """Lines start with the `source`; an array in memory has none, and gets bare sentences."""
        self.source, self._output = source, output
        self._held: list[str] | None = []
        self._warned: set[str] = set()
        self._of_windows: dict[str, list[str]] = {}  # those that differ only in their numbers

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
        if (kind := _NUMBER.sub("", warning)) not in self._warned:
            self._warned.add(kind)
            self.say(f"warning: {self.source}: {warning}" if self.source else warning)

    def collect(self, notice: str) -> None:
        """A notice about one window of a clip, which `conclude` gives for all of them."""
        self._of_windows.setdefault(_NUMBER.sub("#", notice), []).append(notice)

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


def _merged(notices: list[str]) -> str:
    if len(set(notices)) == 1:
        return notices[0]
    words = ""
    for alternatives in zip(*map(_NUMBER.split, notices), strict=True):
        if len(set(alternatives)) == 1:
            words += alternatives[0]
        else:
            numbers = sorted(alternatives, key=lambda text: float(text.replace(",", "")))
            words += f"{numbers[0]} to {numbers[-1]}"
    return f"{words} (over {len(notices)} parts of the clip)"
