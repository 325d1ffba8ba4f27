"""One self-contained HTML file that plays clouds in 3D. The viewer is K3D's, embedded from its package."""

import math

import numpy as np

from rpsp_ros.core import Cloud, InputError

from .atomic import write_text
from .extras import require
from .picture import BACKGROUND, depth_limits, render_cloud
from .reading import PathLike

MAX_CLOUDS = 48
MAX_POINTS = 60_000
CLOUDS_PER_SECOND = 10
_GRAIN = 2.0**-15  # metres; coordinates rounded to it compress to half the size


class Player:
    """Collects clouds, thinned in space and in time so that the page stays small however many are added."""

    def __init__(self) -> None:
        self._k3d = require("k3d", "html")
        self._clouds: list[tuple[float, np.ndarray, np.ndarray]] = []  # stamp, points, 0xRRGGBB
        self._added, self._every = 0, 1
        self._depth_range: tuple[float, float] | None = None
        self._spacing = 0.0

    def add(self, cloud: Cloud) -> None:
        """Takes the next cloud. Beyond the limit, every second one is let go."""
        valid = np.isfinite(cloud.xyz[..., 2])
        if not valid.any():
            return
        self._added += 1
        if (self._added - 1) % self._every:
            return
        self._depth_range = self._depth_range or depth_limits(cloud.xyz)
        step = math.ceil(math.sqrt(valid.sum() / MAX_POINTS))
        xyz, kept = cloud.xyz[::step, ::step], valid[::step, ::step]
        rgb = render_cloud(cloud.xyz, self._depth_range)[::step, ::step][kept].astype(np.uint32)
        gaps = np.linalg.norm(np.diff(xyz, axis=1), axis=-1)
        if not self._spacing and np.isfinite(gaps).any():
            self._spacing = float(np.nanmedian(gaps))
        points = (np.rint(xyz[kept] / _GRAIN) * _GRAIN).astype(np.float32)
        self._clouds.append((cloud.stamp, points, rgb[:, 0] << 16 | rgb[:, 1] << 8 | rgb[:, 2]))
        if len(self._clouds) > MAX_CLOUDS:
            self._clouds, self._every = self._clouds[::2], self._every * 2

    def write(self, path: PathLike, overwrite: bool = False) -> None:
        """Writes the page atomically. It needs no network and no server."""
        if not self._clouds:
            raise InputError(f"{path}: there is no cloud to show")
        # The viewer's time runs to its last key, so the last cloud needs a second key to be seen.
        shown = {
            str(n / CLOUDS_PER_SECOND): cloud for n, cloud in enumerate([*self._clouds, self._clouds[-1]])
        }
        first = self._clouds[0]
        centre = np.median(first[1], axis=0)
        eye = centre + np.array([0.25, -0.15, -1]) * 2.2 * np.linalg.norm(first[1].std(axis=0)) * 2
        plot = self._k3d.plot(
            background_color=int.from_bytes(bytes(BACKGROUND), "big"),
            grid_visible=False,
            camera_auto_fit=False,
            camera_fov=40,
            camera=[*map(float, eye), *map(float, centre), 0, -1, 0],
            time_interpolation=False,
            label_color=0xEBEBEB,
        )
        points = self._k3d.points(
            first[1], first[2], point_size=1.6 * self._spacing or 0.001, shader="flat", name="cloud"
        )
        points.positions = {time: cloud[1] for time, cloud in shown.items()}
        points.colors = {time: cloud[2] for time, cloud in shown.items()}
        label = self._k3d.text2d(
            "", position=(0.01, 0.01), color=0xEBEBEB, label_box=False, is_html=True, name="time"
        )
        label.text = {time: f"{1000 * (cloud[0] - first[0]):.1f} ms" for time, cloud in shown.items()}
        plot += points
        plot += label
        page = plot.get_snapshot(6, additional_js_code="K3DInstance.startAutoPlay();")
        write_text(path, page, overwrite)
