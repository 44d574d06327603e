import numpy as np
import pytest
from helpers import cube, decibels, photo, run, scattered, singly
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data as skimage_data

from qlr_cli import complete
from qlr_cli.data.sampling import draw_mask
from qlr_cli.linalg import BACKENDS, reference
from qlr_cli.methods.base import Context
from qlr_cli.patches import regular
from qlr_cli.patches.first_fill import smooth_fill
from qlr_cli.patches.groups import plan_block, plan_round
from qlr_cli.patches.kernels import load_steps, plain, regression, thresholding
from qlr_cli.patches.kernels.canvas import Block, grid_corners, to_canvas
from qlr_cli.patches.kernels.matching import find_groups
from qlr_cli.patches.parameters import NonlocalParameters
from qlr_cli.patches.pieces import find_places, join_tiles, split
from qlr_cli.patches.regimes import FRAMES, PIXELS

FACE = skimage_data.astronaut()[60:190, 160:290]


@pytest.mark.parametrize("find_groups", [find_groups, plain.find_groups], ids=["fast", "plain"])
def test_groups_are_the_nearest_patches(find_groups):
    image = np.random.default_rng(0).random((30, 40, 3)).astype(np.float32)
    corners = np.array([[0, 0, 0], [12, 20, 0], [25, 35, 0]])
    members, _ = find_groups(to_canvas(image[..., None]), corners, Block(5, 3, 1), 9, 0, 20)
    for (y, x, _), group in zip(corners, members[..., :2], strict=True):
        distances = {
            (i, j): ((image[i : i + 5, j : j + 5] - image[y : y + 5, x : x + 5]) ** 2).sum()
            for i, j in np.ndindex(26, 36)
            if max(abs(i - y), abs(j - x)) <= 9
        }
        assert list(map(tuple, group)) == sorted(distances, key=distances.get)[:20]


@pytest.mark.parametrize("find_groups", [find_groups, plain.find_groups], ids=["fast", "plain"])
def test_groups_follow_a_motion_that_outruns_their_search(find_groups):
    scene = np.random.default_rng(0).random((60, 60, 3)).astype(np.float32)
    pan = np.stack([scene[2 * t : 2 * t + 30, 3 * t : 3 * t + 30] for t in range(8)], axis=-1)
    [members], [gaps] = find_groups(
        to_canvas(pan), np.array([[12, 12, 3]]), Block(4, 3, 2), 3, 3, 8
    )
    assert sorted(members[:7].tolist()) == sorted([18 - 2 * t, 21 - 3 * t, t] for t in range(7))
    assert not gaps[:7].any() and gaps[7] > 1


@pytest.mark.parametrize(
    ("channels", "planes", "frames"), [(1, 1, 1), (3, 1, 1), (3, 1, 5), (3, 3, 4)]
)
@pytest.mark.parametrize("depth", [0.3, 1.0, 2.0])
def test_the_kernels_match_the_plain_steps(channels, planes, frames, depth):
    image = np.stack([FACE[t : 40 + t, :44, :channels] for t in range(frames)], axis=-1)
    missing = singly((40, 44, planes, frames), 0.7)
    canvas, known = to_canvas(image), to_canvas(~missing)
    p, sizes = NonlocalParameters(), PIXELS if frames == 1 else FRAMES
    block = plan_block(p, sizes, 0.4, depth, 0.3 * planes, image.shape)
    step = plan_round(p, sizes, 0.4, depth, block, np.eye(planes * block.frames))
    corners = grid_corners(missing[..., 0, 0], block.side, 5 * frames, 0, frames - block.frames)
    members, _ = find_groups(canvas, corners, block, 10, step.reach, 48)
    shares = np.random.default_rng(0).dirichlet(np.ones(48), len(members)).astype(np.float32)

    def average(act, *arguments, **options):
        sums, weights = np.zeros_like(canvas), np.zeros_like(canvas[:, :frames])
        act(*arguments, step, sums, weights, **options)
        return sums / np.maximum(weights, 1e-30).repeat(channels, axis=1)

    expected = average(plain.threshold, canvas, members, backend=reference, quaternion=False)
    assert np.abs(average(thresholding.threshold, canvas, members) - expected).mean() < 0.05
    expected = average(plain.regress, canvas, known, members, shares)
    assert_allclose(
        average(regression.regress, canvas, known, members, shares), expected, atol=0.05
    )


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_smooth_fill_continues_a_slope(backend):
    slope = np.add.outer(np.arange(30.0), 2 * np.arange(30.0))[..., None, None].astype(np.float32)
    missing = np.pad(scattered((22, 22), 0.7), 4)[..., None, None]
    assert_allclose(smooth_fill(slope * ~missing, missing, load_steps(backend)), slope, atol=0.05)


