"""Which planes of a frame a method gets as one problem, and how its result is written back.

Usually that is the whole frame as a viewer sees it. But noise and outliers are removed from YUV
video in its own planes, luma as one clip and chroma as another. In RGB, one plane's damage would
be shared by all three bands, and that of subsampled chroma by neighbouring pixels too, so a method
that expects independent errors would take it for detail.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qlr_cli._arrays import Mask, Samples
from qlr_cli.engine.filling import Choice, Filled, fill
from qlr_cli.engine.frames import Layer, Piece, stacked
from qlr_cli.formats.picture import LUMA, luma, where_value
from qlr_cli.formats.video.planes import Planes
from qlr_cli.methods.base import Context, Notice
from qlr_cli.problem import Problem, strongest
from qlr_cli.problem.scale import Scale
from qlr_cli.repair.denoising import Denoising

LUMA_PLANE, CHROMA_PLANES = slice(0, 1), slice(1, 3)


@dataclass(kw_only=True)
class RepairLayer(Layer):
    """Grey, RGB, or any bands. It estimates their noise, and counts what denoising changes."""

    denoising: Denoising
    notice_prefix: str = ""  # such as "in luma, "
    clipped_at: float | None = None  # a user's method is promised RGB's range, which YUV passes
    no_data: float | None = None  # the value that the file takes for void
    for_rims: Choice | None = None  # what mends the colour that a codec smeared around paint
    observed_count: int = 0
    changed_count: int = 0

    @property
    def is_exact(self) -> bool:
        """Whether every observed sample is to stay."""
        return not self.denoising.corruptions

    def samples(self, piece: Piece) -> Samples:
        """(rows, columns, bands), which may be the piece's own array."""
        samples = super().samples(piece)
        return samples if self.clipped_at is None else samples.clip(0, self.clipped_at)

    def with_data_term(
        self, problem: Problem, pieces: list[Piece], frames: slice, context: Context
    ) -> Problem:
        """Return the problem of a window, with the stated or estimated levels of its frames."""
        if self.is_exact:
            return problem
        term = self.denoising.data_term(
            _in_denoised_frames(problem, pieces),
            lambda notice: context.notify(Notice.prefixed(self.notice_prefix, notice)),
            context.backend,
        )
        return replace(problem, data_term=term)

    def finished(self, pieces: list[Piece], filled: Filled, context: Context) -> Filled:
        """Mend the colour that a lossy codec smeared around paint, in frames that are RGB."""
        choice = self.for_rims
        if not (choice and filled.samples.shape[2] == 3):
            return filled
        if not any(piece.damage.tinted.any() for piece in pieces):
            return filled
        context.notify("mending the colour of its rim, and keeping its brightness")
        spoilt = stacked(
            pieces,
            lambda piece: strongest(piece.damage.unknown)[..., None] | piece.damage.tinted,
            as_clip=filled.samples.ndim == 4,
        )
        context = replace(context, wanted=None, earlier=None)

        def solve(problem: Problem) -> Samples:
            return fill(problem, choice, context, white_is_stated=self.white_is_stated).samples

        return filled._replace(samples=recoloured(filled.samples, spoilt, solve))

    def store(self, piece: Piece, frame: Filled) -> None:
        """Write one filled frame into its piece, with the outliers that were found in it."""
        if piece.is_denoised:
            observed = ~self.marked(piece, piece.damage.unknown)
            self.observed_count += int(np.broadcast_to(observed, frame.samples.shape).sum())
        if frame.changed is not None:
            self.changed_count += int(np.count_nonzero(frame.changed))
        if frame.outliers is not None:
            found = self._in_frame(piece, frame.outliers)
            piece.outliers = found if piece.outliers is None else found | piece.outliers
        if self.no_data is not None:
            _keep_off(frame.samples, self.written(piece, frame), self.no_data)
        self._write(piece, frame)

    def _write(self, piece: Piece, frame: Filled) -> None:
        super().store(piece, frame)

    def _in_frame(self, piece: Piece, marks: Mask) -> Mask:
        """The reverse of `marked`."""
        if isinstance(self.which, slice):
            return marks
        spread = np.zeros(piece.planes.samples().shape, bool)
        spread[:, :, self.which] = marks
        return spread


class YuvLayer(RepairLayer):
    """The planes `LUMA_PLANE` or `CHROMA_PLANES` of YUV video, as they are stored."""

    def samples(self, piece: Piece) -> Samples:
        """(rows, columns, 1 or 2) of those planes."""
        return np.stack(self._planes(piece).arrays[self._slice], axis=2)

    def marked(self, piece: Piece, marks: Mask) -> Mask:
        """The samples of these planes that belong to any marked pixel."""
        pixels = strongest(marks)
        marked = pixels if self.which == LUMA_PLANE else self._planes(piece).block_means(pixels) > 0
        return marked[..., None]

    def _in_frame(self, piece: Piece, marks: Mask) -> Mask:
        """The pixels to which any marked sample belongs."""
        marked = strongest(marks)
        return (marked if self.which == LUMA_PLANE else self._planes(piece).spread(marked))[
            ..., None
        ]

    def _write(self, piece: Piece, frame: Filled) -> None:
        """Store all samples, since those that did not change come back exactly."""
        for band, plane in enumerate(self._planes(piece).arrays[self._slice]):
            plane[...] = frame.samples[..., band]

    @property
    def _slice(self) -> slice:
        assert isinstance(self.which, slice)
        return self.which

    @staticmethod
    def _planes(piece: Piece) -> Planes:
        assert isinstance(piece.planes, Planes)
        return piece.planes


def _in_denoised_frames(problem: Problem, pieces: list[Piece]) -> Problem:
    """The problem less the frames that `--frames` leaves out, which tell nothing of the others."""
    is_left_out = np.array([not piece.is_denoised for piece in pieces])
    if not is_left_out.any() or (missing := problem.missing | is_left_out).all():
        return problem
    return Problem.of(problem.samples, missing, problem.scale, problem.bands)


def _keep_off(filled: Samples, written: Mask, no_data: float) -> None:
    """A written sample that came to the no-data value would count as void."""
    if (taken := where_value(filled, no_data) & written).any():
        if filled.dtype.kind == "f":
            filled[taken] = np.nextafter(filled[taken], filled.dtype.type(np.inf))
        else:
            filled[taken] = no_data - 1 if no_data >= filled.max() else no_data + 1


def recoloured(rgb: Samples, spoilt: Mask, solve: Callable[[Problem], Samples]) -> Samples:
    """RGB integers with the colour of the spoilt pixels mended, and their brightness kept.

    Red and blue less the brightness are filled by `solve`, with the brightness as their guide.
    """
    if spoilt.all():
        return rgb
    brightness, white = luma(rgb)[:, :, None], float(np.iinfo(rgb.dtype).max)
    planes = rgb - brightness
    planes[:, :, 1:2] = brightness
    missing = np.concatenate([spoilt, np.zeros_like(spoilt), spoilt], axis=2)
    planes = solve(Problem.of(planes, missing, Scale(2 * white, -white)))
    # Green less the brightness follows from the other two.
    planes[:, :, 1] = -(LUMA[0] * planes[:, :, 0] + LUMA[2] * planes[:, :, 2]) / LUMA[1]
    return np.where(spoilt, np.clip(np.rint(planes + brightness), 0, white).astype(rgb.dtype), rgb)
