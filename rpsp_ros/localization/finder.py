"""One cloud in, verified copies out: near a guess, or anywhere."""

from collections.abc import Iterable, Iterator, Sequence

import cv2
import numpy as np

from rpsp_ros.core import Cloud, InputError

from .fitting.checks import promising
from .fitting.fitter import COARSE, Fitter
from .fitting.overlay import Overlay
from .fitting.surface import Fit
from .models.model import Model
from .models.units import scale_doubt
from .search.background import foreground
from .search.patches import flat_patches
from .search.proposals import WIDE, Proposal, Proposer
from .search.rivals import Sighting, best_of_rivals
from .view import Sensor, View

MIN_TOLERANCE, MAX_TOLERANCE = 0.0001, 0.02  # metres
MAX_CELLS = 120_000  # in the view of the whole image
CELLS_PER_SPACING = 2.5  # so that thinning finds a point in each voxel
MAX_ROUNDS = 3  # each votes among the points that the copies so far leave unexplained
MIN_PLAUSIBILITY = 0.25  # a copy that is half covered has about 0.6, and one that is also shiny less
MAX_FAILURES, MAX_REJECTIONS = 4, 20  # in a row: exact fits that fail, and proposals that fail at a glance
MAX_TRIES = 2  # of one model on the same points
MAX_SHARED = 0.2  # of a copy's points: more cannot also belong to others
NOTHING = "nothing in view has its shape"


