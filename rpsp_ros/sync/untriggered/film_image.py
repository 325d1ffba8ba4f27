"""A video camera's image, and the curve between its grey levels and light."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rpsp_ros.sync.camera_image import CameraImage

CLIPPED = 252  # grey levels; compression scatters the pixels of a clipped area over the top few

# From a recorded value to light, both from 0 to 1.
TRANSFERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "srgb": lambda v: np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4),
    "bt709": lambda v: np.where(v < 0.081, v / 4.5, ((v + 0.099) / 1.099) ** (1 / 0.45)),
    "gamma22": lambda v: v**2.2,
    "gamma28": lambda v: v**2.8,
    "hlg": lambda v: np.where(v <= 0.5, v**2 / 3, (np.exp((v - 0.55991073) / 0.17883277) + 0.28466892) / 12),
    "linear": lambda v: v,
}
USUAL_TRANSFER = "srgb"


@dataclass(frozen=True, eq=False)
class FilmImage(CameraImage):
    """`stamp` is the middle of the middle row's exposure."""

    transfer: str = USUAL_TRANSFER  # one of TRANSFERS; a rig's `response` overrules it
    turns: int = 0  # quarter turns, anticlockwise, by which the sensor's image was set upright


def response_of(transfer: str) -> np.ndarray:
    """A curve as a rig's `response`: the linear level of each of the 256 grey levels."""
    return 255 * TRANSFERS[transfer](np.arange(256) / 255)
