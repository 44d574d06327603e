"""The network against SciPy's correlation, with small random weights."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import correlate

from qlr_cli.learned import network
from qlr_cli.learned.network import Convolution, Network


def random_network(bands, widths=(5, 7)):
    rng, layers = np.random.default_rng(0), []
    for inputs, outputs in pairwise([4 * bands + 1, *widths, 4 * bands]):
        filters = rng.normal(0, 0.4 / inputs**0.5, (3, 3, inputs, outputs))
        layers.append(Convolution(filters.astype("f4"), rng.normal(0, 0.1, outputs).astype("f4")))
    return Network(layers)


def by_definition(layers, image, sigma):
    rows, columns, bands = image.shape
    even = np.pad(image, ((0, rows % 2), (0, columns % 2), (0, 0)), "edge")
    phases = [np.s_[i % 2 :: 2, i // 2 :: 2, band] for band in range(bands) for i in range(4)]
    maps = [even[phase] for phase in phases]
    maps.append(np.full_like(maps[0], sigma))
    for index, (filters, bias) in enumerate(layers):
        maps = [np.maximum(each, 0) if index else each for each in maps]
        maps = [
            sum(correlate(each, filters[..., i, o], mode="constant") for i, each in enumerate(maps))
            + bias[o]
            for o in range(len(bias))
        ]
    for phase, each in zip(phases, maps, strict=True):
        even[phase] = each
    return even[:rows, :columns]


@pytest.mark.parametrize("backend", ["fast", "reference"])
@given(st.integers(1, 45), st.integers(1, 45), st.sampled_from([1, 3]))
def test_the_network_is_its_definition_at_any_size(backend, rows, columns, bands):
    net, image = random_network(bands), np.random.default_rng(1).random((rows, columns, bands))
    expected = by_definition(net.layers, image, 0.1)
    assert_allclose(net.denoise(image, 0.1, backend), expected, atol=2e-5)


@pytest.mark.parametrize("widths", [(96, 96, 96), (64, 33, 64, 64)])
def test_the_kernel_is_the_plain_form_on_many_maps_and_on_any_threads(widths):
    net, image = random_network(3, widths), np.random.default_rng(1).random((165, 171, 3))
    fast = net.denoise(image, 0.1)
    assert_allclose(fast, net.denoise(image, 0.1, "reference"), atol=2e-5)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(net.denoise(image, 0.1, mapper=pool.map), fast)


@pytest.mark.parametrize("tile", [8, 17, 30])
def test_tiles_give_the_result_of_the_whole_picture(monkeypatch, tile):
    net, image = random_network(1), np.random.default_rng(1).random((61, 46, 1))
    whole, done = net.denoise(image, 0.1), []
    monkeypatch.setattr(network, "TILE", tile)
    assert_allclose(net.denoise(image, 0.1, progress=done.append), whole, atol=1e-5)
    assert len(done) == -(-61 // tile) * -(-46 // tile)
