"""A value that the user sets for nonlocal acts, or qlr says that it does not."""

import warnings

import numpy as np
import pytest
from helpers import photo, save, scattered

from qlr_cli import complete

IMAGE = photo(24, 28)
VALUES = {
    "groups": "quaternion",
    "level0": 20.0,
    "level1": 30.0,
    "feedback": 1.0,
    "damping": 0.2,
    "ridge0": 900.0,
    "ridge1": 90.0,
    "taper": 0.2,
    "relax": 0.5,
    "rounds": 4,
    "neighbours": 32,
}


@pytest.mark.parametrize("share", [0.3, 0.8])
@pytest.mark.parametrize("name", VALUES)
def test_a_parameter_either_acts_or_is_reported(name, share):
    image, missing = IMAGE / 255, scattered(IMAGE.shape, share)
    with warnings.catch_warnings(record=True, action="always") as warned:
        filled = complete(image, missing, params={name: VALUES[name]})
    is_reported = any(f"setting {name} had no effect" in str(each.message) for each in warned)
    assert is_reported == np.array_equal(filled, complete(image, missing))


def test_both_commands_pass_the_report_on(qlr, bench):
    save("a.png", IMAGE)
    save("m.png", scattered(IMAGE.shape, 0.3))
    setting = "--set", "nonlocal.level0=20"
    repaired = qlr("complete", "a.png", "--mask=m.png", "--method=nonlocal", *setting).ok()
    assert "setting level0 had no effect" in repaired.err
    benched = bench("--sr", 0.7, *setting, methods="nonlocal").ok()
    assert "setting level0 had no effect" in benched.err


def test_the_listing_says_in_which_regime_the_threshold_runs(qlr):
    rows = [line.split() for line in qlr("methods", "nonlocal").ok().out.splitlines()]
    assert ["pixels", "scratches", "specks", "colours", "spectra", "frames"] in rows
    assert ["threshold", "yes", "no", "no", "no", "no", "no"] in rows
