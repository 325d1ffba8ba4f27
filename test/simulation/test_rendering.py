from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.core import InputError
from rpsp_ros.evaluation.methods import n_step, wrapped
from rpsp_ros.simulation import (
    SCENES,
    Ball,
    Board,
    Body,
    Motion,
    Optics,
    Scene,
    Simulator,
    Texture,
    default_rig,
    default_sequence,
    named_scene,
    plain,
)

RIG = default_rig(4)
SHARP = Optics(noise=0, lens_blur=0, projector_blur=0, black_level=0)
WALL = Body(Board(), Motion((0, 0, 0.55)))
WHITE = np.ones(RIG.projector.size[::-1])


def centre_rig(side=64):
    rig = default_rig()
    return replace(
        rig, primary=rig.primary.windowed((408 - side // 2, 312 - side // 2, side, side)), secondary=None
    )


def spread(edge):
    """The variance of the blur of a rising edge, in square pixels."""
    steps = np.diff(edge.astype(float))
    return np.cov(np.arange(len(steps)), aweights=steps.clip(0), bias=True)


@pytest.mark.parametrize("name", ["primary", "secondary"])
def test_fringes_carry_the_projector_column_through_every_lens(name):
    rig = replace(RIG, projector=replace(RIG.projector, D=[0.2, -0.1, 0.004, -0.003, 0.02]))
    simulator, camera = Simulator(Scene([WALL]), rig, optics=SHARP), getattr(rig, name)
    phase = n_step(np.array([getattr(frame, name) for frame in simulator.frames(4, start=1)], float))
    directions = camera.rays() @ camera.R
    points = camera.position + directions * (0.55 - camera.position[2]) / directions[..., 2:]
    error = wrapped(phase - rig.projector.project(points)[..., 0] * 2 * np.pi / 32)[20:-20, 20:-30]
    assert abs(error.mean()) < 0.001
    assert error.std() < 0.008


def test_a_texture_lies_where_its_size_says():
    image = np.zeros((200, 400), np.uint8)
    image[20:60, 300:340] = 255  # centred 60 mm right of the middle and 30 mm above it
    scene = Scene([Body(Board((0.2, 0.1)), Motion((0, 0, 0.5)), Texture(image, (0.2, 0.1)))])
    rig = replace(default_rig(), secondary=None)
    seen = Simulator(scene, rig, optics=replace(SHARP, brightness=0, ambient=200)).frame(0).primary
    centroid = (np.indices(seen.shape) * seen).sum(axis=(1, 2))[::-1] / seen.sum()
    assert centroid == pytest.approx(rig.primary.project([0.06, -0.03, 0.5]), abs=0.03)


def test_a_ball_casts_its_shadow_and_the_mask_knows():
    centre, radius = np.array([0, 0, 0.45]), 0.03
    simulator = Simulator(Scene([Body(Ball(radius), Motion(centre)), WALL]), RIG, optics=SHARP)
    xyz, measurable = simulator.truth(0)
    on_wall = xyz[..., 2] > 0.54

    def clearance(device):
        path = device.position - xyz
        return np.linalg.norm(np.cross(centre - xyz, path), axis=-1) / np.linalg.norm(path, axis=-1) - radius

    shadow, hidden = (on_wall & (clearance(device) < 0) for device in (RIG.projector, RIG.secondary))
    assert (hidden & ~shadow).any()
    assert not measurable[shadow | hidden].any()
    assert measurable[30:-30, 30:-40][(on_wall & ~shadow & ~hidden)[30:-30, 30:-40]].all()
    assert np.unique(simulator.frame(0).primary[on_wall & (clearance(RIG.projector) < -0.006)]).min() == 18
    assert np.median(simulator.frame(0).primary[shadow]) == 18  # ambient light alone
    assert simulator.frame(0).primary[measurable].mean() > 100


def test_nothing_outside_the_depth_range_or_the_light_is_measurable():
    near = replace(default_sequence(), depth_range=(0.3, 0.5))
    assert not Simulator(Scene([WALL]), RIG, near).truth(0).measurable.any()
    narrow = replace(RIG, projector=RIG.projector.windowed((600, 400, 400, 400)))
    simulator = Simulator(Scene([WALL]), narrow, optics=SHARP)
    assert simulator.truth(0).measurable.sum() == pytest.approx(
        (simulator.frame(0).primary > 70).sum(), rel=0.03
    )


@pytest.mark.parametrize("outline", [False, True])
def test_lens_and_motion_blur_have_the_stated_widths(outline):
    halves = Texture(np.repeat([[0.0, 1.0]], 2048, axis=1), (0.2, 0.2))

    def blur(speed, lens):
        motion = Motion((0.1 * outline, 0, 0.5), velocity=(speed, 0, 0))
        body = Body(Board((0.2, 0.2)), motion, plain(1) if outline else halves)
        optics = replace(SHARP, lens_blur=lens, exposure=1, brightness=0, ambient=250)
        return spread(Simulator(Scene([body]), centre_rig(), optics=optics).frame(0).primary[32])

    assert blur(0, 2.0) - blur(0, 1.0) == pytest.approx(3, rel=0.07)
    assert blur(1.5, 1.0) - blur(0, 1.0) == pytest.approx((1.5 / 454 * 890 / 0.5) ** 2 / 12, rel=0.1)


def test_noise_grows_with_the_light():
    simulator = Simulator(Scene([WALL]), centre_rig(128))
    for level in (0.0, 1.0):
        first, second = (simulator.expose(WHITE * level)[0].astype(float) for _ in range(2))
        expected = np.sqrt((first.mean() - 2) / 90 + 0.3**2 + 1 / 12)
        assert (first - second).std() / np.sqrt(2) == pytest.approx(expected, rel=0.05)


def test_the_rigs_gamma_and_response_bend_the_light():
    rig, optics = centre_rig(), replace(SHARP, ambient=0)
    response = 255 * np.linspace(0, 1, 256) ** 1.5
    bent = replace(
        rig, projector=replace(rig.projector, gamma=2), primary=replace(rig.primary, response=response)
    )
    linear = Simulator(Scene([WALL]), rig, optics=optics).expose(WHITE * 0.64)[0]
    recorded = Simulator(Scene([WALL]), bent, optics=optics).expose((WHITE * 204).astype(np.uint8))[0]
    assert np.abs(response[recorded] - linear).max() < 1.2


def test_a_moving_sensor_sees_what_a_still_one_sees_of_the_opposite_motion():
    ball = Motion((0, 0, 0.5), velocity=(-0.3, 0, 0))
    driving = Scene([Body(Ball(0.05), Motion((0, 0, 0.5)))], Motion(velocity=(0.3, 0, 0)))
    first, second = (Simulator(s, RIG).frame(30).primary for s in (driving, Scene([Body(Ball(0.05), ball)])))
    assert np.abs(first.astype(int) - second).max() <= 1


def test_frames_depend_on_index_and_seed_alone():
    simulator = Simulator("two-balls", RIG)
    with ThreadPoolExecutor(2) as pool:
        frames = list(pool.map(simulator.frame, [3, 2, 3, 1]))
    assert np.array_equal(frames[0].secondary, frames[2].secondary)
    assert np.array_equal(frames[0].primary, Simulator("two-balls", RIG).frame(3).primary)
    assert not np.array_equal(frames[0].primary, Simulator("two-balls", RIG, seed=1).frame(3).primary)


@pytest.mark.parametrize("name", SCENES)
def test_named_scenes_stay_in_view_and_their_truth_lies_on_their_surface(name):
    simulator = Simulator(name, RIG)
    for stamp in (0.01, 1000.3):
        xyz, measurable = simulator.truth(stamp)
        assert measurable.mean() > (0.95 if name == "full" and stamp < 1 else 0.1)
        assert np.nanmax(np.abs(simulator.distance(xyz, stamp))) < 1e-5


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: named_scene("moon"), "must be one of demo"),
        (lambda: named_scene("board", float("nan")), "speed"),
        (lambda: Optics(noise=-1), "noise"),
        (lambda: Scene([]), "body"),
        (lambda: Simulator("still", RIG).expose(np.ones((4, 4))), "shape"),
    ],
)
def test_bad_input_is_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
