"""The proximal step of the tensor nuclear norm: transform the tubes, and shrink each slice."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from qlr_cli._arrays import Array
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.methods.tensor.scheme import TensorProblem

_AXES = {"bands": 0, "rows": 1, "columns": 2}


@dataclass(frozen=True)
class TransformParameters(Parameters):
    transform: str = parameter("dct", "applied to every tube", choices=("dct", "dft"))
    along: str = parameter("bands", "the index that a tube runs over", choices=tuple(_AXES))


def shrink_tensor(
    problem: TensorProblem, tensor: Array, threshold: float, p: TransformParameters
) -> Array:
    """argmin_X threshold |X|_L + 1/2 |X - tensor|^2, for L = sqrt(n) x a unitary transform."""
    tubes = np.moveaxis(tensor, _AXES[p.along], 0)
    length = len(tubes)

    def shrunk(matrix: Array) -> Array:
        real = np.iscomplexobj(matrix) and not matrix.imag.any()
        return problem.shrunk(matrix.real if real else matrix, threshold / length**0.5)

    if p.transform == "dct":
        # As a product, which is far quicker than an FFT of a few bands.
        basis = fft.dct(np.eye(length, dtype=tensor.dtype), axis=0, norm="ortho")
        slices = np.stack(list(problem.map(shrunk, np.tensordot(basis, tubes, 1))))
        result = np.tensordot(basis.T, slices, 1)
    else:  # the other half of the slices are the conjugates of these
        slices = np.stack(list(problem.map(shrunk, fft.rfft(tubes, axis=0, norm="ortho"))))
        result = fft.irfft(slices, length, axis=0, norm="ortho")
    return np.moveaxis(result, 0, _AXES[p.along])