@given(st.integers(1, 400), st.integers(1, 400), st.integers(64, 200))
def test_tile_weights_sum_to_one(rows, columns, largest):
    shape = rows, columns, 1, 1
    tiles = split(shape, largest, 10**6)
    [total] = join_tiles(tiles, [[1.0]] * len(tiles), shape)
    assert_allclose(total, 1, atol=1e-6)


@pytest.mark.parametrize(("pattern", "rate"), [("random", 0.2), ("random", 0.5), ("lines", 0.8)])
def test_it_beats_the_biharmonic_fill(pattern, rate):
    missing = draw_mask(FACE, rate, 0, pattern)
    ours, smooth = (decibels(FACE, complete(FACE, missing, m)) for m in ("nonlocal", "biharmonic"))
    assert ours > smooth + 0.5


@pytest.mark.parametrize(("pattern", "rate"), [("random", 0.2), ("samples", 0.2), ("blocks", 0.9)])
@pytest.mark.system
def test_low_rank_does_not_beat_it_on_a_regular_picture(pattern, rate):
    cloth = (0.8 * np.tile(FACE[40:66, 30:56], (5, 5, 1)) + 0.2 * FACE).astype(np.uint8)
    missing = draw_mask(cloth, rate, 0, pattern)
    ours, whole = (decibels(cloth, complete(cloth, missing, m)) for m in ("nonlocal", "t-ctv"))
    assert ours > whole - 0.3
    assert ours > decibels(cloth, complete(cloth, missing, "tqlna")) - 0.2


def test_tiles_leave_no_seam_and_threads_change_nothing():
    missing = scattered(FACE.shape, 0.7)
    tiled = complete(FACE, missing, params={"tile": 65}, jobs=1)
    assert_array_equal(tiled, complete(FACE, missing, params={"tile": 65}, jobs=3))
    whole, seam = complete(FACE, missing), np.s_[:, 60:70]
    assert decibels(FACE[seam], tiled[seam]) > decibels(FACE[seam], whole[seam]) - 0.5


@pytest.mark.system
def test_a_hole_wider_than_a_tile_is_filled_from_its_surroundings():
    slope = np.add.outer(np.linspace(60, 120, 250), np.linspace(0, 60, 250)).astype(np.uint8)
    missing = np.pad(np.ones((170, 170), bool), 40)
    filled = complete(slope, missing, params={"tile": 66})
    assert np.abs(filled.astype(int) - slope).max() < 10


def test_many_whole_lines_of_a_regular_picture_do_not_come_out_dark():
    stripes = np.add.outer(np.linspace(50, 120, 120), 60 * (np.arange(120) % 20 < 10))
    missing = scattered((120, 120), 0.6) | (np.arange(120) % 7 == 3)[:, None]
    assert np.abs(complete(stripes, missing) - stripes)[3::7].mean() < 3


def test_work_is_done_only_near_missing_pixels():
    wanted = np.zeros((500, 500), bool)
    wanted[250, 250] = True
    corners = grid_corners(wanted, 8, 6, 3)[:, :2]
    assert 1 <= len(corners) <= 4
    assert ((corners <= 250) & (corners > 242)).all()


def test_progress_runs_from_nothing_to_all():
    seen, missing = [], np.pad(np.ones((20, 20), bool), 15)
    context = Context(progress=seen.append)
    run("nonlocal", photo(50, 50) / 255, missing, context=context)
    assert seen == sorted(seen)
    assert seen[0] < 0.2
    assert seen[-1] == pytest.approx(1)


def test_quaternion_groups_are_another_estimate_of_like_quality():
    image, missing = FACE[30:80, 30:80], scattered((50, 50), 0.7)
    real, other = (complete(image, missing, params={"groups": g}) for g in ("real", "quaternion"))
    assert (real != other).any()
    assert decibels(image, other) == pytest.approx(decibels(image, real), abs=0.5)