class Finder:
    """`reason` says why the latest search found no more."""

    def __init__(self, models: Sequence[Model], sensor: Sensor, tolerance: float, max_sigma: float) -> None:
        check_tolerance(tolerance)
        self._models, self._sensor, self._tolerance = models, sensor, tolerance
        self.fitters = [Fitter(model, sensor, tolerance, max_sigma) for model in models]
        self._proposers = [Proposer(fitter) for fitter in self.fitters]
        self.reason = ""

    def follow(self, cloud: Cloud, kind: int, guess: np.ndarray, leniency: float) -> Fit | str:
        """The part near a guess. Of a symmetric part's equal poses, this keeps the guessed one."""
        fitter = self.fitters[kind]
        result = fitter.verified(cloud, guess, leniency)
        for reaches in (WIDE[5:], WIDE):
            if isinstance(result, Fit):
                break
            margin = reaches[0] * fitter.model.diameter
            if (view := fitter.view(cloud, guess, fitter.stride(guess, COARSE), margin)) is None:
                return "it has left the image"
            free = np.isfinite(view.normals[..., 0])
            pose = fitter.symmetry.unspun(self._proposers[kind].near(view, free, guess, reaches), guess)
            if (rough := fitter.on_surface(fitter.overlay(cloud, pose, view.stride))) is not None:
                result = fitter.verified(cloud, fitter.slid_into_place(rough), leniency)
        return result

    def search(
        self, cloud: Cloud, known: Iterable[Fit] = (), hint: np.ndarray | None = None
    ) -> Iterator[Sighting]:
        """The copies besides the known ones: those near the hint first, then the clearest."""
        self.reason = self._scale_doubt(cloud) or NOTHING
        view = self._sensor.whole(cloud, self._stride(cloud))
        claimed = claimed_cells(view, known)
        free, tries = self.foreground(view), np.zeros((len(self._models), claimed.size), np.uint8)
        patches = list(flat_patches(view, free, self._tolerance))
        # The largest first, since a small model fits a piece of a large one more readily than the reverse.
        kinds = sorted(range(len(self._models)), key=lambda kind: -self._models[kind].diameter)
        for attempt in range(MAX_ROUNDS):
            for kind in list(kinds):
                before = np.count_nonzero(claimed)
                proposals = self._proposers[kind].anywhere(view, free & ~claimed, patches, attempt)
                yield from self._round(
                    view, kind, self._in_order(proposals, kind, hint), claimed, tries[kind]
                )
                if np.count_nonzero(claimed) == before:
                    kinds.remove(kind)

    def foreground(self, view: View) -> np.ndarray:
        """The cells that could lie on any of the models."""
        return foreground(view, max(model.diameter for model in self._models), self._tolerance)

    def _scale_doubt(self, cloud: Cloud) -> str:
        depth = self._sensor.footprint(cloud) / self._sensor.pixel
        doubts = (scale_doubt(model, self._sensor.camera, depth) for model in self._models if depth < np.inf)
        return next(filter(None, doubts), "")

    def _stride(self, cloud: Cloud) -> int:
        fitting = min(model.spacing for model in self._models) / (
            CELLS_PER_SPACING * self._sensor.footprint(cloud)
        )
        return max(int(fitting), int(np.sqrt(cloud.intensity.size / MAX_CELLS)), 1)

    def _in_order(self, proposals: list[Proposal], kind: int, hint: np.ndarray | None) -> list[Proposal]:
        plausible = [proposal for proposal in proposals if proposal.plausibility > MIN_PLAUSIBILITY]
        if hint is None:
            return plausible
        radius = self._models[kind].radius
        return sorted(
            plausible, key=lambda each: bool(np.linalg.norm(each.pose[:3, 3] - hint[:3, 3]) > radius)
        )

    def _round(
        self, view: View, kind: int, proposals: list[Proposal], claimed: np.ndarray, tries: np.ndarray
    ) -> Iterator[Sighting]:
        """Looks at the proposals in turn. It adds to the `claimed` cells, and to the failed `tries`."""
        failures = rejections = 0
        for pose, _, cells in proposals:
            if failures == MAX_FAILURES or rejections == MAX_REJECTIONS:
                break
            if claimed.ravel()[cells].mean() > MAX_SHARED or np.median(tries[cells]) >= MAX_TRIES:
                continue
            if (rough := self._at_a_glance(view.cloud, kind, pose)) is None:
                rejections += 1
                continue
            result = best_of_rivals(self._proposers, kind, rough)
            if isinstance(result, Sighting) and not shares_points(result.fit, view, claimed):
                claimed |= claimed_cells(view, [result.fit])
                failures = rejections = 0
                yield result
                continue
            if isinstance(result, str) and self.reason == NOTHING:
                self.reason = result if "more than one" in result else f"the best match fails, as {result}"
            tries += claimed_cells(view, [rough]).ravel()
            failures += 1

    def _at_a_glance(self, cloud: Cloud, kind: int, pose: np.ndarray) -> Fit | None:
        fitter = self.fitters[kind]
        if (rough := fitter.on_surface(fitter.overlay(cloud, pose, fitter.stride(pose, COARSE)), 3)) is None:
            return None
        return rough if promising(rough.overlay) else None


def check_tolerance(tolerance: float) -> None:
    if not MIN_TOLERANCE <= tolerance <= MAX_TOLERANCE:
        raise InputError(
            f"tolerance is {tolerance:g}, and must be from {MIN_TOLERANCE} to {MAX_TOLERANCE} metres"
        )


def claimed_cells(view: View, fits: Iterable[Fit]) -> np.ndarray:
    """The mask of the cells whose points lie on these copies, or right beside them."""
    claimed = np.zeros(view.points.shape[:2], np.uint8)
    for fit in fits:
        window, part = view.within(fit.overlay.view)
        claimed[window] |= Overlay(fit.overlay.model, part, fit.pose, fit.overlay.tolerance).matched
    return cv2.dilate(claimed, np.ones((3, 3), np.uint8)) > 0


def shares_points(fit: Fit, view: View, claimed: np.ndarray) -> bool:
    """Whether too much of the copy lies in the view's claimed cells to be another one."""
    own = claimed_cells(view, [fit])
    return bool(np.count_nonzero(own & claimed) > MAX_SHARED * np.count_nonzero(own))
