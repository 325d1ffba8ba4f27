"""Tracking several parts on a rendered belt, and predicting where they will be."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rpsp_ros.core import Cloud, Rig
from rpsp_ros.localization import CopyTracker, Model
from rpsp_ros.simulation import Mesh, Scene
from rpsp_ros.simulation.heaps import belt

from .heaps import FALSE, Judge
from .robots import scanned

COUNT, CLOUDS = 5, 10
START = -0.06  # metres: all five then stay in view
AHEAD = 0.2  # seconds
SETTLED = 4  # clouds of a part before it is predicted: 0.1 s


class Belt(NamedTuple):
    kept: int  # parts that had one id, and a true pose, in every cloud
    ids: int
    misses: list[float]  # millimetres, of each pose
    predicted_misses: list[float]
    cpu_seconds: list[float]  # of each cloud, for each part


def belt_scene(models: Sequence[Model]) -> tuple[list[int], Scene]:
    """Each part's kind, and the scene."""
    kinds = [index % len(models) for index in range(COUNT)]
    return kinds, belt([Mesh(models[kind].vertices, models[kind].triangles) for kind in kinds], START)


def on_a_belt(models: Sequence[Model], rig: Rig) -> Belt:
    kinds, scene = belt_scene(models)
    return judged(models, rig, kinds, scene, scanned(scene, rig, range(CLOUDS)))


def judged(models: Sequence[Model], rig: Rig, kinds: list[int], scene: Scene, clouds: list[Cloud]) -> Belt:
    """What a tracker makes of the scene's clouds."""
    tracker, judge = CopyTracker(models, rig), Judge(models)
    ids: list[list[int]] = [[] for _ in kinds]
    all_ids, misses, predicted_misses, seconds = set(), [], [], []
    for cloud in clouds:
        start = time.process_time()
        copies = tracker.locate(cloud)
        seconds.append((time.process_time() - start) / len(kinds))
        truths, later = (
            list(zip(kinds, scene.poses(cloud.stamp), strict=False)),
            scene.poses(cloud.stamp + AHEAD),
        )
        for copy in copies:
            index, error = judge.nearest(copy.model, np.asarray(copy.pose), truths)
            all_ids.add(copy.id)
            misses.append(error.millimetres)
            ids[index] += [copy.id] if np.less_equal(error, FALSE).all() else []
            if ids[index].count(copy.id) > SETTLED:
                pose = np.asarray(tracker.predict(copy.id, cloud.stamp + AHEAD).pose)
                predicted_misses.append(judge.miss(copy.model, pose, later[index]).millimetres)
    kept = sum(len(each) == len(clouds) and len(set(each)) == 1 for each in ids)
    return Belt(kept, len(all_ids), misses, predicted_misses, seconds)
