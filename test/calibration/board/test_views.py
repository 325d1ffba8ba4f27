"""What is measured of one rendered pose, against the truth."""

from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.calibration.board.folder import CAMERAS, add_pose
from rpsp_ros.calibration.board.plan import AXES, Group, Plan, read_plan
from rpsp_ros.calibration.board.plan.decoding import decode
from rpsp_ros.calibration.board.plan.fringes import ideal_frames
from rpsp_ros.calibration.board.poses import measure_pose
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.calibration.photometric.gamma import fit_gamma
from rpsp_ros.calibration.simulated import nonlinear, printed_board
from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.core.patterns.pattern import parse_code
from rpsp_ros.simulation import Motion, Optics, Scene, Simulator, default_rig

RIG = default_rig(binning=2)
RIG = replace(RIG, projector=RIG.projector.windowed((0, 0, 0, 0), 2))
GROUPS = tuple(Group(axis, periods, 3) for axis in AXES for periods in (16, 1))
CHESSBOARD = Board("chessboard", (7, 5), 0.03)
POSE = Motion((0.01, 0, 0.47), (0.45, -0.4, 0.2))(0)


def render(board=CHESSBOARD, rig=RIG, motion=POSE, **optics):
    plan = Plan(rig.projector.size, board, GROUPS)
    simulator = Simulator(Scene([printed_board(board, motion)]), rig, optics=Optics(**optics))
    images = [simulator.expose(pattern, time) for time, pattern in enumerate(plan.patterns())]
    return plan, *map(np.array, zip(*images, strict=True))


def errors(pose, board, rig=RIG):
    """RMS errors in each camera and in the projector, for the one order of the points that fits best."""
    points = board.points @ POSE[:3, :2].T + POSE[:3, 3]
    order = min(
        board.symmetries,
        key=lambda order: np.abs(rig.primary.project(points[order]) - pose.views["primary"].pixels).sum(),
    )
    misses = [(view.pixels - getattr(rig, name).project(points[order])) for name, view in pose.views.items()]
    misses += [view.lit_by - rig.projector.project(points[order]) for view in pose.views.values()]
    return np.sqrt(np.mean(np.square(misses), axis=(1, 2)))


@pytest.mark.parametrize(
    "board",
    [
        CHESSBOARD,
        Board("chessboard", (5, 5), 0.03),
        Board("circles", (6, 5), 0.04),
        Board("asymmetric-circles", (4, 7), 0.028),
        Board("asymmetric-circles", (4, 8), 0.026),
    ],
    ids=str,
)
def test_features_and_their_projector_pixels_are_unbiased(tmp_path, board):

    plan, *images = render(board)
    assert errors(measure_pose(add_pose(tmp_path, plan, *images), plan, CAMERAS, {}), board).max() < 0.03


def test_a_camera_mounted_upside_down_lists_the_points_in_the_same_order(tmp_path):
    turn = np.diag([-1, -1, 1])
    rig = replace(RIG, secondary=replace(RIG.secondary, R=turn @ RIG.secondary.R, t=turn @ RIG.secondary.t))
    plan, *images = render(rig=rig)
    pose = measure_pose(add_pose(tmp_path, plan, *images), plan, CAMERAS, {})
    assert errors(pose, CHESSBOARD, rig).max() < 0.03


def test_circles_in_a_noisy_image_are_found(tmp_path):
    board = Board("circles", (6, 5), 0.04)
    plan, primary, _ = render(board, noise=6)
    pose = measure_pose(add_pose(tmp_path, plan, primary), plan, CAMERAS[:1], {})
    assert errors(pose, board).max() < 0.15


def test_a_known_response_leaves_the_projectors_own_gamma(tmp_path):
    rig = nonlinear(RIG, gamma=2.2)
    plan, *images = render(rig=rig)
    responses = dict.fromkeys(CAMERAS, rig.primary.response)
    pose = measure_pose(add_pose(tmp_path, plan, *images), plan, CAMERAS, responses)
    # Blur weakens the harmonics, so the gamma that these small images show is a little lower.
    assert 2.0 < pose.views["primary"].gamma < 2.2
    assert errors(pose, CHESSBOARD).max() < 0.06


