"""Non-local means (Buades, Coll and Morel, CVPR 2005), from scikit-image."""

from dataclasses import dataclass

from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.classical.biharmonic import BIHARMONIC
from qlr_cli.methods.credit import FROM_SCIKIT_IMAGE, bibtex_entry
from qlr_cli.methods.parameters import Parameters, parameter
from qlr_cli.problem import Problem


@dataclass(frozen=True)
class NlMeansParameters(Parameters):
    """Those of scikit-image's `denoise_nl_means`, in its fast mode."""

    h: float = parameter(0.6, "how unlike a patch may be and still count, in sigmas")
    patch: int = parameter(5, "side of a patch, in pixels", least=3, most=31)
    distance: int = parameter(6, "how far to search for patches, in pixels", most=100)


def _nl_means(problem: Problem, p: NlMeansParameters, context: Context) -> Result:
    from skimage.restoration import denoise_nl_means

    image = BIHARMONIC.solve(problem, Parameters(), context).estimate
    sigmas = problem.data_term.sigmas(image.shape[2])
    noisy = sigmas > 0
    if noisy.any():
        # The filter takes one sigma for all bands, so each is divided by its own.
        scaled = image[..., noisy] / sigmas[noisy]
        filtered = denoise_nl_means(scaled, p.patch, p.distance, p.h, sigma=1.0, channel_axis=-1)
        image[..., noisy] = filtered.reshape(scaled.shape) * sigmas[noisy]
    return Result(image)


NLMEANS = Method(
    "nl-means",
    "NL-means",
    "scikit-image's non-local means, for noise",
    _nl_means,
    NlMeansParameters,
    libraries=BIHARMONIC.libraries,
    refusal=BIHARMONIC.refusal,
    models=("noise",),
    origin=FROM_SCIKIT_IMAGE,
    bibtex=bibtex_entry(
        "inproceedings",
        "buades2005",
        author="Buades, Antoni and Coll, Bartomeu and Morel, Jean-Michel",
        title="A Non-Local Algorithm for Image Denoising",
        booktitle="IEEE Conference on Computer Vision and Pattern Recognition",
        volume="2",
        pages="60--65",
        year="2005",
    ),
)
