"""The fast backend, held to the reference."""

import numpy as np
import pytest
from helpers import low_rank, photo
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from qlr_cli.linalg import fast, reference
from qlr_cli.linalg.penalties import qlsvt, soft_threshold
from qlr_cli.linalg.quaternion import conjugate_transpose, matmul

sides = st.sampled_from([1, 2, 3, 15, 16, 17, 33, 50])
parts, seeds = st.sampled_from([1, 4]), st.integers(0, 10**6)


def assert_same_threshold(a, share=0.3):
    top = reference.singular_values(a)[0]

    def shrink(sigma):
        return soft_threshold(sigma, share * top)

    expected = reference.map_singular_values(a, shrink)
    assert_allclose(fast.map_singular_values(a, shrink), expected, atol=1e-5 * top)


@given(seeds, parts, sides, sides, sides)
def test_products(seed, parts, m, k, n):
    rng = np.random.default_rng(seed)
    a, b = (rng.normal(size=(parts, *shape)).astype(np.float32) for shape in [(m, k), (k, n)])
    assert_allclose(fast.matmul(a, b), matmul(a.astype(float), b), atol=2e-4)


@given(seeds, parts, sides, sides, st.sampled_from([1e-20, 1e-6, 1, 1e6, 1e20]))
def test_random_matrices_of_any_shape_and_size(seed, parts, m, n, scale):
    assert_same_threshold(scale * np.random.default_rng(seed).normal(size=(parts, m, n)))


@given(seeds, parts, sides, sides, st.integers(1, 3))
def test_rank_deficient(seed, parts, m, n, rank):
    assert_same_threshold(low_rank(parts, m, n, rank, seed), share=0.01)


@given(seeds, parts, sides, st.sampled_from([0, 1e-9, 1e-6, 1e-3]))
def test_repeated_and_nearly_repeated_values(seed, parts, n, split):
    rng = np.random.default_rng(seed)
    u, v = (
        reference.map_singular_values(rng.normal(size=(parts, n, n)), np.ones_like) for _ in "uv"
    )
    sigma = rng.choice([0.0, 1.0, 2.0], n) + split * rng.random(n)
    assert_same_threshold(matmul(u * sigma, conjugate_transpose(v)))


@pytest.mark.parametrize("part", range(4))
@pytest.mark.parametrize(
    "pattern", [np.zeros((20, 20)), np.eye(20), np.ones((20, 9)), np.eye(20)[::-1], np.eye(20, k=3)]
)
def test_matrices_full_of_exact_zeros_and_ties(pattern, part):
    a = np.zeros((4, *pattern.shape))
    a[part] = pattern
    assert_same_threshold(a)
    assert_same_threshold(pattern[None])


@given(seeds, parts, st.integers(1, 30))
def test_ridge_inverse(seed, parts, columns):
    a = low_rank(parts, 40, columns, 5, seed) / 10
    assert_allclose(fast.ridge_inverse(a, 0.5), reference.ridge_inverse(a, 0.5), atol=2e-3)


@given(seeds, parts, sides, sides, st.integers(1, 9), st.floats(0, 1))
def test_misfit_gradient(seed, parts, m, n, rank, rate):
    rng = np.random.default_rng(seed)
    u, v, full = (rng.normal(size=(parts, *shape)) for shape in [(m, rank), (n, rank), (m, n)])
    known = rng.random((m, n)) < rate
    arguments = u, v, full * known, known
    found = fast.misfit_gradient(*(a.astype(np.float32) for a in arguments))
    assert_allclose(found, reference.misfit_gradient(*arguments), atol=2e-3)


def test_a_bright_picture_keeps_its_small_singular_values():
    a = np.concatenate([np.zeros((1, 120, 120)), 200 + photo(120, 120).transpose(2, 0, 1) / 5])
    assert np.abs(qlsvt(a, 20, 10, fast) - qlsvt(a, 20, 10, reference)).max() < 0.01
