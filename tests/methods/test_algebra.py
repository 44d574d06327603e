"""The three algebras of the matrix methods."""

import json
import tomllib
from collections import Counter

import numpy as np
import pytest
from helpers import DATA, ROOT, cube, decibels, load, photo, rows_of, run, save, scattered, singly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from qlr_cli import complete
from qlr_cli._errors import InputError
from qlr_cli.linalg import BACKENDS, reference
from qlr_cli.linalg.penalties import nuclear_minus_frobenius
from qlr_cli.methods.base import Context
from qlr_cli.methods.matrix.algebra import ALGEBRAS, to_matrices, to_planes
from qlr_cli.problem import Problem
from qlr_cli.registry import METHODS

SHRINKING = ["tnnr", "wnnm", "lrqa-2", "tqlna", "qnmf"]
BILINEAR = ["d-n", "f-n", "q-dnn", "q-fnn"]


@given(st.sampled_from(ALGEBRAS), st.integers(1, 4), st.integers(1, 5), st.integers(1, 5))
def test_bands_come_back_from_their_matrices(algebra, bands, rows, columns):
    planes = np.random.default_rng(0).random((bands, rows, columns))
    back = [to_planes(matrix, algebra, bands) for matrix in to_matrices(planes, algebra)]
    assert_allclose(np.concatenate(back), planes)


@pytest.mark.parametrize("name", SHRINKING)
@pytest.mark.parametrize(("shape", "bands"), [((14, 10), 3), ((5, 18), 1), ((8, 10), 4)])
def test_the_algebras_agree_on_a_grey_picture(name, shape, bands):
    grey, missing = photo(*shape)[..., [1] * bands] / 255, scattered(shape, 0.4)
    first, *others = (run(name, grey, missing, algebra=a, max_iter=30).estimate for a in ALGEBRAS)
    assert np.abs(first * missing[..., None]).max() > 0.1
    for other in others:
        assert_allclose(other, first, atol=1e-3)


@pytest.mark.parametrize("shape", [(12, 9), (9, 12), (4, 20)])
def test_stacked_is_the_method_on_the_bands_one_above_another(shape):
    image, missing = photo(*shape) / 255, singly((*shape, 3), 0.4)
    tall, its_mask = (np.vstack(np.dsplit(each, 3)) for each in (image, missing))
    stacked = run("tqlna", image, missing, algebra="stacked").estimate
    assert_allclose(
        np.vstack(np.dsplit(stacked, 3)), run("tqlna", tall, its_mask).estimate, atol=1e-3
    )


@pytest.mark.system
@pytest.mark.parametrize("name", [*SHRINKING, *BILINEAR, "lrmf", "qlnf", "rqmc"])
@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_every_method_fills_in_every_algebra_on_both_backends(name, algebra):
    image = photo(24, 28) / 255
    for missing in scattered((24, 28), 0.4), singly((24, 28, 3), 0.4):
        fast, plain = (
            decibels(image, run(name, image, missing, b, algebra=algebra, max_iter=150).estimate, 1)
            for b in BACKENDS
        )
        # At a rank as large as the picture, ADMM on factors amplifies rounding.
        assert fast == pytest.approx(plain, abs=0.3 if name in BILINEAR else 0.05)
        assert fast > decibels(image, image.mean(axis=(0, 1)), 1) + 2


@pytest.mark.parametrize("algebra", ALGEBRAS)
@pytest.mark.parametrize("shape", [(10, 8), (4, 14)])
def test_a_trace_ends_at_the_result(algebra, shape):
    image, missing = photo(*shape) / 255, scattered(shape, 0.4)
    shown = np.zeros_like(image)

    def watch(estimate, band=None):
        shown[..., slice(None) if band is None else [band]] = estimate()

    result = run("lrqa-2", image, missing, context=Context(watch=watch), algebra=algebra)
    assert_allclose(shown, result.estimate)


