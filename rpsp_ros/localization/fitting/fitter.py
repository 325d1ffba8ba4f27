"""One model against one cloud, near a rough pose. Poses are those of the model's centre."""

import numpy as np

from rpsp_ros.core import Cloud
from rpsp_ros.core.poses import carried
from rpsp_ros.localization.models.model import Model
from rpsp_ros.localization.models.symmetry import Symmetry
from rpsp_ros.localization.view import Sensor, View

from .checks import MAX_OVERRUN, TOO_LITTLE, doubt
from .continuation import overrun
from .outline import settled, swept
from .overlay import Overlay
from .surface import Fit, fit_surface

COARSE, FINE = 900, 4500  # the most cells on the part: to weigh rough poses, and to fit and check one
TRACKED = 2200  # the same for a copy that has passed the checks in the cloud before
MAX_ITERATIONS = 8  # of ICP, which mostly needs two
MAX_PASSES = 3  # of ICP and the outline in turn


class Fitter:
    """Methods that can fail return the reason in place of a fit.

    `max_sigma` is the error, in pixels, up to which the outline counts as fixing a pose.
    """

    def __init__(self, model: Model, sensor: Sensor, tolerance: float, max_sigma: float) -> None:
        self.model, self.sensor, self.tolerance = model, sensor, tolerance
        self._max_sigma = max_sigma
        self.symmetry = Symmetry(model, tolerance)

    def stride(self, pose: np.ndarray, cells: int) -> int:
        """The stride at which at most so many cells fall on the part."""
        pixel = self.sensor.pixel * max(pose[2, 3], self.model.radius)
        area = self.model.silhouette_area(pose[:3, 3] @ pose[:3, :3])
        return int(np.sqrt(area / cells) / pixel) + 1

    def view(self, cloud: Cloud, pose: np.ndarray, stride: int, margin: float = 0.0) -> View | None:
        """Around the part, with at least the margin that the checks of its outline need."""
        margin = max(margin, 5 * self.tolerance + 0.03 * self.model.diameter)
        return self.sensor.around(cloud, carried(pose, self.model.points), margin, stride)

    def overlay(self, cloud: Cloud, pose: np.ndarray, stride: int) -> Overlay | None:
        """None outside the image."""
        view = self.view(cloud, pose, stride)
        return None if view is None else Overlay(self.model, view, pose, self.tolerance)

    def on_surface(self, overlay: Overlay | None, iterations: int = MAX_ITERATIONS) -> Fit | None:
        """The fit to the points alone."""
        return None if overlay is None else fit_surface(overlay, self.symmetry.free_axes, iterations)

    def slid_into_place(self, rough: Fit) -> np.ndarray:
        """For a pose that may be far off along a direction in which its surface slides."""
        if len(rough.loose) not in (
            1,
            2,
        ):  # a flat face's three cannot be taken in turn; `search.faces` does it
            return rough.pose
        view = rough.overlay.view
        wide = self.view(view.cloud, rough.pose, view.stride, 0.5 * self.model.radius)
        return rough.pose if wide is None else swept(rough, wide).pose

    def exact(self, cloud: Cloud, pose: np.ndarray, stride: int) -> tuple[Fit, bool] | None:
        """The fit to the points and the outline, and whether they fix the pose."""
        for _ in range(MAX_PASSES):
            if (fit := self.on_surface(self.overlay(cloud, pose, stride))) is None:
                return None
            result, sigma = settled(fit)
            # A longer slide may bring other faces within the tolerance, which fix the pose far better.
            slide, pose = self.symmetry.distances(result.pose[None], fit.pose)[0], result.pose
            if slide < 0.5 * self.tolerance or overrun(result.overlay) > MAX_OVERRUN:
                break
        return result, sigma <= self._max_sigma

    def facing_like(self, fit: Fit, like: np.ndarray) -> Fit:
        """Of a symmetric part's equal fits, the nearest to a pose, so that it comes back facing as it did."""
        overlay = fit.overlay
        again = self.exact(overlay.view.cloud, self.symmetry.facing_like(fit.pose, like), overlay.view.stride)
        return result if isinstance(result := verdict(again), Fit) else fit

    def verified(self, cloud: Cloud, pose: np.ndarray, leniency: float = 1.0) -> Fit | str:
        """The exact fit, if it passes every check."""
        return verdict(
            self.exact(cloud, pose, self.stride(pose, FINE if leniency == 1 else TRACKED)), leniency
        )


def verdict(exact: tuple[Fit, bool] | None, leniency: float = 1.0) -> Fit | str:
    """What the checks make of a result of `Fitter.exact`."""
    if exact is None:
        return TOO_LITTLE
    fit, fixed = exact
    return doubt(fit.overlay, leniency) or (fit if fixed else "what is in view leaves its pose open")
