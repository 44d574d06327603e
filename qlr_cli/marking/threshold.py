"""`--mask-above`: the marks are the stored values over a level, as a dark frame's hot pixels."""

from dataclasses import dataclass

import numpy as np

from qlr_cli._errors import InputError
from qlr_cli.formats.picture import Picture
from qlr_cli.marking.masks import MaskReader, MaskReading
from qlr_cli.problem import as_mask


@dataclass(frozen=True)
class ThresholdReader(MaskReader):
    """Reads a mask by a stated level, and guesses nothing."""

    above: float = 0.0

    def __post_init__(self) -> None:
        if self.values or self.reads != "auto":
            other = "--mask-values" if self.values else "--mask-reads"
            raise InputError(f"--mask-above and {other} both say how to read it; give one")
        if not np.isfinite(self.above):
            raise InputError(f"--mask-above {self.above} is no level; give a number")

    def interpret(self, mask: Picture, picture: Picture | None, name: object) -> MaskReading:
        """A pixel of a picture is marked if any channel is over the level; a cube, by sample."""
        stored = mask.colour if mask.stored is None else mask.stored
        # A float is compared in its own type, in which the level may be one of its values.
        with np.errstate(over="ignore"):
            level = stored.dtype.type(self.above) if stored.dtype.kind == "f" else self.above
        marked = stored > level
        description = f"the values over {self.above:g}"
        if self.marks == "known":
            marked, description = ~marked, f"all but {description}"
        if mask.void is not None:
            marked = marked & ~mask.void
        if mask.bands in ("grey", "rgb") and not self.per_channel:
            marked = np.any(marked, axis=2, keepdims=True)
        return MaskReading(as_mask(marked), "", description)
