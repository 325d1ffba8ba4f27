"""Whether the mesh, drawn at a pose, agrees with the cloud. A false pose is worse than none."""

import cv2
import numpy as np

from rpsp_ros.localization.fitting.overlay import MIN_AGREEMENT

from .continuation import attached, faces, overhang, overrun, share_of_face
from .overlay import Overlay
from .shadows import shaded

MIN_STEADY_PIXELS = 100  # a patch of 10 x 10 fits too many things
MAX_THROUGH = 0.012  # of the matched cells: leaves room for burrs and ghost points
MAX_ROUGHNESS = 0.3  # RMS, of the tolerance: heights that filled the tolerance evenly would have 0.58
MAX_RAISED = 0.05  # of the matched cells: leaves room for a label and for burrs
THINNEST_COVER = 4.0  # tolerances; what follows the mesh more closely is the part's own surface
OWN_FACE = 0.9  # of a face, inside the silhouette; seen aslant, a raised one reaches a little beyond it
MIN_UNCOVERED = 0.45  # of the silhouette's cells that have a point
MIN_MEASURED = 0.2  # of all the silhouette's cells
MAX_OVERRUN = 0.06  # of the outline: a neighbour may touch the part here and there
MAX_ROUGH_OVERRUN = 0.15  # the same for a pose that has yet to slide into place
ROUGH_SHARE = 0.85  # of the points that an exact pose needs
MAX_OVERHANG = 0.05  # cells for each cell of the outline
SCANT_SHARE = 0.35  # of the mean silhouette: so little of a part could be a piece of many things
MAX_ATTACHED = 0.015  # of the matched cells, where they are so few
MAX_MISSING = 0.045  # of the matched cells
BRIGHT_WEIGHT = (
    0.12  # of a missing point where the image is bright: something is there, perhaps shiny or fast
)
DARK_SHARE = 0.15  # of the part's median grey level: below it, nothing lit is there
DIM_SHARE = (
    0.2  # of the grey level of the part's highlights: below it, mirrored fringes rival the direct ones
)
MAX_GHOST = 0.015  # of the depth: about half a period, by which mirrored fringes can shift a point
DROPPED_PIXELS = 3  # that the scanner may drop at any edge
MEASURABLE_FACING, SURE_FACING = 0.35, 0.5  # cosines at which a surface may, and should, give points
LIT_FACING = 0.4  # the same toward the projector and the second camera
TOO_LITTLE = "too little of it is in view"
_SQUARE = np.ones((3, 3), np.uint8)


def doubt(overlay: Overlay, leniency: float = 1.0) -> str:
    """Why the part cannot be at this pose; empty if it can. Tracking, which knows more, is lenient."""
    matched = np.count_nonzero(overlay.matched)
    if np.count_nonzero(overlay.steady) < MIN_STEADY_PIXELS:
        return TOO_LITTLE
    trusted = ~mirrored(overlay)
    if seen_through(overlay, trusted) > (MAX_THROUGH * leniency + overlay.model.faults) * matched:
        return "the sensor sees through where it would be"
    heights = overlay.height[overlay.steady & trusted]
    if heights @ heights >= len(heights) * (MAX_ROUGHNESS * overlay.tolerance) ** 2:
        return "the surface differs from the mesh"
    if _raised(overlay, trusted) > (MAX_RAISED + overlay.model.faults) * matched:
        return "the surface differs from the mesh"
    area, empty = silhouette(overlay), np.count_nonzero(overlay.empty)
    if matched * leniency < max(MIN_UNCOVERED * (area - empty), MIN_MEASURED * area):
        return TOO_LITTLE
    if _goes_on(overlay, leniency):
        return "the surface goes on beyond the mesh's edge"
    if _missing(overlay, MAX_MISSING * leniency**2 * matched):
        return "there are no points where it would be"
    return ""


def promising(overlay: Overlay) -> bool:
    """Whether a rough pose might pass the checks once it is exact."""
    matched = np.count_nonzero(overlay.matched) - 2 * seen_through(overlay, ~mirrored(overlay))
    area, empty = np.count_nonzero(overlay.facing > MEASURABLE_FACING), np.count_nonzero(overlay.empty)
    enough = matched > ROUGH_SHARE * max(MIN_UNCOVERED * (area - empty), MIN_MEASURED * area)
    return bool(enough) and overrun(overlay) < MAX_ROUGH_OVERRUN


def exposure(overlay: Overlay) -> tuple[float, float]:
    """The shares of the silhouette that have points on the part, and that lie behind something else."""
    area = max(silhouette(overlay), int(np.count_nonzero(overlay.hit)))
    covered = cv2.morphologyEx(overlay.covered.astype(np.uint8), cv2.MORPH_OPEN, _SQUARE[:2, :2])
    return float(np.count_nonzero(overlay.matched) / area), float(np.count_nonzero(covered) / area)


