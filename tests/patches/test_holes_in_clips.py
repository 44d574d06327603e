"""Holes in a clip, on made-up pans whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import decibels, scattered
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import qlr_cli
from qlr_cli import engine
from qlr_cli.data.sampling import draw_mask
from qlr_cli.methods import windows
from qlr_cli.methods.base import Context, Method, Result
from qlr_cli.methods.windows import frame_windows, shortened
from qlr_cli.patches import NONLOCAL, TEXTURED
from qlr_cli.patches.video import filling
from qlr_cli.patches.video.flow import grey_pyramid, motion_between, with_lost_frames
from qlr_cli.patches.video.holes import find_hole_regions, holes_in
from qlr_cli.patches.video.tracking import as_map, dominant_model
from qlr_cli.patches.video.warping import load_warping
from qlr_cli.problem import Problem

GRASS, GRAVEL = data.grass()[..., None], data.gravel()[..., None]
FACE = data.astronaut()[60:, 140:]
HOLE = np.pad(np.ones((18, 24), bool), ((19, 19), (20, 20)))
INNER = ndimage.binary_erosion(HOLE, iterations=3)


def complete(clip, missing, method="nonlocal", **options):
    return qlr_cli.complete(clip, missing, method, axes="YXCT", **options)


def pan(scene, lefts):
    rows, columns = HOLE.shape
    return np.stack([scene[:rows, left : left + columns] for left in lefts], axis=-1)


def in_short_windows(method, truth, missing=HOLE, context=None):
    """The estimate in 0..255, from windows of four frames."""
    method = replace(method, frames=4, overlap=3)
    result = engine.solve(
        Problem.of(truth, missing), method, method.configure({}), context or Context()
    )
    return 255 * result.estimate


def detail(clip):
    fine = clip - ndimage.gaussian_filter(clip.astype(float), 1.5, axes=(0, 1))
    return fine[INNER].std(axis=(0, 1))


@pytest.mark.parametrize("method", ["nonlocal", "textured"])
def test_ground_that_other_frames_show_comes_back(method):
    truth = pan(FACE, range(0, 42, 3))
    assert decibels(truth[HOLE], complete(truth, HOLE, method)[HOLE]) > 40


def test_the_reference_backend_and_threads_give_the_same_fill():
    truth = pan(GRASS, range(0, 30, 6))
    fast = complete(truth, HOLE, jobs=1)
    assert_array_equal(fast, complete(truth, HOLE, jobs=3))
    assert_allclose(fast, complete(truth, HOLE, backend="reference"), atol=1)


def test_a_passer_by_is_not_copied_into_other_frames():
    truth = pan(GRAVEL, range(0, 72, 6))
    clip = truth.copy()
    clip[12:44, 12:52, :, 5] = 255
    others = np.arange(12) != 5
    filled = complete(clip, HOLE)
    assert decibels(truth[HOLE][..., others], filled[HOLE][..., others]) > 30
    assert filled[HOLE][..., 5].min() > 240


def test_the_background_is_followed_behind_a_passer_by_that_fills_most_of_the_view():
    clip = pan(GRAVEL, range(25))
    for frame, left in enumerate(range(-36, 70, 12), start=8):
        walker = np.arange(max(left, 0), min(left + 44, 64))
        clip[..., frame][:, walker] = GRASS[: len(HOLE), walker - left]
    ends = complete(clip, HOLE)[..., [0, -1]]
    assert decibels(clip[HOLE][..., [0, -1]], ends[HOLE]) > 30


def test_a_moving_hole_a_lost_frame_and_scattered_loss_together():
    truth = pan(FACE[::2, ::2], [0] * 11)
    missing = np.stack([np.roll(HOLE, 3 * t - 15, axis=1) for t in range(11)], axis=-1)
    missing[:, :8] |= scattered(HOLE.shape, 0.2)[:, :8, None]
    missing[..., 6] = True
    missing = missing[:, :, None]
    filled = complete(truth, missing)
    assert decibels(truth[:, 8:], filled[:, 8:]) > 40
    assert_array_equal(filled * ~missing, truth * ~missing)


def test_under_a_fixed_camera_texture_is_invented_once_and_stands_still():
    truth, notices = pan(GRASS, [0] * 12), []
    as_still = complete(truth[..., :1], HOLE, "textured")
    filled = in_short_windows(TEXTURED, truth, context=Context(notify=notices.append))
    assert (detail(filled) > 0.9 * detail(as_still)).all()
    assert np.abs(np.diff(filled)).max() <= 1
    assert len(notices) == 1
    assert (detail(in_short_windows(NONLOCAL, truth)) < 0.5 * detail(as_still)).all()


def test_invented_texture_moves_with_the_scene_across_windows():
    truth = pan(GRASS, np.arange(12) // 2)
    filled = in_short_windows(TEXTURED, truth)
    # These columns of the scene are under the hole in every frame.
    ground = np.stack([filled[22:34, 28 - t // 2 :, 0, t][:, :13] for t in range(12)], axis=-1)
    from_pixel_to_pixel = np.diff(ground, axis=1).std()
    assert from_pixel_to_pixel > 0.3 * np.diff(truth.astype(float), axis=1).std()
    assert np.diff(ground).std(axis=(0, 1)).max() < 0.3 * from_pixel_to_pixel


def test_ground_is_remembered_after_the_camera_stops():
    truth = pan(GRAVEL, [0, 8, 16, *[24] * 13])
    assert_allclose(in_short_windows(NONLOCAL, truth)[..., -1], truth[..., -1], atol=5)


@pytest.mark.parametrize("cut", [4, 6])
def test_nothing_is_carried_across_a_cut(cut):
    """The second shot's fill is the same, whatever the first showed."""
    fills = []
    for first in (GRAVEL, GRAVEL[100:]):
        truth = np.concatenate([pan(first, [0] * cut), pan(GRASS, [0] * 4)], axis=3)
        truth[0, :2] = np.reshape([0, 255], (2, 1, 1))  # so that both have one range
        fills.append(in_short_windows(TEXTURED, truth)[..., cut:])
    assert_array_equal(*fills)


