"""Pictures of organized clouds: colour shows depth, and shading shows the fine shape, ripples included."""

from collections.abc import Mapping

import cv2
import numpy as np

from rpsp_ros.core.triangulation.normals import surface_normals

BACKGROUND = (24, 24, 28)
_LIGHT = np.array([-0.5, -0.5, -0.707], np.float32)  # towards the camera's upper left
_MARGIN = 34  # pixels above and below the views, for the labels and the depth scale


def depth_limits(*clouds: np.ndarray) -> tuple[float, float]:
    """The depths that span the colours: those of all but the nearest and farthest few points."""
    depth = np.concatenate([xyz[..., 2][np.isfinite(xyz[..., 2])] for xyz in clouds])
    near, far = np.percentile(depth, [1, 99]) if depth.size else (0.0, 1.0)
    margin = max(0.01 - (far - near), 0) / 2  # so that a flat wall's noise does not fill the scale
    return float(near - margin), float(far + margin)


def lighting(xyz: np.ndarray) -> np.ndarray:
    """(H, W) from 0 to 1: how squarely each point faces the light."""
    return np.nan_to_num(surface_normals(xyz) @ _LIGHT, nan=0.5).clip(0, 1)


def paint(depth: np.ndarray, light: np.ndarray, depth_range: tuple[float, float]) -> np.ndarray:
    """(H, W, 3) uint8 RGB from (H, W) depths and their lighting."""
    near, far = depth_range
    colour = _colours((depth - near) / (far - near))
    return (colour * (0.2 + 0.9 * light[..., None])).clip(0, 255).astype(np.uint8)


def render_cloud(xyz: np.ndarray, depth_range: tuple[float, float] | None = None) -> np.ndarray:
    """(H, W, 3) uint8 RGB of an (H, W, 3) cloud as its camera sees it: near is red and far is blue."""
    image = paint(xyz[..., 2], lighting(xyz), depth_range or depth_limits(xyz))
    image[np.isnan(xyz[..., 2])] = BACKGROUND
    return image


def labelled(images: Mapping[str, np.ndarray]) -> np.ndarray:
    """RGB images in a row at one height, each under its label, with a free margin below."""
    height = max(480, *(len(image) for image in images.values()))
    panels = []
    for label, image in images.items():
        width = max(round(image.shape[1] * height / image.shape[0]), 1)
        panel = np.full((height + 2 * _MARGIN, max(width, 400), 3), BACKGROUND, np.uint8)
        panel[_MARGIN:-_MARGIN, :width] = cv2.resize(image, (width, height), interpolation=cv2.INTER_NEAREST)
        _write(panel, label, 10, _MARGIN - 11)
        panels.append(panel)
    return np.hstack(panels)


def side_by_side(
    clouds: Mapping[str, np.ndarray], depth_range: tuple[float, float] | None = None
) -> np.ndarray:
    """One RGB picture of one or more clouds, each under its label, with a common depth scale."""
    near, far = depth_range or depth_limits(*clouds.values())
    picture = labelled({label: render_cloud(xyz, (near, far)) for label, xyz in clouds.items()})
    picture[-24:-10, 100:280] = _colours(np.linspace(0, 1, 180)[None])
    _write(picture, f"{near:.3f} m", 10, len(picture) - 11)
    _write(picture, f"{far:.3f} m", 290, len(picture) - 11)
    return picture


def _colours(fraction: np.ndarray) -> np.ndarray:
    levels = (230 - 205 * np.nan_to_num(fraction).clip(0, 1)).astype(np.uint8)  # the map's ends are dark
    return 50 + 0.8 * cv2.applyColorMap(levels, cv2.COLORMAP_TURBO)[..., ::-1].astype(np.float32)


def _write(image: np.ndarray, text: str, x: int, y: int) -> None:
    cv2.putText(image, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.6, (235, 235, 235), 1, cv2.LINE_AA)
