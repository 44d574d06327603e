"""The section's set-up states every key of a config that can change a score."""

from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from helpers import block, photo, save

from qlr_cli.bench.config import Experiment
from qlr_cli.bench.plan import make_plan
from qlr_cli.bench.runner import begin, own_folder
from qlr_cli.bench.workers.sites import local
from qlr_cli.report.frame import read_run
from qlr_cli.report.section.exhibits import Files
from qlr_cli.report.section.part import SectionOptions
from qlr_cli.report.section.protocol import protocol
from qlr_cli.report.section.references import References

NEEDS_NO_MENTION = {
    "save": "it only keeps the pictures",
    "trace": "watching changes no result",
    "described": "it is no key, but what the config's file named",
    "objects": "it is no key, but what a caller in Python passed for the names in other keys",
}
USUAL = {"dataset": "in", "methods": "tqlna"}
FILE = {"masks": "masks/m.png"}
# For each key: a value, the words that must then appear, and the other keys that it needs.
PRINTED = {
    "dataset": ("other", "from the data set other", {}),
    "truth": ("other", "a pair of files", {}),
    "images": ("b", "selected the image by name", {}),
    "limit": (1, "only the first image", {}),
    "size": (16, r"resized to $16\times16$ pixels by bicubic", {}),
    "crop": (12, r"and then cropped to at most its central $12\times12$", {"size": 16}),
    "methods": ("tnn", "TNN", {}),
    "sr": (0.4, r"a sampling rate of 40\%", {}),
    "rotate_rates": (True, "one of the rates in turn", {"sr": [0.3, 0.6]}),
    "noise": (15, r"$\sigma$~=~15", {}),
    "outliers": (0.1, r"replacing 10\% of the observed", {}),
    "outlier_kind": ("salt-pepper", "salt and pepper", {"outliers": 0.1}),
    "masks": ("scratches", "thin curved strokes", {}),
    "deal_masks": (True, "one mask of masks, scaled to its size", {"masks": "masks"}),
    "mask_marks": ("known", "marks what is observed", FILE),
    "mask_per_channel": (True, "Each channel of a mask file", FILE),
    "mask_reads": ("nonzero", "all of the mask that is not 0", FILE),
    "mask_values": (255, "where the mask holds 255", FILE),
    "axes": ("YXT", "3 frames", {"dataset": "array.npy"}),
    "white": (1000, "from 0 to 1000", {}),
    "black": (-5, "from $-$5 to 255", {}),
    "scores": ("rse", "RSE is the Frobenius norm", {}),
    "seed": (7, "seed~7", {}),
    "repeats": (3, "seeds 0 to 2", {}),
    "backend": ("reference", "plain NumPy", {}),
    "preset": ("tuned", "that qlr tuned", {}),
    "timeout": (90, "given up after 90~s", {}),
    "params": ({"tqlna": {"r": 3}}, "r~=~3 in place of 1", {}),
    "labels": ({"tqlna": "Renamed"}, "Renamed", {}),
}


@pytest.fixture
def setup_of(qlr):
    """The text for a config, from the store of a run that has not solved anything yet."""
    for name in "in/a.png", "in/b.png", "other/a.png", "other/b.png":
        save(name, photo(20, 20))
    save("masks/m.png", np.dstack([block((20, 20)) * np.uint8(255)] * 3))
    np.save("array.npy", photo(20, 20))

    def text(values):
        plan = make_plan(Experiment().updated(USUAL | values), print)
        with local(1) as site, own_folder(Path("out"), print) as store:
            begin(plan, store, site)
        passages = protocol([read_run(Path("out"))], [SectionOptions()], Files("pdf"), References())
        return " ".join(passage.text for passage in passages.values()).replace("\n", " ")

    return text


def test_every_key_is_printed_or_needs_no_mention():
    assert sorted([*PRINTED, *NEEDS_NO_MENTION]) == sorted(key.name for key in fields(Experiment))


@pytest.mark.parametrize("key", PRINTED)
def test_a_key_is_printed_when_it_is_set(setup_of, key):
    value, words, others = PRINTED[key]
    assert words not in setup_of(others)
    assert words in setup_of(others | {key: value})


def test_the_levels_of_pairs_are_told_and_not_added(setup_of):
    text = setup_of({"truth": "other", "noise": ["auto", 25], "outliers": "auto"})
    assert "We add no noise" in text and "We add Gaussian" not in text
    assert r"$\sigma$~=~25" in text and text.count("estimates from the input alone") == 2
