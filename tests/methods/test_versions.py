"""A method whose output moves must get a new version, or stores would keep its stale cells.

After raising one, `PYTHONPATH=tests/support python tests/methods/test_versions.py` adds its scores.
No line is ever changed.
"""

import numpy as np
import pytest
from helpers import REFERENCE, ROOT, decibels, rows_of, singly
from skimage import data

from qlr_cli import __version__, engine
from qlr_cli.bench.variants import key_of
from qlr_cli.methods.base import Context
from qlr_cli.problem import Problem
from qlr_cli.problem.data_term import EXACT, DataTerm
from qlr_cli.registry import METHODS

KEPT = REFERENCE / "versions.csv"
# The others go by their libraries' versions, or need weights and are held in tests/learned.
OURS = [method for method in METHODS.values() if not (method.libraries or method.download)]
# A method that goes frame by frame has no way of its own for a clip or a cube.
CASES = [
    (method, kind)
    for method in OURS
    for kind in ("still", *(("cube", "clip") if method.frames != 1 else ()), *method.models)
    if (method.name, kind) != ("lrc-qt", "cube")  # which it refuses
]


def identity(method, kind):
    """The versions and the defaults that enter the key of a cell of this kind."""
    version = str(method.version)
    if kind != "still":
        own = method.clip_version if kind in ("cube", "clip") else method.inexact_version
        version += f".{own} {kind}"
    idle = {name for name, needed in method.parameters.only_with().items() if needed != kind}
    idle |= method.parameters.implied().keys()
    defaults = {k: v for k, v in method.configure({}).by_name().items() if k not in idle}
    return method.name, version, key_of(defaults)[:8]


def damaged(kind):
    """The truth, and a problem with scattered damage and a hole."""
    scene, rng = data.astronaut()[60::4, 160::4] / 255, np.random.default_rng(1)
    truth = scene[:48, :48] if kind == "still" else scene[:28, :28]
    if kind == "cube":
        truth = truth @ rng.dirichlet([1] * 3, 6).T
    if kind == "clip":
        truth = np.stack([scene[:28, t : t + 28] for t in range(4)], axis=3)
    missing = singly((*truth.shape[:2], 1, *truth.shape[3:]), 0.5)
    missing[10:24, 20:34] = True
    samples, term = truth, EXACT
    if kind == "noise":
        samples, term = rng.normal(truth, 0.08), DataTerm(noise=(0.08,))
    if kind == "outliers":
        samples = np.where(rng.random(truth.shape) < 0.1, rng.random(truth.shape), truth)
        term = DataTerm(outliers=0.1)
    return truth, Problem.of(samples, missing, 1.0, data_term=term)


def score(method, kind):
    truth, problem = damaged(kind)
    # With few spared values, a change to the outer passes would hardly show.
    values = {"r": 5} if "r" in method.configure({}).by_name() else {}
    return decibels(
        truth, engine.solve(problem, method, method.configure(values), Context()).estimate, 1
    )


def kept():
    return {
        (row["method"], row["version"], row["defaults"]): float(row["psnr"])
        for row in rows_of(KEPT)
    }


@pytest.mark.parametrize(("method", "kind"), CASES, ids=lambda each: getattr(each, "name", each))
def test_a_score_moves_only_with_its_version(method, kind):
    assert identity(method, kind) in kept(), "add its score, as the top of this file says"
    # Rounding sways the choice of texture's patches, and the tracking of frames and bands.
    is_swayed = method.name == "textured" or (
        method.name == "nonlocal" and kind in ("cube", "clip")
    )
    slack = 0.25 if is_swayed else 0.03
    expected = pytest.approx(kept()[identity(method, kind)], abs=slack)
    assert score(method, kind) == expected, "raise its version"


def test_the_release_has_its_own_version_everywhere():
    assert f"\n## {__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


if __name__ == "__main__":
    new = [case for case in CASES if identity(*case) not in kept()]
    with KEPT.open("a") as file:
        file.writelines(f"{','.join(identity(*case))},{score(*case):.3f}\n" for case in new)
