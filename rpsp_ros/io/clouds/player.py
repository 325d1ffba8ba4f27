"""One self-contained HTML file that plays clouds in 3D. The viewer is K3D's, embedded from its package."""

import math
from typing import Any, NamedTuple

import numpy as np

from rpsp_ros.core import Cloud, InputError
from rpsp_ros.io.atomic import write_text
from rpsp_ros.io.extras import require
from rpsp_ros.io.reading import PathLike

from .picture import BACKGROUND, depth_limits, lighting, paint

MAX_CLOUDS = 48
MAX_POINTS = 60_000
CLOUDS_PER_SECOND = 10
_GRAIN = 2.0**-15  # metres; coordinates rounded to it compress far better
_TEXT_COLOUR = 0xEBEBEB


class _Thinned(NamedTuple):
    stamp: float
    points: np.ndarray  # (N, 3)
    light: np.ndarray  # (N,)
    spacing: float  # metres between neighbours


class Player:
    """Collects clouds, thinned in space and in time so that the page stays small however many are added."""

    def __init__(self) -> None:
        self._k3d = require("k3d", "html")
        self._clouds: list[_Thinned] = []
        self._added, self._every = 0, 1

    def add(self, cloud: Cloud) -> None:
        """Takes the next cloud. Beyond the limit, every second one is let go."""
        if not np.isfinite(cloud.xyz).any():
            return
        if self._added % self._every == 0:
            self._clouds.append(_thinned(cloud))
        self._added += 1
        if len(self._clouds) > MAX_CLOUDS:
            self._clouds, self._every = self._clouds[::2], self._every * 2

    def write(self, path: PathLike, overwrite: bool = False) -> None:
        """Writes the page atomically. It needs no network and no server."""
        if not self._clouds:
            raise InputError(f"{path}: there is no cloud to show")
        # The viewer's time ends at its last key, so the last cloud needs a second key to be seen.
        clouds = [*self._clouds, self._clouds[-1]]
        shown = {str(place / CLOUDS_PER_SECOND): cloud for place, cloud in enumerate(clouds)}
        sample = np.concatenate([cloud.points[::16] for cloud in clouds])
        depth_range = depth_limits(sample)
        size = 1.7 * float(np.median([cloud.spacing for cloud in clouds]))
        # The viewer multiplies the points' colours by the object's.
        points = self._k3d.points(
            clouds[0].points, color=0xFFFFFF, point_size=size, shader="flat", name="cloud"
        )
        points.positions = {time: cloud.points for time, cloud in shown.items()}
        points.colors = {time: _packed_colours(cloud, depth_range) for time, cloud in shown.items()}
        label = self._k3d.text2d("", (0.01, 0.01), _TEXT_COLOUR, label_box=False, is_html=True, name="time")
        label.text = {
            time: f"{1000 * (cloud.stamp - clouds[0].stamp):.1f} ms" for time, cloud in shown.items()
        }
        plot = self._plot(sample)
        plot += points
        plot += label
        write_text(path, plot.get_snapshot(6, additional_js_code="K3DInstance.startAutoPlay();"), overwrite)

    def _plot(self, points: np.ndarray) -> Any:
        """An empty view of the points from beside the sensor, upright."""
        centre = np.median(points, axis=0)
        eye = centre + np.array([0.25, -0.15, -1]) * max(
            4.4 * float(np.linalg.norm(points.std(axis=0))), 0.05
        )
        return self._k3d.plot(
            background_color=int.from_bytes(bytes(BACKGROUND), "big"),
            label_color=_TEXT_COLOUR,
            grid_visible=False,
            axes_helper=0,
            camera_auto_fit=False,
            camera_fov=40,
            camera=[*map(float, eye), *map(float, centre), 0, -1, 0],
            time_interpolation=False,
        )


def _thinned(cloud: Cloud) -> _Thinned:
    rows, columns = np.nonzero(np.isfinite(cloud.xyz[..., 2]))
    step = math.ceil(math.sqrt(len(rows) / MAX_POINTS))
    grid = np.s_[rows[0] % step :: step, columns[0] % step :: step]
    xyz = cloud.xyz[grid]
    kept = np.isfinite(xyz[..., 2])
    gaps = np.linalg.norm(np.diff(xyz, axis=1), axis=-1)
    spacing = float(np.nanmedian(gaps)) if np.isfinite(gaps).any() else 0.001
    points = (np.rint(xyz[kept] / _GRAIN) * _GRAIN).astype(np.float32)
    return _Thinned(cloud.stamp, points, lighting(cloud.xyz)[grid][kept], spacing)


def _packed_colours(cloud: _Thinned, depth_range: tuple[float, float]) -> np.ndarray:
    red, green, blue = paint(cloud.points[None, :, 2], cloud.light[None], depth_range)[0].T.astype(np.uint32)
    return red << 16 | green << 8 | blue
