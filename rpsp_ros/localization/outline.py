"""The mesh's sharp edges against the intensity image.

Where only one or two flat faces are in view, the points leave the part free to slide, and the scanner drops
the pixels at its outline. The image still shows that outline, to a fraction of a pixel.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d, map_coordinates

from rpsp_ros.core.kernels.compiled import kernel
from rpsp_ros.core.poses import carried, stepped

from .overlay import Overlay

MIN_SAMPLES, MAX_SAMPLES = 25, 300
CORRELATED = 4.0  # neighbouring samples that see the same texture
MIN_SIGNIFICANCE = 1.5  # standard errors by which the best place must beat any other
_PITCH = 0.25  # pixels
_ACROSS = np.arange(-30, 30 + _PITCH, _PITCH)


def on_the_edges(overlay: Overlay, steps: np.ndarray, reach: int) -> np.ndarray | None:
    """The multiples of the steps (N, 6), up to `reach`, that put the mesh's edges on the image's.

    None unless one place stands out.
    """
    contrast, rates = _profiles(overlay, steps)
    if len(rates) < MIN_SAMPLES:
        return None
    places = _grid(np.arange(-reach, reach + 1.0), len(steps))
    smooth = gaussian_filter1d(contrast, 0.4 / _PITCH)
    totals = _totals(smooth, rates, places)
    best = totals.argmax()
    apart = np.flatnonzero(np.abs(places - places[best]).max(axis=1) > 2)
    if np.abs(places[best]).max() == reach:
        return None
    columns = (places[[best, apart[totals[apart].argmax()]]] @ rates.T / _PITCH + len(_ACROSS) / 2).astype(
        int
    )
    lead = np.subtract(*smooth[np.arange(len(rates)), columns.clip(0, len(_ACROSS) - 1)])
    if lead.sum() <= MIN_SIGNIFICANCE * np.sqrt(CORRELATED * len(lead)) * lead.std() + 1e-6:
        return None
    places = places[best] + _grid(np.linspace(-1.2, 1.2, 11 if len(steps) > 2 else 21), len(steps))
    totals = _totals(contrast, rates, places)
    return np.average(places, axis=0, weights=np.maximum(totals - totals.max() + 0.15 * np.ptp(totals), 0))


def _profiles(overlay: Overlay, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For points on the visible edges: the contrast across the edge, and how far each step moves it."""
    model, camera, pose = overlay.model, overlay.view.camera, overlay.pose
    points, directions = model.edges
    if len(points):
        eye = -pose[:3, 3] @ pose[:3, :3]
        seen = model.cast(eye, points - eye)[0] > 0.9995
        points, directions = points[seen], directions[seen]
    pixels = camera.project(carried(pose, points))
    tangents = camera.project(carried(pose, points + 1e-4 * directions)) - pixels
    across = tangents[:, ::-1] * [1, -1] / np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-9)
    shifts = np.array([camera.project(carried(stepped(pose, step), points)) - pixels for step in steps])
    rates = np.einsum("sij,ij->is", shifts, across)
    inside = ((pixels > 10) & (pixels < np.subtract(camera.size, 10))).all(axis=1)
    chosen = np.flatnonzero(inside & (np.linalg.norm(rates, axis=1) > 0.25))
    chosen = chosen[:: len(chosen) // MAX_SAMPLES + 1]
    places = pixels[chosen].T[::-1, :, None] + across[chosen].T[::-1, :, None] * _ACROSS
    grey = map_coordinates(overlay.view.cloud.intensity, places, np.float32, order=1, mode="nearest")
    rise = np.abs(np.roll(grey, -3, axis=1) - np.roll(grey, 3, axis=1))
    rise[:, :3] = rise[:, -3:] = 0
    # The root keeps a few strong edges of a print from outvoting a faint outline.
    return np.sqrt(rise + 1), rates[chosen]


def _grid(axis: np.ndarray, dimensions: int) -> np.ndarray:
    return np.stack(np.meshgrid(*[axis] * dimensions), axis=-1).reshape(-1, dimensions)


@kernel
def _totals(contrast: np.ndarray, rates: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The contrast under the edges, at each place."""
    totals, width = np.zeros(len(places)), contrast.shape[1]
    for i in range(len(rates)):
        for j in range(len(places)):
            shift = 0.0
            for k in range(places.shape[1]):
                shift += places[j, k] * rates[i, k]
            totals[j] += contrast[i, min(max(int(shift / _PITCH + width / 2), 0), width - 1)]
    return totals
