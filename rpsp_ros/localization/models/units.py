"""STL, PLY and OBJ files do not state their units."""

import numpy as np

from rpsp_ros.core import Device, InputError
from rpsp_ros.io.text.measurements import LENGTHS

from .model import Model

UNITS = ("auto", *LENGTHS)
MIN_SIZE, MAX_SIZE = 0.004, 4.0  # metres; a factor of 1000 apart, so that the size tells m from mm
MIN_PIXELS = 30  # across a part: the scanner drops about 3 at each edge, and the checks need 100 in all
MAX_VIEWS = 2.0  # diagonals of the image across a part: with more, under a fifth of it is ever in view


def scale_of(vertices: np.ndarray, units: str) -> float:
    """Metres for each unit of the vertices."""
    size = float(np.ptp(vertices, axis=0).max())
    scale = LENGTHS[units if units != "auto" else "mm" if size > MAX_SIZE else "m"]
    if not MIN_SIZE <= size * scale <= MAX_SIZE:
        raise InputError(
            f"the part would be {size * scale:.3g} m long, and must be from {MIN_SIZE} to {MAX_SIZE:g}; "
            "check its units (m, mm, cm or in)"
        )
    return scale


def scale_doubt(model: Model, camera: Device, depth: float) -> str:
    """Why the model's size makes no sense for this camera at this depth; empty if it does."""
    pixels = model.diameter / depth * camera.K[0, 0]
    if MIN_PIXELS <= pixels <= MAX_VIEWS * np.hypot(*camera.size):
        return ""
    trouble = f"only {pixels:.0f} pixels" if pixels < MIN_PIXELS else "far more than the sensor sees"
    return (
        f"the mesh's scale is suspect: the part would be {1000 * model.diameter:.0f} mm across, which is "
        f"{trouble}; if the file is in inches or centimetres, set its units to in or cm"
    )
