"""Masks as papers have them: text, scratches, and files that follow or are dealt to images."""

from pathlib import Path

import numpy as np
import pytest
from helpers import computed, load, photo, rows_of, save, scattered
from PIL import Image
from scipy import ndimage

from qlr_cli.data.sampling import digest, draw_mask


def used_masks():
    return [load(Path("out", row["mask_file"])) > 0 for row in rows_of()]


def resized(mask, columns, rows):
    return np.array(Image.fromarray(mask).resize((columns, rows), Image.Resampling.NEAREST))


@pytest.mark.parametrize(
    ("pattern", "pixels"), [("text", "a486d4b881d6"), ("scratches", "adf14da2e45e")]
)
def test_strokes_are_thin_joined_and_the_same_on_every_machine(pattern, pixels):
    missing = draw_mask(np.zeros((200, 300, 3), np.uint8), 0.9, 0, pattern)[..., 0]
    assert ndimage.distance_transform_edt(missing).max() < 6
    assert missing.sum() > 20 * ndimage.label(missing, np.ones((3, 3)))[1]
    assert digest(missing)[:12] == pixels


def test_text_stays_in_a_clip_and_scratches_do_not():
    text, scratches = (
        draw_mask(np.zeros((40, 40, 1, 2)), 0.9, 0, p) for p in ("text", "scratches")
    )
    assert (text[..., 0] == text[..., 1]).all() and (scratches[..., 0] != scratches[..., 1]).any()


def test_strokes_have_a_default_rate_of_their_own(bench, qlr):
    bench("--masks", "text,scratches,random", "--limit", 1).ok()
    assert [row["sr"] for row in rows_of()] == ["0.9", "0.9", "0.25"]
    assert computed(qlr("bench", "--config", "out/resolved.toml", "--out", "out").ok()) == 0


def test_a_mask_of_any_size_that_the_image_had_follows_it(bench):
    options = "--masks", "m.png", "--images", "a", "--size", 18, "--crop", 10, "--save"
    for shape in (24, 28), (18, 18), (10, 10):
        save("m.png", mask := scattered(shape))
        bench(*options).ok()
        expected = mask if shape == (10, 10) else resized(mask, 18, 18)[4:14, 4:14]
        assert np.array_equal(used_masks()[0], expected)
        assert float(rows_of()[0]["sr"]) == pytest.approx(1 - expected.mean())
    save("m.png", scattered((11, 11)))
    bench(*options).refused("m.png", "11x11")


def test_a_painted_copy_of_the_original_follows_it(bench):
    painted = photo(24, 28)
    painted[8:12, 10:20] = 255, 0, 255
    save("m.png", painted)
    bench("--masks", "m.png", "--images", "a", "--crop", 20, "--save").ok()
    assert np.array_equal(used_masks()[0], (painted != photo(24, 28)).any(axis=2)[2:22, 4:24])


def test_dealt_masks_are_scaled_and_make_one_table(bench, qlr):
    save("in/c.png", photo(16, 16))
    first, second = scattered((9, 9), 0.2), scattered((49, 51), 0.6)
    save("deck/1.png", first)
    save("deck/2.png", second)
    outcome = bench("--masks", "deck", "--deal-masks", "--save").ok()
    expected = resized(first, 28, 24), resized(second, 20, 20), resized(first, 16, 16)
    assert all(map(np.array_equal, used_masks(), expected))
    assert outcome.out.count("mask deck") == 1
    assert [row["image"] for row in rows_of("out/psnr.csv")] == ["a", "b", "c", "(mean)"]
    rates = [1 - mask.mean() for mask in expected]
    assert [float(row["dealt_sr"]) for row in rows_of()] == pytest.approx(rates, abs=1e-6)
    assert float(rows_of()[0]["sr"]) == pytest.approx(np.mean(rates), abs=1e-5)
    assert computed(bench("--masks", "deck", "--deal-masks", "--save", "--images", "b").ok()) == 0
    save("deck/a.png", first)
    bench("--masks", "deck", "--deal-masks", "--images", "b").refused("after a,", "add b.png")
    bench("--masks", "deck", "--deal-masks", "--images", "a").ok()
    assert rows_of()[0]["dealt_mask"] == "a.png"
    bench("--deal-masks").refused("--masks")


@pytest.mark.parametrize("options", [("--deal-masks",), ("--size", 6)])
def test_thin_lines_are_not_scaled_to_nothing(bench, options):
    lines = np.zeros((24, 28) if "--size" in options else (240, 280), bool)
    lines[0] = True
    save("deck/1.png", lines)
    assert "thickened" in bench("--masks", "deck", "--images", "a", "--save", *options).ok().err
    [used] = used_masks()
    assert used[0].all() and not used[1:].any() and np.isfinite(float(rows_of()[0]["psnr"]))
    if "--size" in options:
        bench("--masks", "deck", "--images", "a", "--crop", 10).refused("crop")


def test_a_folder_keeps_its_name_beside_a_newer_pattern_or_data_set(bench, qlr):
    save("text/m.png", scattered((24, 28)))
    save("cc15/a.png", photo(24, 28))
    options = "--dataset", "cc15", "--masks", "text,scratches", "--methods", "mine.py"
    assert "text is taken as the folder" in qlr("bench", *options, "--out", "out").ok().err
    assert [(row["image"], row["mask"]) for row in rows_of()] == [
        ("a", "m.png"),
        ("a", "scratches"),
    ]
