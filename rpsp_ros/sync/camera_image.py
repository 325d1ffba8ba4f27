"""One camera's image, before anyone knows which pattern it shows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class CameraImage:
    """`stamp` is on the camera's clock, and `arrival` on ours: the exposure was no later than that."""

    stamp: float
    arrival: float
    image: np.ndarray  # (height, width), uint8 or uint16
    colour: Callable[[], np.ndarray] | None = None  # as in Frame
