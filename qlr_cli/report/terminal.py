"""The mean scores of a run, as `qlr bench` prints them."""

from collections.abc import Iterator
from typing import Any

from qlr_cli.bench.storage.store import Store
from qlr_cli.report.conditions import percent
from qlr_cli.report.rows import Row, is_complete, labels, means, shown
from qlr_cli.scores.table import MSSIM, USUAL, Score

_FIRST = "psnr", "ssim", "psnr_missing", "seconds", "ssim_channels", "fsim"
_WIDTH = 9  # of a column, at least


def summary(store: Store) -> Iterator[str]:
    """A table of methods by scores for each data set and condition, line by line."""
    width, scores = max(len(label) for label in ["method", *labels(store)]), store.scores()
    for row in means(store):
        condition, columns = row.condition, _columns(row, scores)
        heading = [row.dataset, f"mask {condition.mask}", f"{percent(condition.sr)} observed"]
        yield ", ".join([*heading, *condition.levels(noise="noise")])
        texts = {
            label: [shown(entry, score) for _, score in columns]
            for label, entry in row.entries.items()
            if is_complete(entry)
        }
        titles = [title for title, _ in columns]
        by_column = zip(titles, *texts.values(), strict=True)
        widths = [max(_WIDTH, 1 + max(map(len, column))) for column in by_column]
        yield f"  {'method':<{width}}" + "".join(map(str.rjust, titles, widths))
        for label, entry in row.entries.items():
            if label not in texts:
                yield f"  {label:<{width}}  no mean: {shown(entry, scores['psnr'])}"
                continue
            notes = "".join(f"  ({note})" for note in _notes(entry))
            yield f"  {label:<{width}}{''.join(map(str.rjust, texts[label], widths))}{notes}"
    yield "SSIM is the paper's, across the channels; `usual` is SSIM channel by channel."


def _columns(row: Row, scores: dict[str, Score]) -> list[tuple[str, Score]]:
    """Each with its title."""

    def is_taken(name: str) -> bool:
        return any(entry[name] is not None for entry in row.entries.values())

    first = [name for name in _FIRST if name != "psnr_missing" or row.condition.sr < 1]
    others = [name for name in scores if name not in _FIRST and not scores[name].is_minor]
    columns = []
    for score in map(scores.__getitem__, [*first, *filter(is_taken, others)]):
        columns.append((score.short or score.heading, score))
        if score.name == "psnr_bands":
            columns.append((MSSIM.heading, MSSIM))
    return columns


def _notes(entry: Any) -> Iterator[str]:
    if entry["unmodelled"]:
        yield f"does not model {entry['unmodelled']}"
    if entry["limited cells"]:
        yield f"{entry['limited cells']} at the iteration limit"
    if entry["reused"]:
        yield f"{entry['reused']} reused"
    if entry["times differ"]:
        yield f"processor time {shown(entry, USUAL['cpu_seconds'])}"
