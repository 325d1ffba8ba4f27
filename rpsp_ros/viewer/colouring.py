"""A cloud's colours, each kind with its scale."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from rpsp_ros.core.results import Cloud
from rpsp_ros.io.clouds.picture import lighting

KINDS = ("shaded", "depth", "texture", "sigma", "speed")
_RAMP = np.arange(256, dtype=np.uint8)[None]
_HEAT = cv2.applyColorMap(_RAMP, cv2.COLORMAP_TURBO)[0, 20:236, ::-1]
_GREYS = np.repeat(_RAMP.T, 3, axis=1)
_CLAY = (_GREYS * [0.95, 0.9, 0.8]).astype(np.uint8)


class Colouring(NamedTuple):
    palette: np.ndarray  # (N, 3) RGB bytes
    low: float
    high: float
    ends: tuple[str, str]  # in words


def _values(cloud: Cloud, kind: str) -> np.ndarray:
    if kind == "shaded":
        return lighting(cloud.xyz)
    if kind == "speed":
        if cloud.velocity is None:
            return np.zeros_like(cloud.sigma)
        return np.asarray(np.sqrt(np.einsum("ijk,ijk->ij", cloud.velocity, cloud.velocity)))
    return {"depth": cloud.xyz[..., 2], "texture": cloud.intensity, "sigma": cloud.sigma}[kind]


def _rounded_up(value: float) -> float:
    """To 1, 2 or 5, so that a scale holds still from cloud to cloud."""
    power = 10.0 ** math.floor(math.log10(max(value, 1e-6)))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= value)


def choose_colouring(cloud: Cloud, kind: str) -> Colouring:
    if kind == "shaded":
        return Colouring(_CLAY, -0.15, 1.0, ("facing away from the light", "facing it"))
    some = _values(cloud, kind)[::5, ::5][np.isfinite(cloud.sigma[::5, ::5])]
    low, high = np.nan_to_num(np.nanpercentile(some, [1, 98])) if some.size else (0.0, 1.0)
    if kind == "depth":
        low, high = math.floor(low * 100) / 100, math.floor(high * 100 + 1) / 100
        return Colouring(_HEAT[::-1], low, high, (f"{low:.2f} m", f"{high:.2f} m"))
    if kind == "texture":
        top = min(32 * (high // 32 + 1), 255)
        return Colouring(_GREYS, 0, top, ("0", f"{top:.0f} grey levels"))
    top = _rounded_up(high)
    return Colouring(_HEAT, 0, top, ("0", f"{1000 * top:g} mm" if kind == "sigma" else f"{top:g} m/s"))


def coloured_points(cloud: Cloud, kind: str, colouring: Colouring) -> tuple[np.ndarray, np.ndarray]:
    """All its points (N, 3), and their RGB bytes."""
    (palette, low, high, _), valid = colouring, np.flatnonzero(np.isfinite(cloud.sigma))
    places = (np.nan_to_num(_values(cloud, kind).take(valid).astype(np.float32)) - low) * (
        len(palette) / (high - low)
    )
    return cloud.xyz.reshape(-1, 3).take(valid, axis=0), palette.take(
        places.astype(np.int32), axis=0, mode="clip"
    )
