"""The weights of FFDNet's authors: where they come from, and how they are read.

This is the one module of a method that touches a file. `registry.check_installed` fetches and
checks the files before any work, so a solve only reads them.
"""

from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from qlr_cli.learned.network import Convolution, Network
from qlr_cli.system.downloads import Download

_MODELS = (
    "https://raw.githubusercontent.com/cszn/FFDNet/e787f46df2f374ff3591186706229cb9a0591fea/models"
)
_COLOUR, _GREY = "FFDNet_color.mat", "FFDNet_gray.mat"
_CHECKSUMS = {
    _COLOUR: "a4b5a9da21294ab9ba6ed5c6cc459c46dff20c025eb7d3ab82e8e0bb00541793",
    _GREY: "14c231e87a444a9bd85b0b5e174e73b4f6ac50bf4050e75a0d3f4d69f77a2093",
}
WEIGHTS = Download(
    "ffdnet",
    "The weights of FFDNet for colour and grey, for ffdnet, pnp-ffdnet and nonlocal-ffdnet.",
    "Zhang, Zuo and Zhang, TIP 2018; from cszn/FFDNet, which states no terms of use.",
    [{"file": file, "url": f"{_MODELS}/{file}", "sha256": sha} for file, sha in _CHECKSUMS.items()],
)


def h5py_absence() -> str:
    """What to install so that the weights can be read, or else an empty text."""
    try:
        import_module("h5py")
    except ImportError:
        return "FFDNet's weights are HDF5 files, which need h5py; pip install h5py"
    return ""


def load_network(bands: int) -> Network:
    """The network for three bands or for one. Each is read once in a process."""
    return _read(WEIGHTS.folder / (_COLOUR if bands == 3 else _GREY))


@cache
def _read(path: Path) -> Network:
    """From MatConvNet's list of layers, of which only the correlations have a stride."""
    import h5py

    WEIGHTS.ensure(lambda message: None)  # a worker of a cluster has a folder of its own
    layers = []
    with h5py.File(path, "r") as store:
        for layer in (store[reference] for reference in store["net/layers"][()].ravel()):
            if "stride" in layer:
                filters, bias = (store[each][()] for each in layer["weights"][()].ravel())
                layers.append(Convolution(np.ascontiguousarray(filters.T), bias.ravel()))
    return Network(layers)