def mirrored(overlay: Overlay) -> np.ndarray:
    """Cells whose points may be off because a shiny part's dim flank mirrors its surroundings."""
    grey = overlay.view.cloud.intensity[overlay.view.region]
    levels = grey[overlay.matched | overlay.empty]
    highlights = np.sort(levels, kind="stable")[int(0.95 * len(levels))] if len(levels) else 0
    dim = grey < DIM_SHARE * highlights
    return dim & (np.abs(overlay.height) < MAX_GHOST * overlay.pose[2, 3])


def seen_through(overlay: Overlay, trusted: np.ndarray) -> int:
    """Cells in which the sensor saw past the mesh, but for thin lines: chamfers, burrs and the outline."""
    through = cv2.erode((overlay.through & trusted).astype(np.uint8), _SQUARE[:2, :2])
    return int(np.count_nonzero(through[cv2.erode(overlay.hit.astype(np.uint8), _SQUARE) > 0]))


def _raised(overlay: Overlay, trusted: np.ndarray) -> int:
    """Cells just above the mesh that are no neighbour's.

    Their face runs smoothly into the mesh, or it is parallel to the mesh and ends within its outline.
    """
    above = overlay.covered & trusted & (overlay.height < THINNEST_COVER * overlay.tolerance)
    if not above.any():
        return 0
    labels = faces(overlay)
    parallel = np.einsum("ijk,ijk->ij", overlay.normals, overlay.view.normals) > MIN_AGREEMENT
    own = share_of_face(labels, overlay.steady) > 0
    own |= parallel & (share_of_face(labels, overlay.hit) > OWN_FACE)
    raised = (above & own).astype(np.uint8)
    return int(np.count_nonzero(cv2.morphologyEx(raised, cv2.MORPH_OPEN, _SQUARE[:2, :2])))


def residual(overlay: Overlay) -> float:
    """The RMS distance in metres from the mesh to the points that lie within the tolerance of it."""
    return float(np.sqrt(np.mean(np.square(overlay.height[overlay.steady]))))


def silhouette(overlay: Overlay) -> float:
    """The cells that the part would fill squarely enough to be measured, were the image boundless."""
    inside = int(np.count_nonzero(overlay.facing > MEASURABLE_FACING))
    if not (overlay.hit[[0, -1]].any() or overlay.hit[:, [0, -1]].any()):
        return inside
    rotation, centre = overlay.pose[:3, :3], overlay.pose[:3, 3]
    side = np.linspace(-1.2, 1.2, 50) * overlay.model.radius
    rays = (
        centre + np.stack([*np.meshgrid(side, side), np.zeros((50, 50))], axis=-1).reshape(-1, 3)
    ) @ rotation
    reach, normals = overlay.model.cast(-centre @ rotation, rays)
    square = np.isfinite(reach) & (-np.einsum("ij,ij->i", rays, normals) > MEASURABLE_FACING * centre[2])
    return max(inside, square.sum() * ((side[1] - side[0]) / (overlay.view.cell * centre[2])) ** 2)


def _goes_on(overlay: Overlay, leniency: float) -> bool:
    if overrun(overlay) > MAX_OVERRUN * leniency or overhang(overlay) > MAX_OVERHANG * leniency:
        return True
    area = np.count_nonzero(overlay.matched) * (overlay.view.cell * overlay.pose[2, 3]) ** 2
    scant = area < SCANT_SHARE * overlay.model.mean_silhouette_area
    return bool(scant) and attached(overlay) > MAX_ATTACHED * leniency


def _missing(overlay: Overlay, limit: float) -> bool:
    """Whether more cells than `limit` lack a point, although nothing would shade them or hide them."""
    view, (rotation, position) = overlay.view, (overlay.pose[:3, :3], overlay.pose[:3, 3])
    strip = np.ones((2 * -(-DROPPED_PIXELS // view.stride) + 1,) * 2, np.uint8)
    empty = cv2.erode((overlay.empty & (overlay.facing > SURE_FACING)).astype(np.uint8), strip) > 0
    if np.count_nonzero(empty) <= limit:
        return False
    empty = overlay.empty & (overlay.facing > SURE_FACING)
    points, normals = view.rays[empty] * overlay.depth[empty][:, None], overlay.normals[empty]
    lit = ~shaded(view, points, view.points[overlay.matched].mean(axis=0))
    for device in view.sensor.devices:
        rays = points - device.position
        lit &= overlay.model.cast((device.position - position) @ rotation, rays @ rotation)[0] > 0.999
        lit &= -np.einsum("ij,ij->i", rays, normals) > LIT_FACING * np.linalg.norm(rays, axis=1)
    empty[empty] = lit
    grey = view.cloud.intensity[view.region]
    bright = grey[cv2.erode(empty.astype(np.uint8), strip) > 0] > DARK_SHARE * np.median(
        grey[overlay.matched]
    )
    return bool(np.where(bright, BRIGHT_WEIGHT, 1).sum() > limit)