@given(st.integers(1, 20), st.integers(2, 20), st.integers(1, 4), st.floats(0.05, 0.99))
def test_any_small_picture_gets_values_within_the_observed_range(rows, columns, channels, share):
    image = np.random.default_rng(0).random((rows, columns, channels))
    missing = scattered(image.shape, share)
    missing[0, 0] = False
    filled = complete(image, missing)
    assert image[~missing].min() - 1e-6 <= filled.min() <= filled.max() <= image[~missing].max()


@pytest.mark.parametrize("seed", [0, 1])
def test_the_blend_works_whatever_seed_the_mask_was_drawn_from(seed):
    weave = np.add.outer(*np.random.default_rng(5).uniform(0, 120, (2, 90))).astype(np.uint8)
    assert decibels(weave, complete(weave, scattered(weave.shape, 0.7, seed))) > 35


def test_single_samples_are_filled_from_all_bands_together():
    missing = singly(FACE.shape, 0.8)
    together = decibels(FACE, complete(FACE, missing))
    apart = np.dstack([complete(FACE[..., band], missing[..., band]) for band in range(3)])
    assert together > decibels(FACE, apart) + 2
    assert together > decibels(FACE, complete(FACE, missing, "t-ctv")) + 2


@pytest.mark.parametrize("kind", ["spectra", "frames"])
def test_it_beats_t_ctv_on_a_cube_and_on_a_moving_picture(kind):
    pan = np.dstack([FACE[20:68, 20 + t : 68 + t, 1] for t in range(12)]) / 255
    truth = cube(48, 48, 12) if kind == "spectra" else pan
    missing = singly(truth.shape, 0.85)
    ours, theirs = (decibels(truth, complete(truth, missing, m), 1) for m in ("nonlocal", "t-ctv"))
    assert ours > theirs + 1


def test_a_few_single_samples_do_not_spoil_the_fill_of_a_hole():
    hole = np.zeros(FACE.shape, bool)
    hole[40:60, 50:75] = True
    mixed = hole | singly(FACE.shape, 0.002)
    alone, beside = (decibels(FACE[hole], complete(FACE, m)[hole]) for m in (hole, mixed))
    assert beside > alone - 0.5


def test_far_places_of_a_large_picture_are_filled_apart_and_as_well():
    image, missing = skimage_data.coffee(), np.zeros((400, 600), bool)
    missing[50:58, 60:68] = missing[300:306, 500:510] = missing[200:204, 0:9] = True
    apart, whole = (complete(image, missing, params={"tile": tile}) for tile in (512, 600))
    assert decibels(image[missing], apart[missing]) > decibels(image[missing], whole[missing]) - 1
    far = image.copy()
    far[100:150, 250:350] = far[100:150, 250:350][::-1]
    assert_array_equal(complete(far, missing)[missing], apart[missing])


def test_sharp_stars_on_a_dead_column():
    y, x = np.mgrid[:64, :64]
    stars = sum(
        20_000 * np.exp(-((y - row) ** 2 + (x - 30) ** 2) / 1.28) for row in range(8, 64, 16)
    )
    sky = (stars + np.random.default_rng(0).normal(1000, 10, x.shape)).astype(np.uint16)
    ours, smooth = (complete(sky, x == 30, name)[8::16, 30] for name in ("nonlocal", "biharmonic"))
    assert (ours > 0.98 * smooth).all()


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee", "immunohistochemistry"])
def test_an_ordinary_photograph_is_not_taken_for_regular(name, monkeypatch):
    monkeypatch.setattr(regular, "_solved", lambda *_: pytest.fail("low rank was tried"))
    image, bars = getattr(skimage_data, name)()[:300:3, 100:400:3], np.zeros((100, 100), bool)
    bars[20:28, 20:80] = bars[60:68, 20:80] = True
    assert decibels(image, complete(image, bars)) > decibels(image, complete(image, bars, "tqlna"))


def test_the_windows_of_a_scratch_grow_with_its_length_and_not_with_its_box():
    scratch = np.abs(np.subtract(*np.ogrid[:2000, :2000])) < 2
    places = find_places(scratch, 512)
    owned = np.zeros(scratch.shape, int)
    for window, wanted in places:
        owned[window] += wanted
    assert_array_equal(owned, scratch)
    assert sum(wanted.size for _, wanted in places) < scratch.size / 6
