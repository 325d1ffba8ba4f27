"""The sensor's own pose and its map on rendered scenes, beside Open3D's methods on the same clouds."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import open3d as o3d

from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.kernels.threads import map_ahead
from rpsp_ros.core.poses import step_between
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.core.triangulation.normals import surface_normals
from rpsp_ros.core.triangulation.rectified import Rectifier
from rpsp_ros.evaluation.measures import Accuracy, accuracy
from rpsp_ros.evaluation.report import table
from rpsp_ros.localization.models.registration import by_icp, point_cloud
from rpsp_ros.mapping.odometry import Odometer, SensorPose
from rpsp_ros.mapping.surface_map import SurfaceMap
from rpsp_ros.simulation.defaults import default_sequence
from rpsp_ros.simulation.motion import pose_at
from rpsp_ros.simulation.scene import Scene
from rpsp_ros.simulation.simulator import Simulator
from rpsp_ros.simulation.survey import CARRYING_SPEED, floor, ring_of_crates, table_with_parts, with_passer_by
from rpsp_ros.simulation.textures import blotches

CLOUDS = 15  # 200 mm at the carrying speed


class Run(NamedTuple):
    """Clouds with their velocity, and the truth in the first one's frame."""

    scene: Scene
    rig: Rig
    clouds: list[Cloud]
    scan_seconds: float  # of CPU, for each cloud

    def true_pose(self, stamp: float) -> np.ndarray:
        return np.asarray(
            np.linalg.inv(pose_at(self.scene.sensor, self.clouds[0].stamp))
            @ pose_at(self.scene.sensor, stamp)
        )

    def worst(self, poses: Iterable[np.ndarray]) -> tuple[float, float]:
        """Millimetres and degrees."""
        steps = np.array(
            [step_between(self.true_pose(c.stamp), pose) for c, pose in zip(self.clouds, poses, strict=True)]
        )
        shift, turn = np.linalg.norm(steps.reshape(-1, 2, 3), axis=2).max(axis=0)
        return float(1000 * shift), float(np.degrees(turn))


def clouds_of(
    scene: Scene, rig: Rig, cycles: Iterable[int], seconds: list[float] | None = None
) -> Iterator[Cloud]:
    """With their velocity. Each scan's time of CPU joins `seconds`."""
    simulator = Simulator(scene, rig)
    scanner, length = Scanner(rig, simulator.sequence), len(simulator.sequence.cycle)
    for cycle in cycles:
        frame_set = FrameSet(tuple(map_ahead(simulator.frame, range(cycle * length, (cycle + 1) * length))))
        began = time.process_time()
        cloud = scanner.scan(frame_set, velocity=True)
        (seconds if seconds is not None else []).append(time.process_time() - began)
        yield cloud


def carried_over(scene: Scene, rig: Rig, count: int = CLOUDS) -> Run:
    seconds: list[float] = []
    clouds = list(clouds_of(scene, rig, range(count), seconds))
    return Run(scene, rig, clouds, float(np.median(seconds)))


def mesh_accuracy(run: Run, tracked: list[SensorPose]) -> Accuracy:
    fused = SurfaceMap(run.rig.primary)
    for cloud, found in zip(run.clouds, tracked, strict=True):
        fused.add(cloud, found.pose, found.twist.moving)
    distance = run.scene.distance(fused.surface().vertices, run.clouds[0].stamp)
    return accuracy(distance, np.isfinite(distance))


def _chained(run: Run, step: Callable[[Cloud, Cloud, np.ndarray], np.ndarray]) -> list[np.ndarray]:
    poses, last = [np.eye(4)], np.eye(4)
    for before, cloud in pairwise(run.clouds):
        poses.append(poses[-1] @ (last := step(before, cloud, last)))
    return poses


def by_open3d_icp(run: Run) -> list[np.ndarray]:
    def points(cloud: Cloud) -> Any:
        xyz, normals = cloud.xyz[::3, ::3], surface_normals(cloud.xyz)[::3, ::3]
        return point_cloud(*(each[np.isfinite(normals[..., 0])] for each in (xyz, normals)))

    return _chained(run, lambda before, cloud, guess: by_icp(points(cloud), points(before), guess, 0.003))


def by_open3d_rgbd(run: Run) -> list[np.ndarray]:
    """With six pyramid levels, as it is lost with its own three."""
    rectifier, odometry = Rectifier(run.rig.primary), o3d.pipelines.odometry
    camera = o3d.camera.PinholeCameraIntrinsic(*run.rig.primary.size, rectifier.camera.K)
    option = odometry.OdometryOption(o3d.utility.IntVector([20, 20, 20, 10, 10, 5]))

    def image(cloud: Cloud) -> Any:
        grey, depth = rectifier.image(cloud.intensity), np.nan_to_num(rectifier.depth(cloud))
        return o3d.geometry.RGBDImage.create_from_color_and_depth(
            o3d.geometry.Image(grey.data), o3d.geometry.Image(depth.data), 1.0
        )

    def step(before: Cloud, cloud: Cloud, guess: np.ndarray) -> np.ndarray:
        term = odometry.RGBDOdometryJacobianFromHybridTerm()
        return np.array(
            odometry.compute_rgbd_odometry(image(cloud), image(before), camera, guess, term, option)[1]
        )

    return _chained(run, step)


def compare(rig: Rig) -> str:
    """A table of the largest errors over 200 mm."""
    one, rows = replace(rig, secondary=None), []
    for name, scene, own in (
        ("printed parts", table_with_parts(), rig),
        ("printed parts, one camera", table_with_parts(), one),
        ("plain parts", table_with_parts(printed=False), rig),
        ("a flat printed floor", floor(blotches(0.015)), rig),
        ("printed parts, and one that moves", with_passer_by(table_with_parts()), rig),
    ):
        run, odometer, seconds, tracked = carried_over(scene, own), Odometer(own.primary), [], []
        for cloud in run.clouds:
            began = time.process_time()
            tracked.append(odometer.track(cloud))
            seconds.append(time.process_time() - began)
        # The first two clouds load the kernels. Later ones that become keyframes cost more, and count.
        share, mesh = np.mean(seconds[2:]) / run.scan_seconds, mesh_accuracy(run, tracked)
        misses = [
            run.worst(poses)
            for poses in ([each.pose for each in tracked], by_open3d_icp(run), by_open3d_rgbd(run))
        ]
        errors = ["{:.2f} mm, {:.3f}°".format(*miss) for miss in misses]
        rows.append([name, *errors, f"{1000 * mesh.rmse:.3f} mm, {mesh.outliers:.2%}", f"{share:.0%}"])
    return table(
        ("scene", "ours", "Open3D's ICP", "Open3D's RGB-D", "mesh: RMS, beyond 3 mm", "CPU, of the scan's"),
        rows,
    )


def loop_drift(rig: Rig, length: float) -> float:
    """The share of a circuit of so many metres by which the last pose is off."""
    scene, odometer = ring_of_crates(length), Odometer(rig.primary)
    count = round(length / CARRYING_SPEED * default_sequence().frame_rate / len(default_sequence().cycle))
    first, *_, last = (
        (found.stamp, found.pose) for found in map(odometer.track, clouds_of(scene, rig, range(count)))
    )
    true = np.linalg.inv(pose_at(scene.sensor, first[0])) @ pose_at(scene.sensor, last[0])
    return float(np.linalg.norm(true[:3, 3] - last[1][:3, 3]) / length)
