"""One cloud in, at most one verified pose out."""

from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial.transform import Rotation

from rpsp_ros.core import Cloud
from rpsp_ros.core.poses import carried, make_pose

from .fitting import Fit, fit, settled
from .model import Model
from .overlay import Overlay
from .search import NARROW, WIDE, Search
from .view import Sensor, View

GLANCE, CLOSE_LOOK = 3_000, 14_000  # cells in a view
CANDIDATES, PLACES, RIVALS = 20, 4, 70
NEAR, FAR = 7, 16  # pixels within which the edges are sought
MAX_PLAY = 6.0  # pixels each way that the outline may leave open


class Finder:
    """Each method returns a fit of the model's centre, or the reason why there is none."""

    def __init__(self, model: Model, sensor: Sensor, tolerance: float) -> None:
        self._model, self._sensor, self._tolerance = model, sensor, tolerance
        self._search = Search(model, sensor, tolerance)
        self.free_axes = model.free_axes(tolerance / 2)

    def follow(self, cloud: Cloud, guess: np.ndarray, leniency: float) -> Fit | str:
        """The part near a guess. Of a symmetric part's equal poses, this keeps the guessed one."""
        result: Fit | str = "it has left the image"
        for reaches, reach in ((NARROW[2:], NEAR), (WIDE, FAR)):
            if (view := self._view(cloud, guess, GLANCE, reaches[0] * self._model.diameter)) is not None:
                pose = self._unspun(self._search.near(view, guess[None], reaches)[0], guess)
                if isinstance(result := self._verified(cloud, pose, leniency, reach), Fit):
                    break
        return result

    def find(self, cloud: Cloud, hint: np.ndarray | None = None) -> Fit | str:
        """The part anywhere in the cloud. Of several, the one nearest to the hint, else the clearest."""
        reason = "nothing in view has its shape"
        for rank, pose in enumerate(islice(self._candidates(cloud, hint), PLACES)):
            best = self._best_of_rivals(cloud, pose)
            if best is None:
                continue
            result = self._verified(cloud, best[0], 1.0, FAR)
            if isinstance(result, Fit) and not best[1]:
                return result
            if isinstance(result, Fit):
                reason = "what is in view fits more than one pose"
            elif rank == 0:
                reason = f"the best match fails, as {result}"
        return reason

    def _candidates(self, cloud: Cloud, hint: np.ndarray | None) -> Iterator[np.ndarray]:
        """Hypotheses that survive a glance, one for each place: the rivals cover the other ways to face."""
        poses, radius = self._search.anywhere(cloud), self._model.radius
        apart = np.linalg.norm(poses[:, None, :3, 3] - poses[:, :3, 3], axis=-1)
        poses = poses[np.tril(apart < 0.2 * radius).sum(axis=1) <= 3][:CANDIDATES]
        if hint is not None:
            poses = poses[
                np.argsort(np.linalg.norm(poses[:, :3, 3] - hint[:3, 3], axis=1) > radius, kind="stable")
            ]
        places: list[np.ndarray] = []
        for pose in poses:
            if any(np.linalg.norm(pose[:3, 3] - place) < 0.1 * radius for place in places):
                continue
            view = self._view(cloud, pose, GLANCE)
            if view is not None and (rough := self._fit(view, pose, 3)) is not None:
                overlay = rough.overlay
                if overlay.score > 0.5 * np.isfinite(overlay.height).sum() and overlay.overrun() < 0.15:
                    places.append(overlay.pose[:3, 3])
                    yield overlay.pose

    def _best_of_rivals(self, cloud: Cloud, pose: np.ndarray) -> tuple[np.ndarray, bool] | None:
        """The best pose for the points that this one matches, and whether a different one is as good."""
        view = self._view(cloud, pose, CLOSE_LOOK, 0.1 * self._model.diameter)
        glance = self._view(cloud, pose, GLANCE, 0.1 * self._model.diameter)
        if view is None or glance is None or (first := self._fit(view, pose, 2)) is None:
            return None
        pose = first.overlay.pose
        if len(self.free_axes) == 3:
            return pose, False
        rivals = [
            self._unspun(rival, pose) for rival in self._search.rivals(view, pose, first.overlay.matched)
        ]
        rivals = [rival for rival in rivals if not np.allclose(rival, pose, atol=0.01)][:RIVALS]
        scores = np.array([Overlay(self._model, glance, rival, self._tolerance).score for rival in rivals])
        bar = Overlay(self._model, glance, pose, self._tolerance).score
        close = (rivals[index] for index in np.argsort(-scores)[:30] if scores[index] > 0.8 * bar)
        fits = [first]
        for rival in close:
            if len(fits) <= 5 and not any(self.same(each.overlay.pose, rival) for each in fits):
                fits += filter(None, [self._fit(view, rival, 3)])
        if len(fits) == 1:
            return pose, False
        top = max(each.overlay.score for each in fits)
        overlays = [settled(each, FAR)[0].overlay for each in fits if each.overlay.score > 0.8 * top] or [
            first.overlay
        ]
        best, *others = sorted(overlays, key=lambda overlay: -overlay.score)
        tied = (other for other in others if best.score - other.score < 10 + 0.005 * best.score)
        return best.pose, not all(self.same(best.pose, other.pose) for other in tied)

    def same(self, first: np.ndarray, second: np.ndarray) -> bool:
        """Whether two rough poses put the same shape in the same place."""
        near = np.linalg.norm(first[:3, 3] - second[:3, 3]) < MAX_PLAY * self._sensor.pixel * first[2, 3]
        turn = make_pose(first[:3, :3].T @ second[:3, :3], np.zeros(3))
        return bool(near) and self._model.is_symmetry(turn, 1.5 * self._tolerance)

    def _verified(self, cloud: Cloud, pose: np.ndarray, leniency: float, reach: int) -> Fit | str:
        view = self._view(cloud, pose, CLOSE_LOOK)
        if view is None or (result := self._fit(view, pose)) is None:
            return "too little of it is in view"
        result, play = settled(result, reach)
        doubt = result.overlay.doubt(self._sensor, leniency)
        return doubt or ("what is in view leaves its pose open" if play > MAX_PLAY else result)

    def _fit(self, view: View, pose: np.ndarray, iterations: int = 8) -> Fit | None:
        return fit(Overlay(self._model, view, pose, self._tolerance), self.free_axes, iterations)

    def _view(self, cloud: Cloud, pose: np.ndarray, cells: int, margin: float = 0.0) -> View | None:
        margin = max(margin, 5 * self._tolerance + 0.03 * self._model.diameter)
        return self._sensor.around(cloud, carried(pose, self._model.points), margin, cells)

    def _unspun(self, pose: np.ndarray, like: np.ndarray) -> np.ndarray:
        """The pose, turned about the axes of symmetry to be as near as it can be to another."""
        if len(self.free_axes) == 0:
            return pose
        if len(self.free_axes) > 1:
            return make_pose(like[:3, :3], pose[:3, 3])
        axis, relative = self.free_axes[0], pose[:3, :3].T @ like[:3, :3]
        sine = axis @ (relative - relative.T)[[2, 0, 1], [1, 2, 0]]
        spin = Rotation.from_rotvec(axis * np.arctan2(sine, np.trace(relative) - axis @ relative @ axis))
        return make_pose(pose[:3, :3] @ spin.as_matrix(), pose[:3, 3])
