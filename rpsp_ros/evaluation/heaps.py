"""Finding every copy in rendered heaps, beside Open3D's own feature matching."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from rpsp_ros.core import Cloud, Rig
from rpsp_ros.core.poses import make_pose
from rpsp_ros.localization import CopyTracker, Model
from rpsp_ros.localization.models.symmetry import Symmetry
from rpsp_ros.simulation import Mesh, Scene, blotches
from rpsp_ros.simulation.heaps import heap

from .feature_matching import FeatureMatcher
from .robots import Miss, miss, scanned

MIN_VISIBLE = 0.7  # of a copy's silhouette, as the primary camera sees it
GOOD = Miss(0.3, 0.5)
FALSE = Miss(1.5, 2.0)  # a gripper would miss, or jam
EXACT_SYMMETRY = 0.0002  # metres

Poses = list[tuple[int, np.ndarray]]  # the index of the model, and the pose of its mesh


@dataclass
class Tally:
    """One method's results over all heaps."""

    wanted: int = 0  # copies that are visible enough
    good: int = 0  # of those
    poses: int = 0
    false: int = 0
    seconds: list[float] = field(default_factory=list)


class Judge:
    """Compares poses at the part's centre, up to its symmetries."""

    def __init__(self, models: Sequence[Model]) -> None:
        self._models, self._symmetries = models, [Symmetry(model, EXACT_SYMMETRY) for model in models]

    def miss(self, kind: int, pose: np.ndarray, truth: np.ndarray) -> Miss:
        centre = make_pose(np.eye(3), self._models[kind].centre)
        return miss(self._symmetries[kind].facing_like(pose @ centre, truth @ centre), truth @ centre)

    def nearest(self, kind: int, pose: np.ndarray, truths: Poses) -> tuple[int, Miss]:
        """The index of the true copy that a pose stands for, and the miss."""
        misses = {i: self.miss(kind, pose, truth) for i, (own, truth) in enumerate(truths) if own == kind}
        index = min(misses, key=lambda i: sum(misses[i]))
        return index, misses[index]

    def add(self, tally: Tally, found: Poses, truths: Poses, visible: np.ndarray) -> None:
        """A second pose of one copy counts as false."""
        misses: dict[int, Miss] = {}
        for kind, pose in found:
            index, error = self.nearest(kind, pose, truths)
            if np.less_equal(error, FALSE).all():
                misses.setdefault(index, error)
        wanted = np.flatnonzero(visible >= MIN_VISIBLE).tolist()
        tally.wanted += len(wanted)
        tally.good += sum(i in misses and bool(np.less_equal(misses[i], GOOD).all()) for i in wanted)
        tally.poses += len(found)
        tally.false += len(found) - len(misses)


def heap_scene(meshes: Sequence[Mesh], number: int) -> tuple[list[int], Scene]:
    """Each part's kind, and the scene. Heaps hold each kind in turn, then all; every other has a print."""
    random = np.random.default_rng(number)
    count, kind = random.integers(8, 16), number % (len(meshes) + 1)
    mixed = kind == len(meshes)
    kinds = random.permutation(np.arange(count) % len(meshes)).tolist() if mixed else [kind] * count
    return kinds, heap([meshes[kind] for kind in kinds], number, blotches(0.01) if number % 2 else None)


def visible_shares(models: Sequence[Model], truths: Poses, rig: Rig) -> np.ndarray:
    """Of each copy's silhouette, the share that no other copy hides."""
    rays, depths = rig.primary.rays()[::2, ::2].reshape(-1, 3), []
    for kind, truth in truths:
        eye = -truth[:3, 3] @ truth[:3, :3] - models[kind].centre
        depths.append(models[kind].cast(eye, rays @ truth[:3, :3])[0])
    hit = np.isfinite(depths)
    return (hit & (depths == np.min(depths, axis=0))).sum(axis=1) / np.maximum(hit.sum(axis=1), 1)


def heaps(models: Sequence[Model], rig: Rig, count: int) -> dict[str, Tally]:
    """Both methods on the same clouds. Each is told which models a heap holds, and not how many copies."""
    meshes, judge = [Mesh(model.vertices, model.triangles) for model in models], Judge(models)
    tallies = {"rpsp": Tally(), "Open3D": Tally()}
    trackers: dict[tuple[int, ...], CopyTracker] = {}
    matchers = [FeatureMatcher(model) for model in models]

    def ours(cloud: Cloud, kinds: tuple[int, ...]) -> Poses:
        trackers[kinds].reset()
        return [(kinds[copy.model], np.asarray(copy.pose)) for copy in trackers[kinds].locate(cloud)]

    def theirs(cloud: Cloud, kinds: tuple[int, ...]) -> Poses:
        return [(kind, pose) for kind in kinds for pose in matchers[kind].find_all(cloud, rig)]

    for number in range(count):
        parts, scene = heap_scene(meshes, number)
        cloud, kinds = scanned(scene, rig, seed=number)[0], tuple(sorted(set(parts)))
        truths = list(zip(parts, scene.poses(cloud.stamp), strict=False))
        if kinds not in trackers:
            trackers[kinds] = CopyTracker([models[kind] for kind in kinds], rig)
            ours(cloud, kinds)  # loads the kernels
        visible = visible_shares(models, truths, rig)
        for tally, method in zip(tallies.values(), (ours, theirs), strict=True):
            start = time.process_time()
            found = method(cloud, kinds)
            tally.seconds.append(time.process_time() - start)
            judge.add(tally, found, truths, visible)
    return tallies
