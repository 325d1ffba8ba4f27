"""What the tabs share."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import cv2
import numpy as np

from rpsp_ros.viewer.session import Session

_PICTURE_WIDTH = 480  # pixels


class Panel:
    def __init__(self, server: Any, session: Session) -> None:
        self.server, self.gui, self.session = server, server.gui, session

    def show(self) -> None:
        """Brings the tab up to date."""
        raise NotImplementedError

    def button(self, label: str, command: Callable[[], str | None]) -> Any:
        button = self.gui.add_button(label)
        button.on_click(lambda _: self.session.submit(command))
        return button

    def on_change(self, controls: Iterable[Any], command: Callable[[], str | None]) -> None:
        """For a user's changes, and not our own. Those that come while the session is busy count as one."""
        waiting = threading.Event()

        def obey() -> str | None:
            waiting.clear()
            return command()

        def changed(event: Any) -> None:
            if event.client is not None and not waiting.is_set():
                waiting.set()
                self.session.submit(obey)

        for control in controls:
            control.on_update(changed)

    def picture(self, label: str, kind: str = "jpeg") -> Any:
        return self.gui.add_image(np.zeros((2, 2, 3), np.uint8), label=label, format=kind, visible=False)


def show_picture(handle: Any, image: np.ndarray | None) -> None:
    handle.visible = image is not None
    if image is not None:
        scale = min(_PICTURE_WIDTH / image.shape[1], 1)
        handle.image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
