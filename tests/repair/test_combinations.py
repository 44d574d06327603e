"""Each kind of data, with each form of mask, by each way in.

Equal damage gives equal results however it is spelled, observed samples never change, and nothing
ends in an exception other than `InputError`.
"""

from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from helpers import decibels, rows_of
from numpy.testing import assert_array_equal
from spellings import calls, commands, mask_files, read_file, scenes, write_file

from qlr_cli import InputError, complete

SCENES = list(scenes())
every_scene = pytest.mark.parametrize("scene", SCENES, ids=str)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def filled(scene, method="biharmonic"):
    """By the plainest spelling, with white in the missing samples."""
    white = 1 if scene.truth.dtype.kind == "f" else np.iinfo(scene.truth.dtype).max
    image, missing = scene.plain(scene.showing(white)), scene.plain(scene.missing)
    result = complete(image, missing, method, axes=scene.axes, jobs=1)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    assert_array_equal(result[~missing], image[~missing])
    assert ((result[missing] > 0) & (result[missing] < white)).mean() > 0.9
    return result


@every_scene
def test_every_call_gives_the_same_result(scene):
    expected = filled(scene)
    for call in calls(scene):
        result = complete(call.image, call.missing, "biharmonic", jobs=1, **call.options)
        assert_array_equal(
            result.transpose(call.order) if call.order else result, expected, call.name
        )


@every_scene
@pytest.mark.system
def test_every_command_gives_the_result_of_the_call(qlr, scene):
    expected = filled(scene)
    for command in commands(scene):
        command.write_files()
        output = f"out{Path(command.source).suffix}"
        options = "--method=biharmonic", "--jobs=1", "-o", output
        outcome = qlr("complete", command.source, *command.arguments, *options)
        assert outcome.code == 0, f"{command.name}: {outcome.err}"
        assert_array_equal(read_file(output), expected, command.name)


@every_scene
def test_the_default_method_keeps_the_observed_samples(scene):
    filled(scene, "nonlocal")


@pytest.mark.parametrize("scene", [s for s in SCENES if s.truth.dtype.kind == "f"], ids=str)
def test_every_mask_of_a_benchmark_gives_the_score_of_the_call(qlr, scene):
    truth, missing = scene.plain(scene.truth), scene.plain(scene.missing)
    expected = decibels(truth[missing], filled(scene)[missing], peak=1)
    write_file("in.npy", truth)
    masks = [file for file, _, options in mask_files(scene).values() if not options]
    for file, content, _ in mask_files(scene).values():
        write_file(file, content)
    axes = ["--axes", scene.axes] if scene.axes else []
    options = "--masks", ",".join(masks), "--methods=biharmonic", "--jobs=1", "--out=out", *axes
    qlr("bench", "--dataset=in.npy", *options).ok()
    rows = rows_of()
    assert sorted(row["mask"] for row in rows) == sorted(masks)
    for row in rows:
        assert float(row["sr"]) == pytest.approx(1 - missing.mean(), abs=1e-6), row["mask"]
        assert float(row["psnr_missing"]) == pytest.approx(expected, abs=1e-3), row["mask"]


def test_any_shape_of_mask_on_any_shape_of_image_is_filled_or_refused():
    rng, outcomes = np.random.default_rng(0), defaultdict(int)
    for _ in range(400):
        shape = rng.choice([1, 2, 3, 3, 4, 6], rng.choice([1, 2, 3, 3, 4, 4, 4, 5]))
        image = rng.random(shape)
        # The mask has the image's shape, but may lose axes or have them cut to one.
        kept = [n if rng.random() < 0.9 else 1 for n in shape if rng.random() < 0.9]
        missing = rng.random(kept) < rng.choice([0.3, 0.3, 0.9])
        axes = "".join(rng.permutation(list("YXCT"[: len(shape)]))) if rng.random() < 0.5 else None
        outcomes["tried"] += 1
        with suppress(InputError):
            result = complete(image, missing, rng.choice(["biharmonic", "nonlocal"]), axes=axes)
            assert result.shape == image.shape
            assert np.isfinite(result).all()
            if missing.shape == image.shape:
                assert_array_equal(result[~missing], image[~missing])
            outcomes["filled"] += 1
    assert 0.3 < outcomes["filled"] / outcomes["tried"] < 0.9
