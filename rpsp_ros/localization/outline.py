"""The mesh's sharp edges against the intensity image.

Where only one or two flat faces are in view, the points leave the part free to slide, and the scanner drops
the pixels at its outline. The image still shows that outline, to a fraction of a pixel.
"""

import numpy as np
from scipy.ndimage import map_coordinates

from ..core.poses import carried, stepped
from .overlay import Overlay

MIN_SAMPLES, MIN_CONTRAST = 25, 0.04  # of the edges that the slide moves: their number, and their mean step


def on_the_edges(overlay: Overlay, step: np.ndarray, low: float, high: float) -> float | None:
    """The multiple of the step, from low to high, that puts the edges on the image's; None if it has none."""
    model, view, pose = overlay.model, overlay.view, overlay.pose
    points, directions = model.edges
    if not len(points) or view.cloud.intensity.shape != view.cloud.xyz.shape[:2]:
        return None
    eye = -pose[:3, 3] @ pose[:3, :3]
    seen = model.cast(eye, points - eye)[0] > 0.9995
    points, directions = points[seen], directions[seen]
    pixels = view.camera.project(carried(pose, points))
    tangents = view.camera.project(carried(pose, points + 1e-4 * directions)) - pixels
    across = tangents[:, ::-1] * [1, -1] / np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-9)
    rates = np.einsum("ij,ij->i", view.camera.project(carried(stepped(pose, step), points)) - pixels, across)
    moved = (np.abs(rates) > 0.25) & ((pixels > 10) & (pixels < np.subtract(view.camera.size, 10))).all(
        axis=1
    )
    if moved.sum() < MIN_SAMPLES or high - low < 0.2:
        return None
    amounts = np.arange(low, high, 0.1)
    places = pixels[moved, None] + (rates[moved, None] * amounts)[..., None] * across[moved, None]
    before, after = (
        map_coordinates(
            view.cloud.intensity, (places + side * across[moved, None]).T[::-1], np.float32, order=1
        )
        for side in (-0.75, 0.75)
    )
    # Against each edge's own brightness: a ratio at each place would pull the peak to the darker side.
    contrast = np.mean(np.abs(after - before) / (10 + (after + before).mean(axis=0)), axis=1)
    peak = contrast.argmax()
    top = contrast > 0.8 * contrast[peak]
    if contrast[peak] < MIN_CONTRAST or top[0] or top[-1] or np.count_nonzero(np.diff(top)) > 2:
        return None
    return float(np.average(amounts[top], weights=contrast[top] - 0.8 * contrast[peak]))
