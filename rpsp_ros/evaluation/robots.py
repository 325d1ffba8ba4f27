"""What a robot gets, measured on rendered frames: poses of a part, hand-eye calibration and a drive."""

import time
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from rpsp_ros.calibration.hand_eye.solve import EYE_IN_HAND, solve_hand_eye
from rpsp_ros.core import Cloud, FrameSet, Rig, Scanner
from rpsp_ros.core.poses import carried, make_pose, step_between
from rpsp_ros.localization import Localizer, Model
from rpsp_ros.localization.view import fitted_normals
from rpsp_ros.simulation import Mesh, Motion, Scene, Simulator
from rpsp_ros.simulation.drive import base_pose, drive_scene
from rpsp_ros.simulation.workcell import PART_SPEED, workcell


class Miss(NamedTuple):
    """How far a pose is from the truth."""

    millimetres: float
    degrees: float


class Tracking(NamedTuple):
    """`misses` has None where no pose came. `sigmas` are the errors in predicted standard deviations."""

    misses: list[Miss | None]
    sigmas: np.ndarray
    velocity_miss: tuple[float, float]  # the largest, in m/s and rad/s
    cpu_seconds: list[float]


def miss(pose: np.ndarray, truth: np.ndarray) -> Miss:
    step = step_between(truth, pose)
    return Miss(1000 * float(np.linalg.norm(step[:3])), float(np.degrees(np.linalg.norm(step[3:]))))


def scanned(scene: Scene, rig: Rig, cycles: range = range(1), seed: int = 0) -> list[Cloud]:
    """The clouds of these cycles of the scene."""
    simulator = Simulator(scene, rig, seed=seed)
    scanner, length = Scanner(rig, simulator.sequence), len(simulator.sequence.cycle)
    return [scanner.scan(FrameSet(tuple(simulator.frames(length, cycle * length)))) for cycle in cycles]


def tracking(model: Model, rig: Rig, cycles: range) -> Tracking:
    """The part crosses the view at 0.25 m/s and turns at 1 rad/s."""
    velocity, spin = PART_SPEED * np.array([0.8, 0.48, -0.36]), np.array([0.36, 0.48, 0.8])
    path = Motion((-0.03, -0.02, 0.51), (0.45, -0.5, 0.3), velocity, spin)
    offset = make_pose(np.eye(3), -model.centre)
    scene = workcell(Mesh(model.vertices, model.triangles), lambda stamp: path(stamp) @ offset)
    localizer = Localizer(model, rig)
    misses: list[Miss | None] = []
    sigmas, velocity_misses, seconds = [], [np.zeros(2)], []
    for cloud in scanned(scene, rig, cycles):
        start = time.process_time()
        found, truth = localizer.locate(cloud), scene.poses(cloud.stamp)[0]
        seconds.append(time.process_time() - start)
        misses.append(None if found.pose is None else miss(found.pose, truth))
        if found.pose is not None and found.covariance is not None:
            sigmas.append(step_between(truth, found.pose) / np.sqrt(np.diag(found.covariance)))
        if found.velocity is not None:
            true = np.concatenate([velocity - np.cross(spin, truth[:3, :3] @ model.centre), spin])
            velocity_misses.append(np.linalg.norm((found.velocity - true).reshape(2, 3), axis=1))
    return Tracking(misses, np.array(sigmas), tuple(np.max(velocity_misses, axis=0)), seconds)


