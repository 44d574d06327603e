"""The usual scores under the names that the experiments section still imports."""

from qlr_cli.scores.table import USUAL

TITLES = {name: score.title for name, score in USUAL.items() if not score.is_minor}
NAMES = {name: USUAL[name].in_prose for name in TITLES if name != "seconds"}
MEANINGS = {name: USUAL[name].sentence for name in NAMES}
LESS_IS_BETTER = tuple(name for name, score in USUAL.items() if score.lower_is_better)


def digits(score: str) -> int:
    """The decimals with which a paper prints this score."""
    return 3 if "sim" in score else 2


def with_unit(number: str, score: str) -> str:
    """A value of this score as it stands in a sentence of LaTeX."""
    if score.startswith("psnr"):
        return f"{number}~dB"
    return f"{number}~degrees" if score == "sam" else number
