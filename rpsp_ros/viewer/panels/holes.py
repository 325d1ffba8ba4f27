"""Why pixels have no point."""

from typing import Any

import cv2
import numpy as np

from rpsp_ros.calibration.aiming import pixel_fit
from rpsp_ros.io.clouds.reason_picture import legend, reason_image
from rpsp_ros.viewer import markup
from rpsp_ros.viewer.panels.look import Look
from rpsp_ros.viewer.panels.panel import Panel, show_picture
from rpsp_ros.viewer.session import Session, Shot

_NOTABLE = 0.0005  # share of the pixels


class Holes(Panel):
    def __init__(self, server: Any, session: Session, look: Look) -> None:
        super().__init__(server, session)
        self._look, self._clicked = look, look.pixel
        self._map = self.picture("Reasons")
        self._pixel = self.gui.add_vector2(
            "Pixel", (100, 100), step=1, hint="column and row, or click in the cloud"
        )
        self._chart, self._legend = self.gui.add_html(""), self.gui.add_html("")
        self.on_change([self._pixel], lambda: None)

    def show(self) -> None:
        if (shot := self.session.shot) is None:
            return
        if (clicked := self._look.pixel) != self._clicked:
            self._pixel.value = self._clicked = clicked
        column, row = (
            np.clip(np.nan_to_num(self._pixel.value), 0, np.subtract(shot.scanner.camera.size, 1))
            .astype(int)
            .tolist()
        )
        image = reason_image(shot.cloud)
        cv2.drawMarker(
            image,
            (column, row),
            (255, 255, 255),
            cv2.MARKER_CROSS,
            image.shape[1] // 25,
            1 + image.shape[1] // 500,
        )
        show_picture(self._map, image)
        self._chart.content = _pixel_chart(shot, column, row)
        self._legend.content = "".join(
            markup.swatch(entry.colour, f"{entry.name}, {entry.share:.1%}:", entry.words)
            for entry in legend(shot.cloud)
            if entry.share > _NOTABLE
        )


def _pixel_chart(shot: Shot, column: int, row: int) -> str:
    scanner, frames, cloud = shot.scanner, shot.frame_set.frames, shot.cloud
    (left, top, *_), size, projector = scanner.settings.roi, scanner.settings.binning, scanner.rig.projector
    block = np.s_[
        top + row * size : top + (row + 1) * size, left + column * size : left + (column + 1) * size
    ]
    levels = np.array([frame.primary[block].mean() / 256 ** (frame.primary.itemsize - 1) for frame in frames])
    shown = [scanner.sequence.patterns[frame.index % len(scanner.sequence.cycle)] for frame in frames]
    lit_by = None
    if projector is not None and np.isfinite(cloud.xyz[row, column, 2]):
        lit_by = float(projector.project(cloud.xyz[row, column])[int(any(pattern.rows for pattern in shown))])
    fit = pixel_fit(levels, shown, max(projector.size) if projector else 2048, lit_by)
    names = [name if len(name := scanner.sequence.pattern(frame.index)) < 3 else name[0] for frame in frames]
    assert cloud.reason is not None
    words = f"Pixel {column}, {row}: {cloud.reason_names[cloud.reason[row, column]]}. "
    words += "Blue is recorded, and orange is the fit of a still surface."
    return markup.levels_chart(levels, fit, names) + markup.text(words, "faint")
