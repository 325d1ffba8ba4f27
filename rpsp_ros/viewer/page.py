"""The page: the cloud, and beside it the state of the source and a tab for each job."""

import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rpsp_ros.viewer import markup
from rpsp_ros.viewer.panels.aim import Aim
from rpsp_ros.viewer.panels.calibrate import Calibrate
from rpsp_ros.viewer.panels.holes import Holes
from rpsp_ros.viewer.panels.look import Look
from rpsp_ros.viewer.panels.panel import Panel
from rpsp_ros.viewer.panels.tune import Tune
from rpsp_ros.viewer.server import open_server
from rpsp_ros.viewer.session import Session, error_words

_SIDE_INTERVAL = 0.4  # seconds between the tabs' pictures, which would otherwise slow the clouds


class Page:
    """It runs until `close`."""

    def __init__(self, session: Session, host: str = "127.0.0.1", port: int = 0) -> None:
        self._server, self._session = open_server(host, port), session
        server, gui = self._server, self._server.gui
        self.port: int = server.get_port()
        gui.configure_theme(
            control_layout="fixed",
            control_width="large",
            dark_mode=True,
            show_logo=False,
            show_share_button=False,
        )
        server.scene.set_up_direction("-y")
        middle = float(np.mean(session.source.sequence.depth_range))
        server.initial_camera.position, server.initial_camera.look_at = (
            (0.1 * middle, -0.1 * middle, 0.0),
            (0.0, 0.0, middle),
        )
        server.initial_camera.up, server.initial_camera.fov = (0.0, -1.0, 0.0), 0.85
        self._status = gui.add_html("")
        transport = gui.add_button_group("Clouds", ("Play", "Pause", "Step"))
        transport.on_click(lambda event: self._transport(event.target.value))
        tabs = gui.add_tab_group()
        with tabs.add_tab("Look"):
            self._look = Look(server, session)
        self._sides: list[Panel] = []
        makers: dict[str, Callable[[Any, Session], Panel]] = {
            "Aim": Aim,
            "Holes": partial(Holes, look=self._look),
            "Tune": Tune,
            "Calibrate": Calibrate,
        }
        for name, make in makers.items():
            with tabs.add_tab(name):
                self._sides.append(make(server, session))
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._present, name="page", daemon=True)
        session.start()
        self._thread.start()

    def close(self) -> None:
        self._closed.set()
        self._thread.join(2.0)
        self._session.close()
        self._server.stop()

    def _transport(self, order: str) -> None:
        self._session.playing = order == "Play"
        if order == "Step":
            self._session.step()
        self._session.changed.set()

    def _present(self) -> None:
        """Browsers get the newest state when they can take it, so a slow one only sees fewer clouds."""
        due, stale = 0.0, True
        while not self._closed.is_set():
            stale |= self._session.changed.wait(0.1)
            self._session.changed.clear()
            if not self._server.get_clients():
                self._closed.wait(0.1)
                continue
            panels: list[Panel] = [self._look]
            if stale and time.monotonic() > due:
                panels, stale, due = panels + self._sides, False, time.monotonic() + _SIDE_INTERVAL
            for panel in panels:
                try:
                    panel.show()
                except Exception as error:
                    self._session.answer, self._session.refused = error_words(error), True
            self._status.content = self._state()

    def _state(self) -> str:
        session, shot = self._session, self._session.shot
        doing = "playing" if session.playing else "paused"
        if shot is None:
            doing = (
                "waiting for the first cloud" if session.source.rig else "no rig yet: aim, and then calibrate"
            )
        return "".join(
            [
                markup.text(f"{session.source.name}: {doing}", "faint"),
                markup.text(session.fault, "error"),
                markup.text(
                    f"No cloud: {shot.cloud.problem}" if shot and shot.cloud.problem else "", "error"
                ),
                markup.text(shot.cloud.warning if shot else "", "warning"),
                markup.text(session.answer, "error" if session.refused else "good"),
            ]
        )
