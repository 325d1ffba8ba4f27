"""The cloud in 3D, with a point's readout and a ruler."""

from collections import deque
from typing import Any

import numpy as np

from rpsp_ros.core.errors import InputError
from rpsp_ros.io.clouds.cloud_files import write_cloud
from rpsp_ros.viewer import markup
from rpsp_ros.viewer.colouring import KINDS, choose_colouring, coloured_points
from rpsp_ros.viewer.panels.panel import Panel
from rpsp_ros.viewer.session import Session, Shot

_CLICK = 0.01  # radians within which a click hits a point


class Look(Panel):
    """`pixel` is the column and row of the latest click, which the tab on holes follows."""

    def __init__(self, server: Any, session: Session) -> None:
        super().__init__(server, session)
        self.pixel: tuple[int, int] | None = None
        self._picked: deque[np.ndarray] = deque(maxlen=2)
        self._shown: tuple[Any, ...] = ()
        self._kind = self.gui.add_dropdown("Colour", KINDS)
        self._scale, self._facts = self.gui.add_html(""), self.gui.add_html("")
        self._readout = self.gui.add_html(
            markup.text("Click a point to read it, and a second one to measure.", "faint")
        )
        self._name = self.gui.add_text("Cloud file", "cloud.ply", hint="ply, pcd or npz")
        self.button("Save the cloud", self._save)
        self.on_change([self._kind], self._recolour)
        nothing = np.zeros((0, 3), np.float32)
        self._clouds = [
            server.scene.add_point_cloud(
                name, nothing, nothing.astype(np.uint8), precision="float32", point_shading="flat"
            )
            for name in ("/cloud", "/compared")
        ]
        server.scene.on_click()(
            lambda event: session.submit(lambda: self._pick(event.ray_origin, event.ray_direction))
        )

    def _recolour(self) -> None:
        self.session.needs_velocity = self._kind.value == "speed"
        self.session.scan_again()

    def _save(self) -> str:
        if (shot := self.session.shot) is None or shot.cloud.problem:
            raise InputError("there is no cloud to save")
        write_cloud(path := self.session.new_path(self._name.value), shot.cloud)
        return f"Wrote {path}"

    def show(self) -> None:
        shot, kind = self.session.shot, self._kind.value
        if shot is None or (self._shown[:1] and self._shown[0] is shot and self._shown[1] == kind):
            return
        self._shown, colouring = (shot, kind), choose_colouring(shot.cloud, kind)
        middle = np.mean(shot.scanner.sequence.depth_range)
        size = 1.5 * float(f"{middle / shot.scanner.camera.K[0, 0]:.2g}")
        self._clouds[1].visible = shot.compared is not None
        for handle, cloud in zip(self._clouds, (shot.cloud, shot.compared), strict=True):
            if cloud is not None:
                with self.server.atomic():
                    (handle.points, handle.colors), handle.point_size = (
                        coloured_points(cloud, kind, colouring),
                        size,
                    )
        self._clouds[1].position = (0.0, 0.65 * size * shot.cloud.xyz.shape[0], 0.0)
        self._scale.content = markup.scale(
            colouring.palette[:: len(colouring.palette) // 12], *colouring.ends
        )
        self._facts.content = markup.text(
            f"{len(self._clouds[0].points):,} points at {shot.cloud.stamp:.3f} s"
        )

    def _pick(self, origin: tuple[float, ...], direction: tuple[float, ...]) -> None:
        if (shot := self.session.shot) is None:
            return
        cloud, offsets = shot.cloud, shot.cloud.xyz - np.array(origin, np.float32)
        along = offsets @ np.array(direction, np.float32)
        angles = np.nan_to_num(
            np.linalg.norm(np.cross(offsets, direction), axis=-1) / np.where(along > 0, along, np.nan), nan=9
        )
        if angles.min() > _CLICK:
            self._pick_hole(shot, np.array(origin), np.array(direction))
            return
        hit = angles < angles.min() + 1 / shot.scanner.camera.K[0, 0]
        row, column = np.unravel_index(np.where(hit, along, np.inf).argmin(), angles.shape)
        self.pixel, point = (int(column), int(row)), cloud.xyz[row, column]
        self._picked.append(point)
        rows = [
            ("pixel", f"{column}, {row}"),
            ("x, y, z", "{:.2f}, {:.2f}, {:.2f} mm".format(*1000 * point)),
            ("sigma", f"{1000 * cloud.sigma[row, column]:.3f} mm"),
            ("grey level", str(cloud.intensity[row, column])),
        ]
        if cloud.velocity is not None:
            rows.append(("velocity", "{:.3f}, {:.3f}, {:.3f} m/s".format(*cloud.velocity[row, column])))
        if len(self._picked) == 2:
            rows.append(
                ("ruler", f"{1000 * np.linalg.norm(point - self._picked[0]):.2f} mm from the point before")
            )
            self.server.scene.add_line_segments(
                "/ruler", np.array([self._picked]), (255, 80, 80), thickness=0.001
            )
        for number, place in enumerate(self._picked):
            self.server.scene.add_icosphere(f"/picked/{number}", 0.002, position=place)
        self._readout.content = markup.table(rows)

    def _pick_hole(self, shot: Shot, origin: np.ndarray, direction: np.ndarray) -> None:
        depths = shot.cloud.xyz[::8, ::8, 2]
        depth = (
            np.nanmedian(depths) if np.isfinite(depths).any() else np.mean(shot.scanner.sequence.depth_range)
        )
        pixel = np.rint(
            shot.scanner.camera.project(origin + direction * (depth - origin[2]) / (direction[2] or 1e-9))
        )
        if (pixel >= 0).all() and (pixel < shot.scanner.camera.size).all() and shot.cloud.reason is not None:
            self.pixel = column, row = int(pixel[0]), int(pixel[1])
            reason = shot.cloud.reason_names[shot.cloud.reason[row, column]]
            self._readout.content = markup.table([("pixel", f"{column}, {row}"), ("reason", reason)])
