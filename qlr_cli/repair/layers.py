"""Which planes of a frame a method gets as one problem, and how its result is written back.

Usually that is the whole frame as a viewer sees it. But noise and outliers are removed from YUV
video in its own planes, luma as one clip and chroma as another. In RGB, one plane's damage would
be shared by all three bands, and that of subsampled chroma by neighbouring pixels too, so a method
that expects independent errors would take it for detail.
"""

from dataclasses import dataclass

import numpy as np

from qlr_cli._arrays import Mask, Samples
from qlr_cli.formats.video.planes import Planes
from qlr_cli.marking.pixels import strongest
from qlr_cli.problem import Bands, as_mask
from qlr_cli.problem.scale import Scale
from qlr_cli.repair.choice import Choice
from qlr_cli.repair.cleaning import Cleaning
from qlr_cli.repair.sources import Piece

LUMA, CHROMA = slice(0, 1), slice(1, 3)  # of a frame's planes


@dataclass(frozen=True)
class Layer:
    """Grey, RGB, or any bands. The marks of a piece cover exactly its planes."""

    choice: Choice
    cleaning: Cleaning
    scale: Scale
    white_is_stated: bool
    which: slice | list[int]  # of the bands; those that hold no data and stay so are left out
    bands: Bands | None = None  # what they are, where their number does not tell
    notice_prefix: str = ""  # such as "in luma, "

    def samples(self, piece: Piece) -> Samples:
        """(rows, columns, bands), which may be the piece's own array."""
        return piece.planes.samples(strongest(piece.damage.unknown))[:, :, self.which]

    def marked(self, piece: Piece, marks: Mask) -> Mask:
        """Marks of the piece, as a mask for `samples`."""
        return as_mask(marks[:, :, self.which]) if marks.shape[2] > 1 else marks

    def in_frame(self, piece: Piece, marks: Mask) -> Mask:
        """The reverse of `marked`."""
        if isinstance(self.which, slice):
            return marks
        spread = np.zeros(piece.planes.samples().shape, bool)
        spread[:, :, self.which] = marks
        return spread

    def write(self, piece: Piece, samples: Samples, changed: Mask) -> None:
        """Store the samples. `changed` are those that were filled or cleaned."""
        if not isinstance(self.which, slice):
            part, samples = samples, piece.planes.samples()
            samples[:, :, self.which] = part
        piece.planes.write(samples, strongest(changed), piece.damage.tinted[..., 0])


class YuvLayer(Layer):
    """The planes `LUMA` or `CHROMA` of YUV video, as they are stored."""

    def samples(self, piece: Piece) -> Samples:
        """(rows, columns, 1 or 2) of those planes."""
        return np.stack(self._planes(piece).arrays[self._slice], axis=2)

    def marked(self, piece: Piece, marks: Mask) -> Mask:
        """The samples of these planes that belong to any marked pixel."""
        pixels = strongest(marks)
        marked = pixels if self.which == LUMA else self._planes(piece).block_means(pixels) > 0
        return marked[..., None]

    def in_frame(self, piece: Piece, marks: Mask) -> Mask:
        """The pixels to which any marked sample belongs."""
        marked = strongest(marks)
        return (marked if self.which == LUMA else self._planes(piece).spread(marked))[..., None]

    def write(self, piece: Piece, samples: Samples, changed: Mask) -> None:
        """Store all samples, since those that did not change come back exactly."""
        for band, plane in enumerate(self._planes(piece).arrays[self._slice]):
            plane[...] = samples[..., band]

    @property
    def _slice(self) -> slice:
        assert isinstance(self.which, slice)
        return self.which

    @staticmethod
    def _planes(piece: Piece) -> Planes:
        assert isinstance(piece.planes, Planes)
        return piece.planes
