"""What every method promises."""

import re

import numpy as np
import pytest
from helpers import (
    briefly,
    decibels,
    low_rank,
    photo,
    run,
    scattered,
    singly,
    skip_unless_installed,
)
from numpy.testing import assert_array_equal

from qlr_cli.data.sampling import draw_mask
from qlr_cli.linalg import BACKENDS
from qlr_cli.linalg.quaternion import frobenius
from qlr_cli.methods.base import Context
from qlr_cli.methods.matrix import bilinear, lrmf, lrqa2, qlnf, tnnr, tqlna, wnnm
from qlr_cli.methods.matrix.algebra import MatrixProblem
from qlr_cli.registry import METHODS, OPTIONAL, PAPER, TENSOR

OURS = [name for name, method in METHODS.items() if method not in OPTIONAL]
TIGHT = {"tol": 1e-5, "max_iter": 3000}
SYNTHETIC = {
    "tnnr": (1, tnnr.solve, {"r": 3, "rho": 1.05}),
    "wnnm": (1, wnnm.solve, {}),
    "lrmf": (1, lrmf.solve, {"rank": 3, "lambda": 1}),
    "d-n": (1, bilinear.solve_double_nuclear, {"rank": 3, "lambda": 1e-3, "mu0": 1e-4}),
    "f-n": (1, bilinear.solve_frobenius_nuclear, {"rank": 3, "lambda": 1e-3, "mu0": 1e-4}),
    "lrqa-2": (4, lrqa2.solve, {"rho": 1.05}),
    "q-dnn": (4, bilinear.solve_double_nuclear, {"rank": 3, "lambda": 1e-3, "mu0": 1e-4}),
    "q-fnn": (4, bilinear.solve_frobenius_nuclear, {"rank": 3, "lambda": 1e-3, "mu0": 1e-4}),
    "qlnf": (4, qlnf.solve, {"rank": 3, "lambda": 1}),
    "tqlna": (4, tqlna.solve, {"rho": 1.1, "epsilon": 300}),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", [method.name for method in PAPER])
def test_a_low_rank_matrix_is_recovered(name, backend):
    parts, solve, values = SYNTHETIC[name]
    truth = 30 * low_rank(parts, 50, 40, 3)
    problem = MatrixProblem.of(truth, scattered(truth.shape[1:], 0.4), backend)
    result = solve(problem, METHODS[name].configure(TIGHT | values))
    assert frobenius(result.estimate - truth) / frobenius(truth) < 1e-3


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("bands", [1, 3])
def test_hidden_samples_change_nothing(name, bands):
    skip_unless_installed(name)
    image, missing = photo(20, 24) / 255, singly((20, 24, bands))
    other = np.where(missing, [np.nan, 7.0, -3.0], image)
    assert_array_equal(*(run(name, a, missing, **briefly(name)).estimate for a in (image, other)))


@pytest.mark.parametrize("name", OURS)
@pytest.mark.system
def test_hard_cases_stay_finite_and_bounded(name):
    image = photo(30, 30) / 255
    row = np.zeros((30, 30), bool)
    row[7] = True
    cases = [(image, draw_mask(image, rate, 0)) for rate in (0.02, 0.1, 0.9, 1.0)]
    cases += [(np.full_like(image, level), scattered(image.shape)) for level in (0, 0.5)]
    cases += [(image[:1], scattered((1, 30))), (image[:, :1], scattered((30, 1)))]
    cases += [
        (image, row),
        (image, ~row),
        (image[..., :1], row),
        (image, singly(image.shape, 0.95)),
    ]
    for pixels, missing in cases:
        estimate = run(name, pixels, missing).estimate
        assert estimate.shape == pixels.shape
        assert np.abs(estimate).max() < 3


@pytest.mark.parametrize("name", [*(method.name for method in PAPER + TENSOR), "nonlocal"])
@pytest.mark.parametrize(
    "missing",
    [scattered((40, 48)), pytest.param(singly((40, 48, 3)), marks=pytest.mark.system)],
    ids=["2d", "3d"],
)
def test_the_backends_agree_on_a_photograph(name, missing):
    image = photo()
    fast, reference = (
        decibels(image, 255 * run(name, image / 255, missing, backend).estimate)
        for backend in BACKENDS
    )
    assert fast == pytest.approx(reference, abs=0.05)
    assert fast > decibels(image, image.mean(axis=(0, 1))) + 2


@pytest.mark.parametrize("name", ["wnnm", "d-n", "f-n", "q-dnn", "q-fnn"])
def test_solvers_that_amplify_rounding_follow_the_reference_pixel_by_pixel(name):
    image, missing = photo(80, 80) / 255, scattered((80, 80), 0.9)
    values = {} if name == "wnnm" else {"rank": 24}
    fast, reference = (run(name, image, missing, b, **values).estimate for b in BACKENDS)
    assert 255 * np.abs(fast - reference).max() < (0.001 if name == "wnnm" else 0.25)


@pytest.mark.parametrize("name", ["tnnr", "tqlna", "t-ctv"])
def test_cores_change_nothing_and_progress_stays_in_range(name):
    image, missing = photo(130, 130) / 255, scattered((130, 130))
    reports = []
    context = Context(threads=3, progress=reports.append)
    shared = run(name, image, missing, context=context)
    assert_array_equal(shared.estimate, run(name, image, missing).estimate)
    assert 0 <= min(reports) < 0.2 < 0.8 < max(reports) <= 1


def test_an_interruption_stops_every_channel():
    reports = []

    def interrupt(done):
        reports.append(done)
        if len(reports) == 30:
            raise KeyboardInterrupt

    endless = {"rho": 1, "max_iter": 20_000, "max_outer": 1}
    context = Context(threads=3, progress=interrupt)
    with pytest.raises(KeyboardInterrupt):
        run("tnnr", photo() / 255, scattered((40, 48)), context=context, **endless)
    assert len(reports) < 5000


@pytest.mark.parametrize("method", PAPER + TENSOR, ids=lambda method: method.name)
def test_the_iteration_limit_is_reported(method):
    image, missing = photo() / 255, scattered((40, 48))
    assert not run(method.name, image, missing, max_iter=3).converged
    assert run(method.name, image, missing, max_iter=5000).converged


def test_brightness_does_not_change_the_result():
    image, missing = photo() / 255, scattered((40, 48))
    bright, dark = (run("tqlna", image * gain, missing).estimate / gain for gain in (1, 1 / 64))
    assert np.abs(bright - dark).max() < 1e-4


def test_tqlna_takes_the_papers_steps():
    """Algorithm 3, written out on the complex adjoint."""
    from qlr_cli.linalg.quaternion import to_adjoint

    truth, missing = 300 * low_rank(4, 8, 7, 2), scattered((8, 7), 0.3)
    m, hidden = to_adjoint(truth * ~missing), np.tile(missing, (2, 2))
    u, _, vh = np.linalg.svd(m)
    x, h, y, beta, pull = m, m, m, 0.003, u[:, :2] @ vh[:2]
    for _ in range(6):
        u, s, vh = np.linalg.svd(h - y / beta, full_matrices=False)
        weight = 1e4 / beta
        root = (s - 50 + np.sqrt(np.maximum((s - 50) ** 2 - 4 * (weight - 50 * s), 0))) / 2
        keep = (root - s) ** 2 / 2 + weight * np.log(root + 50) < s**2 / 2 + weight * np.log(50)
        x = (u * root * keep) @ vh
        h = np.where(hidden, x + (pull + y) / beta, m)
        y, beta = y + beta * (x - h), 1.5 * beta
    values = {"lambda": 1e4, "epsilon": 50, "rho": 1.5, "max_iter": 6, "max_outer": 1}
    values["truncation"] = 1
    result = tqlna.solve(
        MatrixProblem.of(truth, missing, "reference"), tqlna.TQLNA.configure(values)
    )
    np.testing.assert_allclose(to_adjoint(result.estimate), h, atol=1e-6)


def test_a_passing_gap_of_the_first_steps_does_not_cut_a_photograph_to_a_low_rank():
    image, missing = photo(60, 60) / 255, scattered((60, 60))
    cut, uncut = (run("q-fnn", image, missing, mu0=1e-5, rho=1.08, gap=gap) for gap in (10, 0))
    assert_array_equal(cut.estimate, uncut.estimate)


@pytest.mark.system
def test_the_rank_cut_lets_a_generous_rank_recover_a_low_rank_matrix():
    truth = 30 * low_rank(4, 50, 40, 3)
    problem = MatrixProblem.of(truth, scattered(truth.shape[1:], 0.4), "fast")
    values = TIGHT | {"rank": 15, "lambda": 1e-3, "mu0": 1e-4}
    result = bilinear.solve_frobenius_nuclear(problem, METHODS["q-fnn"].configure(values))
    assert frobenius(result.estimate - truth) / frobenius(truth) < 1e-3


@pytest.mark.parametrize("name", ["d-n", "f-n", "q-dnn", "q-fnn"])
def test_a_tight_tolerance_does_not_part_the_backends(name):
    image, missing = photo() / 255, scattered((40, 48))
    errors = [
        frobenius(run(name, image, missing, backend, rho=1.3, tol=1e-6).estimate - image)
        for backend in ("fast", "reference")
    ]
    assert abs(20 * np.log10(errors[0] / errors[1])) < 0.05


def test_tqlna_takes_the_steps_that_the_printed_model_takes_on_pixels_in_0_to_1():
    truth, missing = (
        np.pad(photo().transpose(2, 0, 1), [(1, 0), (0, 0), (0, 0)]),
        scattered((40, 48)),
    )
    ours = tqlna.TQLNA.configure({"r": 5})
    unit = {"lambda": ours.lambda_ / 255**2, "epsilon": ours.epsilon / 255, "truncation": 1, "r": 5}
    found = tqlna.solve(MatrixProblem.of(7.0 * truth, missing, "reference"), ours)
    expected = tqlna.solve(
        MatrixProblem.of(7.0 * truth / 255, missing, "reference"), tqlna.TQLNA.configure(unit)
    )
    np.testing.assert_allclose(found.estimate, 255 * expected.estimate, atol=1e-6)


def test_the_truncation_acts_and_a_warm_start_keeps_its_gain_in_fewer_steps():
    image, missing = photo(100, 100), scattered((100, 100), 0.5)
    one, cold, warm = (
        run("tqlna", image / 255, missing, **values)
        for values in ({"r": 1}, {"r": 8, "warm": 0}, {"r": 8})
    )
    psnr = [decibels(image, 255 * result.estimate) for result in (one, cold, warm)]
    assert psnr[1] > psnr[0] + 0.03
    assert psnr[2] == pytest.approx(psnr[1], abs=0.03)
    assert len(warm.history) < 0.75 * len(cold.history)


def test_the_printed_preset_has_the_papers_values():
    qlnf, ours = (METHODS[name].configure({}, "printed") for name in ("qlnf", "tqlna"))
    assert (qlnf.lambda_, qlnf.mu_min, qlnf.tol) == (1.25e-5, 0.005, 0.001)
    assert qlnf.rank in (6, 8, 10, 20)
    assert (ours.r, ours.rho, ours.beta_max, ours.beta0, ours.tol) == (1, 1.5, 1e7, 0.003, 0.001)
    assert METHODS["tnnr"].configure({}, "printed") == METHODS["tnnr"].configure({})


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", ["lrqa-2", "q-dnn", "q-fnn", "qlnf", "tqlna"])
def test_a_quaternion_solver_uses_the_parts_that_are_observed(name, backend):
    """So few whole entries are observed that they alone would not fix the matrix."""
    _, solve, values = SYNTHETIC[name]
    truth, missing = 30 * low_rank(4, 50, 40, 3), singly((4, 50, 40), 0.5)
    assert (~missing).all(axis=0).sum() < 3 * (50 + 40 - 3)
    result = solve(
        MatrixProblem.of(truth, missing, backend), METHODS[name].configure(TIGHT | values)
    )
    assert frobenius(result.estimate - truth) / frobenius(truth) < 1e-2


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_method_says_where_it_comes_from(method):
    assert method.origin and re.fullmatch(r"@\w+\{\w+,\n(  \w+ = \{.+\},\n)+\}", method.bibtex)