@pytest.mark.system
def test_only_the_quaternions_are_limited_to_four_bands(qlr):
    data = cube(16, 20, 9)
    missing = singly(data.shape, 0.6)
    stacked, apart = (
        decibels(data, complete(data, missing, "tqlna", params={"algebra": algebra}), 1)
        for algebra in ("stacked", "channels")
    )
    assert stacked > apart + 1
    with pytest.raises(InputError, match="4 bands and not 9 unless its algebra is stacked"):
        complete(data, missing, "tnnr", params={"algebra": "quaternion"})
    np.save("a.npy", data)
    bench = "bench", "--dataset", "a.npy", "--methods", "tqlna", "--set"
    qlr(*bench, "tqlna.algebra=stacked,quaternion").refused("a.npy", "4 bands")
    qlr(*bench, "tqlna.algebra=stacked").ok()


def test_the_limit_on_size_is_that_of_the_stacked_matrix():
    wide = Problem.of(np.ones((700, 2100, 3), np.uint8), np.eye(700, 2100, dtype=bool))
    assert not METHODS["tqlna"].refusal(wide)
    assert "shorter side of the stacked bands" in METHODS["qnmf"].refusal(wide)


def test_the_default_algebra_keeps_the_key_of_a_cell(qlr):
    bench = "bench", "--dataset", save("a.png", photo(12, 14)), "--methods", "lrqa-2"
    qlr(*bench, "--out", "plain").ok()
    qlr(*bench, "--set", "lrqa-2.algebra=quaternion,channels,stacked", "--out", "out").ok()
    [plain], swept = rows_of("plain/results.csv"), rows_of("out/results.csv")
    assert "algebra" not in json.loads(plain["params"])
    assert [row["key"] == plain["key"] for row in swept] == [True, False, False]
    assert len({row["psnr"] for row in swept}) == 3


@pytest.mark.parametrize("algebra", ALGEBRAS)
def test_the_experiment_has_the_values_that_its_search_chose(algebra):
    totals = Counter()
    for row in rows_of(ROOT / "results/algebra/search/results.csv"):
        if json.loads(row["params"])["algebra"] == algebra:
            totals[row["method"], row["params"]] += float(row["psnr"])
    best = {method: json.loads(params) for method, params in sorted(totals, key=totals.get)}
    config = tomllib.loads((ROOT / f"configs/algebra/{algebra}.toml").read_text())["params"]
    assert {name: METHODS[name].configure(config[name]).by_name() for name in config} == best


def test_the_column_of_blocks_in_qnmfs_code_has_the_singular_values_of_the_stacked_channels():
    red, green, blue = planes = np.moveaxis(photo(9, 7) / 255, 2, 0)
    a1, a2 = 1j * red, green + 1j * blue
    theirs = np.linalg.svd(np.vstack([a1, -a2.conj(), a2, a1.conj()]), compute_uv=False)
    assert_allclose(theirs, 2**0.5 * reference.singular_values(*to_matrices(planes, "stacked")))


def test_qnmfs_step_by_hand():
    """With h = 1, the values 5 and 4 are lowered to (4, 3), of length 5."""
    sigma = np.array([[5, 4, 1.9], [1, 0, 0]])
    assert_allclose(nuclear_minus_frobenius(sigma, 1, 1), [[4.8, 3.6, 0], [0, 0, 0]])
    assert_array_equal(nuclear_minus_frobenius(sigma[0], 1, 4), [5, 4, 0])


@pytest.mark.slow
@pytest.mark.system
@pytest.mark.skipif(not (DATA / "qnmf").is_dir(), reason="QNMF's example is absent")
@pytest.mark.parametrize(("values", "likeness"), [({}, 50), ({"tol": 1e-5}, 70)])
def test_qnmf_reproduces_its_authors_picture(values, likeness):
    truth, known, theirs = (
        load(DATA / f"qnmf/{name}.png") for name in ("starfish", "75_mask", "MC")
    )
    ours = np.rint(255 * run("qnmf", truth / 255, known == 0, **values).estimate.clip(0, 1))
    assert np.mean((ours - theirs) ** 2) < 255**2 / 10 ** (likeness / 10)
    assert decibels(truth, ours) == pytest.approx(20.83, abs=0.02)
