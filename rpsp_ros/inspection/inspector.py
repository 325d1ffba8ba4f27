"""Follows each part through the view, and judges it once it has gone."""

import copy
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.poses import carried, make_pose
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.inspection.deviation import Gatherer
from rpsp_ros.inspection.verdict import UNSURE, Verdict, judged
from rpsp_ros.localization.copies import CopyTracker
from rpsp_ros.localization.models.model import Model
from rpsp_ros.localization.search.background import foreground
from rpsp_ros.localization.view import Sensor

_FAULTS = 0.3  # of its visible surface, by which a part may depart from the mesh and still be located
_GONE, _GONE_CLOUDS = 0.3, 3  # seconds unseen, and clouds too, as a slow sensor gives few in that time
_SAME_PART = 0.5  # of its radius, from where it should be
_SMALLEST_THING = 0.3  # of the model's mean silhouette
_THING_CLOUDS = 3  # in which something that is never located must be seen
_STRIDE = 4  # pixels, in the search for such things
_NOT_LOCATED = "it could not be located, so it is badly deformed, or no such part"


@dataclass(eq=False)
class _Passing:
    gatherer: Gatherer
    stamp: float
    centre: np.ndarray
    velocity: np.ndarray | None = None
    track: int | None = None
    clouds: int = 0
    missed: int = 0  # clouds since the last that showed it
    best: tuple[float, Verdict] | None = None  # how far off the optical axis it was, and where

    def is_gone(self, stamp: float) -> bool:
        return stamp < self.stamp or (stamp - self.stamp >= _GONE and self.missed >= _GONE_CLOUDS)

    def distance(self, stamp: float, centre: np.ndarray, line: np.ndarray) -> float:
        """Of `centre` from where it should be, at its own velocity or at that of the `line`."""
        velocities = np.array([line, line if self.velocity is None else self.velocity])
        return float(np.linalg.norm(self.centre + velocities * (stamp - self.stamp) - centre, axis=1).min())


class Inspector:
    """`limit` is the largest deviation that passes, in metres. The rest is as for `Localizer`."""

    def __init__(
        self, model: Model, rig: Rig, camera: Device, limit: float, tolerance: float = 0.001
    ) -> None:
        if not 1e-5 <= limit <= 0.005:
            raise InputError(f"the largest deviation is {limit:g}, and must be from 0.00001 to 0.005 metres")
        self.model, self.limit, self._tolerance = copy.copy(model), limit, max(tolerance, 2 * limit)
        self.model.faults, self._sensor = _FAULTS, Sensor(camera, rig)
        self._tracker = CopyTracker(self.model, rig, camera, tolerance=self._tolerance)
        self._parts: list[_Passing] = []
        self._line, self._ids = np.zeros(3), itertools.count(1)  # the velocity of the latest part

    def add(self, cloud: Cloud) -> list[Verdict]:
        """The verdicts on the parts that have gone by this cloud."""
        verdicts = self._judge([part for part in self._parts if part.is_gone(cloud.stamp)])
        for part in self._parts:
            part.missed += 1
        poses = []
        for found in self._tracker.locate(cloud):
            poses.append(pose := np.asarray(found.pose) @ make_pose(np.eye(3), self.model.centre))
            part = self._follow(cloud.stamp, pose[:3, 3], found.id)
            if found.velocity is not None:
                lever = np.cross(found.velocity[3:], pose[:3, 3] - np.asarray(found.pose)[:3, 3])
                part.velocity = self._line = found.velocity[:3] + lever
            part.gatherer.add(cloud, pose)
            self._note(part, Verdict(0, UNSURE, cloud.stamp, np.asarray(found.pose)[:3, 3], found.pose), 0.0)
        for centre, velocity in () if cloud.problem else self._other_things(cloud, poses):
            part = self._follow(cloud.stamp, centre, None)
            part.velocity = part.velocity if velocity is None else velocity
            self._note(part, Verdict(0, UNSURE, cloud.stamp, centre, note=_NOT_LOCATED), 10.0)
        return verdicts

    def finish(self) -> list[Verdict]:
        """The verdicts on the parts that are still in view."""
        return self._judge(list(self._parts))

    def _follow(self, stamp: float, centre: np.ndarray, track: int | None) -> _Passing:
        """The part that was expected there, even if the tracker lost it or never found it."""

        def miss(part: _Passing) -> float:
            own = track is not None and part.track == track
            return 0.0 if own else part.distance(stamp, centre, self._line)

        part = min(
            (part for part in self._parts if part.stamp < stamp or track is None), key=miss, default=None
        )
        if part is None or miss(part) > _SAME_PART * self.model.radius:
            self._parts.append(part := _Passing(Gatherer(self.model, self._sensor), stamp, centre))
        if part.stamp < stamp or not part.clouds:
            part.stamp, part.centre, part.clouds = stamp, centre, part.clouds + 1
        part.track, part.missed = part.track if track is None else track, 0
        return part

    def _note(self, part: _Passing, sighting: Verdict, penalty: float) -> None:
        off_axis = float(np.hypot(*part.centre[:2]) / part.centre[2]) + penalty
        if part.best is None or off_axis < part.best[0]:
            part.best = off_axis, sighting

    def _other_things(
        self, cloud: Cloud, poses: list[np.ndarray]
    ) -> Iterator[tuple[np.ndarray, np.ndarray | None]]:
        """The middle and the velocity of each thing of a part's size that is wholly in view, and no
        located part."""
        view = self._sensor.whole(cloud, _STRIDE)
        free = foreground(view, self.model.diameter, self._tolerance)
        for pose in poses:
            near = free & (np.linalg.norm(view.points - pose[:3, 3], axis=-1) < 1.2 * self.model.radius)
            free[near] = (
                self.model.distance(carried(np.linalg.inv(pose), view.points[near])) > 5 * self._tolerance
            )
        joined = cv2.morphologyEx(free.view(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
        count, labels = cv2.connectedComponents(joined)
        # Where the projector's light ends, a part is cut off as it is at the image's edge.
        lit = cv2.morphologyEx(
            np.isfinite(view.points[..., 2]).view(np.uint8), cv2.MORPH_CLOSE, np.ones((15, 15), np.uint8)
        )
        rim = cv2.erode(lit, np.ones((5, 5), np.uint8), borderValue=(0,)) == 0
        rim = (
            rim
            if lit.sum() > 3 * joined.sum()
            else np.pad(np.zeros_like(rim)[2:-2, 2:-2], 2, constant_values=True)
        )
        for label in range(1, count):
            cells = (labels == label) & free
            points = view.points[cells]
            area = len(points) * (view.cell * np.median(points[:, 2])) ** 2
            if area > _SMALLEST_THING * self.model.mean_silhouette_area and not (cells & rim).any():
                velocity = (
                    None
                    if cloud.velocity is None
                    else np.median(np.nan_to_num(cloud.velocity[view.region][cells]), axis=0)
                )
                yield points.mean(axis=0, dtype=float), velocity

    def _judge(self, parts: list[_Passing]) -> list[Verdict]:
        self._parts, verdicts = [part for part in self._parts if part not in parts], []
        for part in parts:
            assert part.best is not None
            if part.track is None and part.clouds < _THING_CLOUDS:
                continue
            verdict = replace(part.best[1], id=next(self._ids), clouds=part.clouds)
            if (deviations := part.gatherer.deviations()) is not None:
                verdict = judged(verdict, deviations, self.model, self.limit, part.gatherer.seen_whole)
            verdicts.append(
                verdict
                if verdict.note or deviations
                else replace(verdict, note="none of its faces could be judged")
            )
        return verdicts