def test_texture_fades_with_the_picture():
    truth = (pan(GRASS, [0] * 8) * np.linspace(1, 0, 8)).astype(np.uint8)
    assert (detail(complete(truth, HOLE, "textured")) <= 1.6 * detail(truth) + 0.5).all()


@settings(max_examples=10)
@given(st.integers(1, 30), st.integers(14, 30), st.integers(2, 6), st.integers(0, 99))
def test_any_small_clip_with_a_hole_at_its_edge_is_filled(rows, columns, frames, seed):
    clip = np.random.default_rng(seed).random((rows, columns, 1 + seed % 2, frames))
    hole = np.zeros((rows, columns), bool)
    hole[seed % rows // 2 :, 1 + seed % 5 :] = True
    filled = complete(np.where(hole[..., None, None], np.nan, clip), hole, "textured")
    assert_array_equal(filled[~hole], clip[~hole])
    assert clip[~hole].min() - 1e-9 <= filled.min() <= filled.max() <= clip[~hole].max() + 1e-9


@settings(max_examples=15)
@given(st.integers(1, 30), st.integers(2, 30), st.integers(2, 6), st.integers(0, 999))
def test_any_small_clip_with_another_box_in_each_frame_is_filled(rows, columns, frames, seed):
    rng = np.random.default_rng(seed)
    clip = rng.random((rows, columns, 1 + seed % 3, frames))
    missing = rng.random(clip.shape) < seed % 2 / 10
    for frame in range(frames):  # some boxes cover their whole frame
        top, left = np.maximum(rng.integers(-10, (rows, columns)), 0)
        missing[top : top + 25, left : left + 25, :, frame] = True
    missing[0, 0, :, 0] = False
    filled = complete(np.where(missing, np.nan, clip), missing, "textured")
    assert_array_equal(filled[~missing], clip[~missing])
    assert (
        clip[~missing].min() - 1e-6 <= filled.min() <= filled.max() <= clip[~missing].max() + 1e-6
    )


def test_the_affine_map_is_that_of_the_scene():
    turn = np.array([[1.01, -0.02, 2.5], [0.02, 1.01, -4.25], [0, 0, 1]])
    scene = ndimage.gaussian_filter(GRAVEL[:160, :160, 0].astype(np.float32), 1)
    frames = scene, ndimage.affine_transform(scene, np.linalg.inv(turn), mode="mirror")
    hole = np.pad(np.ones((40, 40), bool), 60)
    pyramids = (grey_pyramid((frame * ~hole)[..., None], hole) for frame in frames)
    found = as_map(dominant_model(motion_between(*pyramids, load_warping("fast")), hole))
    corners = np.array([[60, 60, 100, 100], [60, 100, 60, 100], [1, 1, 1, 1]])
    assert_allclose(found @ corners, turn @ corners, atol=0.05)


def test_the_kernels_match_the_plain_steps():
    def random(*shape):
        return rng.random(shape, np.float32)

    rng, totals = np.random.default_rng(0), np.zeros((2, 50, 4), np.float32)
    fast, plain = load_warping("fast"), load_warping("reference")
    picture, places, flow = random(21, 30, 3), 34 * random(50, 2) - 2, 4 * random(6, 8, 2) - 2
    frames = random(21, 30, 2), random(21, 30, 2)
    for name, arguments in {
        "linear": (picture, places),
        "cubic": (picture, places),
        "cell_sums": (*frames, flow, 4, 10.0),
        "flow_step": (flow, plain.cell_sums(*frames, flow, 4, 10.0), random(5), random(7), 8.0),
        "spread": (picture, random(21, 30, 3).round(), 2.0),
    }.items():
        expected = getattr(plain, name)(*arguments)
        assert_allclose(getattr(fast, name)(*arguments), expected, 1e-4, 1e-5, err_msg=name)
    offer = picture, random(23, 32, 1), random(6, 8, 6), places, places / 4
    fast.add_offer(*offer, totals[0])
    plain.add_offer(*offer, totals[1])
    assert_allclose(*totals, atol=1e-5)


@given(st.lists(st.booleans(), min_size=1, max_size=40), st.integers(1, 9), st.integers(0, 12))
def test_windows_cover_a_clip_and_read_no_further_than_they_reach(observed, length, overlap):
    unread, covered = iter(observed), []
    for window in frame_windows(unread, length, overlap):
        frames = range(len(observed))[window.frames]
        covered += frames[window.wanted]
        assert frames[0] <= max(window.span.start - overlap, 0)
        assert frames.stop >= min(window.span.stop + overlap, len(observed))
        assert observed[frames[0]] or frames[0] == 0
        assert observed[frames[-1]] or frames.stop == len(observed)
        assert unread.__length_hint__() == len(observed) - frames.stop
    assert covered == list(range(len(observed)))


def test_windows_of_huge_frames_are_shortened_to_fit(monkeypatch):
    monkeypatch.setattr(windows, "MOST_IN_A_WINDOW", 10**7)
    assert shortened(32, 24, 30_000, 1000) == (32, 24)
    assert shortened(32, 24, 10**6, 10) == (32, 24)
    length, overlap = shortened(32, 24, 10**6, 1000)
    assert overlap > 0 and 8 <= length + 2 * overlap <= 10
    assert shortened(1, 0, 3 * 10**8, 5) == (1, 0)


def test_a_window_gets_the_frame_before_it_and_outliers_are_joined():
    clip, before = np.broadcast_to(np.arange(10) / 10, (2, 2, 3, 10)), []

    def solve(problem, _, context):
        before.append(None if context.earlier is None else context.earlier[0, 1, 0, -1])
        marked = problem.samples == 0.5
        return Result(problem.unit(), outliers=marked if marked.any() else None)

    method = Method("", "", "", solve, frames=4, overlap=1)
    result = engine.solve(Problem.of(clip, np.eye(2, dtype=bool), 1.0), method, None, Context())
    assert_array_equal(result.outliers[0, 1], clip[0, 1] == 0.5)
    assert before == [None, 0.3, 0.7]


@given(st.integers(4, 60), st.integers(4, 60), st.floats(0.1, 0.97), st.integers(0, 9))
def test_a_logo_is_one_box_of_the_asked_share_that_stays(rows, columns, rate, seed):
    missing = draw_mask(np.zeros((rows, columns, 3, 2)), rate, seed, "logo")[:, :, 0]
    assert_array_equal(missing[..., 0], missing[..., 1])
    assert np.count_nonzero(~missing[..., 0]) == round(rate * rows * columns)
    for box in ndimage.find_objects(missing[..., 0].view(np.uint8)):
        assert missing[box][1:].all()  # only its first line may be cut short


@pytest.mark.parametrize("corner", [0, 20])
@pytest.mark.parametrize(("side", "is_hole"), [(6, False), (7, True)])
def test_a_block_is_no_sooner_a_hole_at_the_edge_of_the_frame(corner, side, is_hole):
    empty = np.zeros((60, 60), bool)
    empty[corner : corner + side, corner : corner + side] = True
    assert_array_equal(holes_in(empty), empty & is_hole)


def test_a_caption_of_narrow_strokes_is_filled_from_the_frames_before_and_after():
    truth = pan(GRASS, [0] * 16)
    missing = np.zeros(truth.shape, bool)
    missing[22:31, 10:50, :, 3:13] = True
    assert_allclose(complete(truth, missing), truth, atol=2)


@given(st.floats(0, 1), st.integers(0, 99))
def test_scattered_loss_makes_no_hole(share, seed):
    assert not holes_in(np.random.default_rng(seed).random((60, 60)) < share).any()


@pytest.mark.parametrize("method", ["nonlocal", "textured"])
@pytest.mark.parametrize("frames", [[0], [3], [3, 4]])
def test_a_brief_hole_in_a_fast_pan_is_as_sharp_as_the_frames_beside_it(method, frames):
    truth = pan(GRAVEL, range(0, 80, 10))
    missing = np.zeros(truth.shape, bool)
    missing[..., frames] = HOLE[..., None, None]
    assert decibels(truth[missing], complete(truth, missing, method)[missing]) > 35


def test_a_fixed_camera_gives_back_a_brief_hole_up_to_the_corner_of_the_frame():
    truth = pan(GRAVEL, [0] * 5)
    missing = np.zeros(truth.shape, bool)
    missing[:16, :16, :, 2] = True
    assert_allclose(complete(truth, missing), truth, atol=2)


def test_groups_mend_a_hole_in_which_no_one_motion_fits(monkeypatch):
    truth = pan(FACE, range(0, 16, 2))
    truth[:, 2::8] = truth[:, 3::8] = 0  # a railing that stands still
    missing = np.zeros(truth.shape, bool)
    missing[..., 4] = HOLE[..., None]
    refined = decibels(truth[missing], complete(truth, missing)[missing])
    monkeypatch.setattr(filling, "_LEAST_SHARE", 1)
    assert refined > decibels(truth[missing], complete(truth, missing)[missing]) + 1


def test_only_the_frames_near_a_hole_are_followed():
    missing = np.zeros((*HOLE.shape, 1, 60), bool)
    missing[..., 30] = HOLE[..., None]
    problem = Problem.of(np.zeros(missing.shape), missing)
    [region] = find_hole_regions(problem, slice(0, 60))
    assert 29 in region.frames and 31 in region.frames and len(region.frames) < 12
    assert not find_hole_regions(problem, slice(0, 30))


@pytest.mark.parametrize("backend", ["fast", "reference"])
def test_lost_frames_start_where_the_scene_is_at_their_time(backend):
    truth = pan(FACE, range(0, 12, 3)).astype(np.float32)
    lost = np.broadcast_to([False, True, True, False], (*HOLE.shape, 1, 4))
    started = with_lost_frames(truth * ~lost, lost, load_warping(backend), map)
    assert decibels(truth[HOLE], started[HOLE]) > 40
