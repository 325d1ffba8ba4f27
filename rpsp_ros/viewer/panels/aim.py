"""Each camera's image, with what helps to aim, focus and expose it."""

from typing import Any

import cv2
import numpy as np

from rpsp_ros.calibration.aiming import eight_bit, fringe_contrast, overlap, sharpness
from rpsp_ros.calibration.board.folder import CAMERAS
from rpsp_ros.core.patterns.pattern import FRINGE
from rpsp_ros.simulation.optics import Optics
from rpsp_ros.viewer import markup
from rpsp_ros.viewer.panels.panel import Panel, show_picture
from rpsp_ros.viewer.session import Session, Shot
from rpsp_ros.viewer.simulated import SimulatedSource

_SATURATED = 254  # grey levels


class Aim(Panel):
    def __init__(self, server: Any, session: Session) -> None:
        super().__init__(server, session)
        self.gui.add_html(
            markup.text("Red is saturated. Blue is not seen by every device, at the scene's depth.", "faint")
        )
        if isinstance(source := session.source, SimulatedSource):
            blur = self.gui.add_slider(
                "Lens blur", 0.0, 3.0, 0.1, Optics().lens_blur, hint="simulated, in pixels"
            )

            def refocus() -> None:
                source.set_blur(blur.value)
                session.scan_again()

            self.on_change([blur], refocus)
        self._views = [(self.picture(f"{name} camera"), self.gui.add_html("")) for name in CAMERAS]

    def show(self) -> None:
        shot, source = self.session.shot, self.session.source
        for number, (picture, figures) in enumerate(self._views):
            frames = shot.frame_set.frames if shot else ()
            images = [image for frame in frames if (image := getattr(frame, CAMERAS[number])) is not None]
            live = source.previews[number : number + 1]
            if not images and not live:
                continue
            # The brightest frame shows what saturates, and a print's edges without the fringes' own.
            brightest = eight_bit(max(images or live, key=lambda image: image[::16, ::16].mean()))
            image = eight_bit(live[0]) if live else brightest
            painted = np.dstack([image] * 3)
            rows = [
                ("saturated", f"{np.mean(brightest >= _SATURATED):.1%}"),
                ("sharpness", f"{sharpness(brightest if images else image):.0f} of 100"),
            ]
            if shot and images:
                rows += self._scanned(shot, number, images, painted)
            painted[image >= _SATURATED] = (255, 40, 40)
            show_picture(picture, painted)
            figures.content = markup.histogram(
                np.bincount(image[::3, ::3].ravel() >> 2, minlength=64)
            ) + markup.table(rows)

    def _scanned(
        self, shot: Shot, number: int, images: list[np.ndarray], painted: np.ndarray
    ) -> list[tuple[str, str]]:
        """The figures that need a rig and a whole cycle. It also tints what is not shared."""
        rig, sequence, depths = shot.scanner.rig, shot.scanner.sequence, shot.cloud.xyz[::8, ::8, 2]
        depth = float(np.nanmedian(depths) if np.isfinite(depths).any() else np.mean(sequence.depth_range))
        shared = overlap(rig, getattr(rig, CAMERAS[number]), depth)
        outside = (
            cv2.resize((~shared).view(np.uint8), painted.shape[1::-1], interpolation=cv2.INTER_NEAREST) > 0
        )
        painted[outside] = painted[outside] // 2 + np.array([0, 20, 90], np.uint8)
        shown = (sequence.patterns[frame.index % len(sequence.cycle)] for frame in shot.frame_set.frames)
        fringes = [image for image, pattern in zip(images, shown, strict=True) if pattern.kind == FRINGE]
        amplitude, contrast = fringe_contrast(fringes or images)
        return [
            ("fringes", f"±{amplitude:.0f} grey levels, a contrast of {contrast:.0%}"),
            ("overlap", f"{shared.mean():.0%} of the image at {depth:.2f} m"),
        ]