def searches(model: Model, rig: Rig, count: int) -> list[float | None]:
    """The part moves, facing any way. For each trial, how far in millimetres the found surface strays."""
    mesh, offset = Mesh(model.vertices, model.triangles), make_pose(np.eye(3), -model.centre)
    localizer = Localizer(model, rig)
    results: list[float | None] = []
    for trial in range(count):
        random = np.random.default_rng(trial)
        heading, spin = Rotation.from_quat(random.normal(size=4)).as_matrix()[:2]
        turn = Rotation.from_quat(random.normal(size=4)).as_rotvec()
        path = Motion(
            random.uniform((-0.05, -0.04, 0.46), (0.05, 0.04, 0.52)), turn, PART_SPEED * heading, spin
        )
        scene = workcell(mesh, lambda stamp, path=path: path(stamp) @ offset)  # type: ignore[misc]
        cloud = scanned(scene, rig, seed=trial)[0]
        localizer.reset()
        if (pose := localizer.locate(cloud).pose) is None:
            results.append(None)
        else:
            error = np.linalg.inv(scene.poses(cloud.stamp)[0] @ np.linalg.inv(offset)) @ pose
            results.append(1000 * float(model.distance(carried(error, model.points + model.centre)).max()))
    return results


def hand_eye(model: Model, rig: Rig, count: int) -> dict[str, Miss]:
    """Each mounting's error, with a faultless robot that shows the part in `count` poses."""
    random, mesh = np.random.default_rng(0), Mesh(model.vertices, model.triangles)
    localizer, truths, found = Localizer(model, rig), [], []
    for trial in range(count):
        tilt = Motion(random.uniform((-0.06, -0.05, 0.44), (0.06, 0.05, 0.53)), random.uniform(-0.6, 0.6, 3))
        truth = tilt(0) @ make_pose(np.eye(3), -model.centre)
        localizer.reset()
        if (pose := localizer.locate(scanned(workcell(mesh, truth), rig, seed=trial)[0]).pose) is not None:
            truths.append(truth)
            found.append(pose)
    sensor, anchor = (
        Motion((0.06, -0.04, 0.09), (0.1, -0.2, 1.5))(0),
        Motion((0.5, 0.1, 0.05), (3, 0.2, 0))(0),
    )
    results = {}
    for mounting, mount, part in ((EYE_IN_HAND, sensor, anchor), ("eye-to-hand", anchor, sensor)):
        arms = part @ np.linalg.inv(mount @ np.reshape(truths, (-1, 4, 4)))
        flanges = arms if mounting == EYE_IN_HAND else np.linalg.inv(arms)
        results[mounting] = miss(solve_hand_eye(flanges, np.array(found), mounting).pose, mount)
    return results


def drive(optical_in_base: np.ndarray, rig: Rig, cycles: range) -> tuple[float, float]:
    """RMS millimetres in `odom`, from each cloud to the one before it, and to the true scene."""
    scene = drive_scene(optical_in_base)
    clouds, apart, astray = scanned(scene, rig, cycles), [], []
    poses = [base_pose(cloud.stamp) @ optical_in_base for cloud in clouds]
    for index, cloud in enumerate(clouds):
        points = cloud.xyz[::3, ::3][np.isfinite(cloud.xyz[::3, ::3, 2])]
        astray.append(scene.distance(points, cloud.stamp))
        if index:
            moved = carried(np.linalg.inv(poses[index - 1]) @ poses[index], points)
            apart.append(distances_to_cloud(moved, clouds[index - 1].xyz, 1 / rig.primary.K[0, 0]))
    between, to_truth = (
        1000 * float(np.sqrt(np.mean(np.concatenate(each) ** 2))) for each in (apart, astray)
    )
    return between, to_truth


def distances_to_cloud(points: np.ndarray, xyz: np.ndarray, pixel: float) -> np.ndarray:
    """Along the normal, from points (N, 3) to an organized cloud, for those within 3 mm of it."""
    normals = fitted_normals(xyz, np.arange(xyz.shape[0]), np.arange(xyz.shape[1]), pixel)
    valid = np.isfinite(normals[..., 0])
    reach, nearest = cKDTree(xyz[valid]).query(points, distance_upper_bound=0.003)
    near = np.isfinite(reach)
    return np.einsum("ij,ij->i", points[near] - xyz[valid][nearest[near]], normals[valid][nearest[near]])
