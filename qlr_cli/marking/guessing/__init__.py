"""Guess how a mask file is to be read, where the user has not said.

A guess is a list of the readings that fit the file (see `readings.py`), the likeliest first. It is
made by rules, which are tried in order until one answers. `layers.py` has those for a file with
transparency, `colours.py` those that recognise a copy or refuse a file, and `levels.py` those that
tell labels from soft edges.

tests/support/damage.py generates the cases that the rules must get right. Add no rule: a new
way to mark damage gets an option.
"""

from qlr_cli.formats.picture import Picture, opaque_level
from qlr_cli.marking.copies import Comparison
from qlr_cli.marking.guessing import colours, layers, levels
from qlr_cli.marking.guessing.rules import Guess


def for_pixels(mask: Picture, comparison: Comparison | None, white_is_stated: bool) -> Guess:
    """The readings that fit a still mask of whole pixels.

    `comparison` is given if the mask could be a copy of the picture. `white_is_stated` tells
    whether the user said what white stands for.
    """
    if mask.alpha is not None and mask.alpha.min() <= opaque_level(mask.alpha) / 2:
        return layers.guess(mask, comparison)
    return colours.guess(mask, comparison, white_is_stated) or levels.guess(mask, is_array=False)


def for_samples(mask: Picture) -> Guess:
    """The readings that fit a mask of single samples, whose bands stand side by side in one."""
    return levels.guess(mask, is_array=True)