@pytest.fixture(scope="module")
def clean():
    return render()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (np.zeros_like, "black"),
        (lambda frames: np.minimum(frames * 5.0, 255).astype(np.uint8), "saturated"),
        (lambda frames: frames[:, :, :200], "no chessboard of 7x5 inner corners"),
        (lambda frames: 0 * frames + frames.mean(axis=0).astype(np.uint8), "have fringes"),
        (lambda frames: np.r_[frames[:6], np.roll(frames[6:], 1, axis=2)], "moved by 1.0 pixels"),
        (lambda frames: np.roll(frames, 1, axis=0), "fringes"),
        (lambda frames: frames[[3, 4, 5, 0, 1, 2, 9, 10, 11, 6, 7, 8]], "fringes"),
    ],
)
def test_a_spoilt_view_says_why(tmp_path, clean, spoil, cause):
    plan, primary, secondary = clean
    pose = measure_pose(add_pose(tmp_path, plan, spoil(primary), secondary), plan, CAMERAS, {})
    assert list(pose.views) == ["secondary"]
    assert cause in pose.problems["primary"]


def test_cameras_that_saw_different_poses_are_noticed(tmp_path, clean):
    plan, primary, _ = clean
    _, _, secondary = render(motion=Motion((0.03, 0, 0.5), (0.2, 0.1, 0))(0))
    pose = measure_pose(add_pose(tmp_path, plan, primary, secondary), plan, CAMERAS, {})
    assert pose.views == {}
    assert "same place" in pose.reason


@pytest.mark.parametrize("periods", [(1, 16), (32, 6, 1), (24, 25, 30), (0.9, 25.3)])
def test_decoding_round_trip(periods):
    plan = Plan((640, 480), CHESSBOARD, tuple(Group(axis, count, 4) for axis in AXES for count in periods))
    x, y = np.random.default_rng(0).integers(2, (638, 478), (500, 2)).T
    frames = np.array([pattern[y, x] for pattern in plan.patterns()], np.float32)
    decoded = np.stack([decode(code, frames, frames.mean(axis=0), 1.0) for code in plan.codes], axis=-1)
    assert decoded == pytest.approx(np.c_[x, y], abs=0.05)


@pytest.mark.parametrize("steps", [3, 4, 5, 8])
@pytest.mark.parametrize("gamma", [0.7, 1.0, 1.15, 2.2])
def test_gamma_from_any_number_of_steps(steps, gamma):
    random = np.random.default_rng(0)
    light = ideal_frames(random.uniform(0, 2 * np.pi, 20000), steps, gamma) * random.uniform(60, 200, 20000)
    assert fit_gamma(light + random.normal(5, 1, light.shape)) == pytest.approx(gamma, rel=0.015)


def plan_of(description, board=CHESSBOARD):
    codes, period = parse_description([description])
    return Plan(RIG.projector.size, board, cycle=tuple(parse_code(code, period) for code in codes))


@pytest.mark.parametrize(
    "description",
    [
        "white, black, gray bits=10 width=1 inverses, gray bits=10 width=1 inverses rows",
        "gray bits=8 width=4, gray bits=8 width=4 rows",
        "fringes steps=4 period=32 start=180 reverse, gray bits=5 width=32 complementary, "
        "fringes steps=3 period=25 rows repeat=2, fringes steps=3 period=26 rows",
    ],
)
def test_any_family_of_patterns_is_recognised_and_unbiased(tmp_path, description):
    shown = plan_of(description)
    simulator = Simulator(Scene([printed_board(CHESSBOARD, POSE)]), replace(RIG, secondary=None))
    folder = add_pose(tmp_path, shown, [simulator.expose(image)[0] for image in shown.patterns()])
    plan = read_plan(tmp_path / "poses.yaml")
    assert errors(measure_pose(folder, plan, CAMERAS[:1], {}), CHESSBOARD).max() < 0.03
    images = sorted((folder / "primary").iterdir())
    for one, other in ((images[4], folder / "spare"), (images[6], images[4]), (folder / "spare", images[6])):
        one.rename(other)
    assert "out of place" in measure_pose(folder, plan, CAMERAS[:1], {}).reason


@pytest.mark.parametrize(
    ("description", "cause"),
    [
        ("white, gray bits=10 width=1", "none varies along the rows"),
        ("gray bits=5 width=16, gray bits=6 width=16 rows", "along the columns repeat"),
        ("gray bits=6 width=16, fringes steps=4 period=32 rows", "along the rows repeat"),
    ],
)
def test_patterns_that_leave_the_position_open_are_refused(description, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(description)
