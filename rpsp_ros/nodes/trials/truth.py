"""Checks received clouds against the simulated scene."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sensor_msgs.msg import PointCloud2, TimeReference

from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.simulation import Scene

from .probe import Probe

OUTLIER = 0.003  # metres
_SAMPLES = 20_000


class Verdict(NamedTuple):
    """A cloud's distance to the true surface at its stamp, in metres; `rmse` leaves the outliers out."""

    stamp: float
    scene_time: float
    valid_share: float
    rmse: float
    median: float
    outlier_share: float

    @property
    def wrong(self) -> bool:
        """Far beyond noise, and well short of a shifted sequence or a neighbouring cycle's surface."""
        return not (self.rmse < 0.0005 and abs(self.median) < 0.0002 and self.outlier_share < 0.02)


def judge(xyz: np.ndarray, scene: Scene, stamp: float, scene_time: float) -> Verdict:
    """From an even sample of the pixels, to keep up with the graph."""
    step = max(1, round((xyz.shape[0] * xyz.shape[1] / _SAMPLES) ** 0.5))
    distance = scene.distance(xyz[::step, ::step], scene_time)
    found = distance[np.isfinite(distance)]
    near = found[np.abs(found) <= OUTLIER]
    if not near.size:
        return Verdict(stamp, scene_time, found.size / distance.size, np.nan, np.nan, 1.0)
    rmse, median = float(np.sqrt(np.mean(near**2))), float(np.median(found))
    return Verdict(stamp, scene_time, found.size / distance.size, rmse, median, 1 - near.size / found.size)


def watch_clouds(probe: Probe, receive: Callable[[np.ndarray, float, float], None]) -> None:
    """Calls `receive` with each cloud's points, its stamp, and the scene's time at that stamp."""
    times: deque[tuple[float, float]] = deque(maxlen=200)
    waiting: deque[PointCloud2] = deque(maxlen=10)

    def match() -> None:
        known = dict(times)
        for _ in range(len(waiting)):
            cloud = waiting.popleft()
            if (stamp := seconds_of(cloud.header.stamp)) in known:
                receive(cloud_fields(cloud), stamp, known[stamp])
            else:
                waiting.append(cloud)

    def on_time(message: TimeReference) -> None:
        times.append((seconds_of(message.header.stamp), seconds_of(message.time_ref)))
        match()

    def on_cloud(message: PointCloud2) -> None:
        waiting.append(message)
        match()

    probe.node.create_subscription(TimeReference, "source_time", on_time, 100)
    probe.node.create_subscription(PointCloud2, "points", on_cloud, 10)


def judge_clouds(probe: Probe, scene: Scene) -> list[Verdict]:
    """A list that every cloud's verdict is added to."""
    verdicts: list[Verdict] = []
    watch_clouds(probe, lambda xyz, stamp, scene_time: verdicts.append(judge(xyz, scene, stamp, scene_time)))
    return verdicts
