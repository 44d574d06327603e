"""Each update minimises the objective that its method states for it."""

import numpy as np
import pytest
from helpers import low_rank, scattered

from qlr_cli.linalg import Split, reference
from qlr_cli.linalg.penalties import log_norm, log_root, nuclear_norm, soft_threshold
from qlr_cli.linalg.quaternion import conjugate_transpose, frobenius, matmul
from qlr_cli.methods.matrix import bilinear, log_factors, lrqa2, qdnn, shrinkage
from qlr_cli.methods.matrix.algebra import MatrixProblem


@pytest.fixture(params=[1, 4], ids=["real", "quaternion"])
def draw(request):
    rng = np.random.default_rng(request.param)
    return lambda *shape: rng.normal(size=(request.param, *shape))


@pytest.fixture
def problem(draw):
    return MatrixProblem.of(draw(6, 5), scattered((6, 5)), "reference")


def assert_minimum(cost, point, free=1):
    """No step in 200 directions, of any length, costs less."""
    rng = np.random.default_rng(0)
    for length in np.geomspace(1e-5, 1, 200):
        step = length * free * rng.normal(size=point.shape)
        assert min(cost(point + step), cost(point - step)) >= cost(point) - 1e-11


def half_square(a):
    return frobenius(a) ** 2 / 2


def test_tnnr_soft_threshold(draw):
    a = draw(6, 5)
    x = reference.map_singular_values(a, lambda sigma: soft_threshold(sigma, 1.5))
    assert_minimum(lambda z: 1.5 * nuclear_norm(z) + half_square(z - a), x)


def test_the_copy_update(draw, problem):
    x, y, pull = (draw(6, 5) for _ in range(3))
    last = Split(x, x, y, x)
    h = reference.split_step(last, x, problem.observed, problem.known, 0.7, 0.8, pull=pull).h
    np.testing.assert_array_equal(h * problem.known, problem.observed)
    assert_minimum(
        lambda z: -np.vdot(pull, z) + 0.7 * half_square(x - z) + np.vdot(y, x - z),
        h,
        free=1 - problem.known,
    )


def test_the_pull_picks_out_the_largest_singular_values(draw, problem):
    x = draw(6, 5)
    pull = shrinkage.leading_pull(problem, x, 2)
    assert np.vdot(pull, x) == pytest.approx(reference.singular_values(x)[:2].sum())
    assert reference.singular_values(pull) == pytest.approx([1, 1, 0, 0, 0])


def test_wnnm_is_the_limit_of_reweighting():
    sigma = shrunk = np.linspace(0.05, 9, 40)
    for _ in range(5000):
        shrunk = np.maximum(sigma - 4 / (shrunk + 0.1), 0)
    assert log_root(sigma, 4, 0.1) == pytest.approx(shrunk)


def test_lrqa_minimises_the_tangent_of_its_penalty(draw):
    a, shrink = draw(6, 5), lrqa2.TangentShrink(gamma=2.0)
    last = shrink(reference.singular_values(draw(6, 5)), 0.8)

    def penalty(sigma):
        return 2 * (1 - np.exp(-sigma / 2))

    slopes = (penalty(last + 1e-6) - penalty(last - 1e-6)) / 2e-6
    x = reference.map_singular_values(a, lambda sigma: shrink(sigma, 0.8))
    assert_minimum(lambda z: slopes @ reference.singular_values(z) + 0.8 * half_square(z - a), x)


def test_the_proximal_step_of_qlnf_and_lrmf(draw, problem):
    point, v = draw(6, 2), draw(5, 2)

    def misfit(u):
        return half_square(problem.known * matmul(u, conjugate_transpose(v)) - problem.observed)

    units = np.eye(point.size).reshape(-1, *point.shape)
    gradient = np.array([misfit(point + e) - misfit(point - e) for e in units]) / 2
    u = log_factors.proximal_step(problem, point, v, 20.0, 3.0, 0.5)
    assert_minimum(
        lambda z: 3 * log_norm(z, 0.5) + gradient @ z.ravel() + 20 * half_square(z - point), u
    )


def test_the_nuclear_factor_and_its_copy(draw):
    target, v, copy, y = draw(6, 5), draw(5, 2), draw(6, 2), draw(6, 2)
    factor = bilinear.NuclearFactor(copy, 0.9, reference, reference.DTYPE)
    factor.multiplier = y.copy()
    factor.fit(matmul(target, v), v, 0.6)
    u = factor.value

    def tie(u, a):
        return np.vdot(y, u - a) + 0.6 * half_square(u - a)

    def fit(u):
        return 0.6 * half_square(matmul(u, conjugate_transpose(v)) - target)

    assert_minimum(lambda z: fit(z) + tie(z, copy), u)
    assert_minimum(lambda z: 0.9 * nuclear_norm(z) + tie(u, z), factor.copy)


def test_the_frobenius_factor(draw):
    target, v = draw(6, 5), draw(5, 2)
    factor = bilinear.FrobeniusFactor(draw(6, 2), 0.9, reference)
    factor.fit(matmul(target, v), v, 0.6)
    assert_minimum(
        lambda z: (
            0.6 * half_square(matmul(z, conjugate_transpose(v)) - target) + 0.9 * frobenius(z) ** 2
        ),
        factor.value,
    )


def test_the_data_update(draw, problem):
    x, y = draw(6, 5), draw(6, 5)
    observed, known = problem.observed, problem.known
    split = reference.split_step(Split(x, x, y, x), x, observed, known, 0.6, 0.8, trust=1 / 1.6)
    assert_minimum(
        lambda z: half_square(known * z - observed) + 0.6 * half_square(x - z) + np.vdot(y, x - z),
        split.h,
    )
    # The new multiplier is the data term's gradient, as the optimality conditions ask.
    np.testing.assert_allclose(split.y, known * split.h - observed, atol=1e-12)


def test_the_rank_is_cut_at_a_gap_and_only_there():
    assert bilinear.rank_at_gap(np.array([9, 8, 7, 0.1, 0.09, 0.08]), 10) == 3
    assert bilinear.rank_at_gap(np.array([900, 8, 7, 6, 5, 4]), 10) == 6


def test_q_dnn_finds_the_rank_from_a_generous_start():
    truth = 30 * low_rank(4, 50, 40, 3)
    problem = MatrixProblem.of(truth, scattered((50, 40), 0.3), "reference")
    result = bilinear.solve_double_nuclear(problem, qdnn.QDNN.configure({"rank": 12}))
    sigma = reference.singular_values(result.estimate)
    assert sigma[3] < 1e-10 * sigma[2]
