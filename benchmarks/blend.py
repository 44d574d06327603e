"""A baseline for lost frames: the linear blend of the nearest observed ones."""

import numpy as np

from qlr_cli._arrays import Array


def fill(image: Array, missing: Array) -> Array:
    seen = np.flatnonzero(~missing.all(axis=(0, 1, 2)))
    shares = [np.interp(np.arange(image.shape[3]), seen, one) for one in np.eye(len(seen))]
    return np.asarray(image[..., seen] @ np.array(shares))
