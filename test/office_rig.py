"""A real X server as the projector, and a camera that renders what it shows and streams that late."""

import http.server
import os
import queue
import shutil
import subprocess
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import cv2
import numpy as np
import pytest

from rpsp_ros.calibration.simulated import ball_scene
from rpsp_ros.simulation import Simulator, default_rig
from rpsp_ros.simulation.film import video_camera

_FULL = default_rig()
RIG = replace(
    _FULL,
    primary=_FULL.primary.windowed((88, 72, 640, 480)),
    projector=_FULL.projector.windowed((288, 216, 1024, 768)),
    secondary=None,
)
TRUE_RIG = replace(
    RIG, primary=video_camera(RIG.primary, "srgb"), projector=replace(RIG.projector, gamma=2.2)
)
RATE, LATENCY = 30, 0.12


class StandInCamera:
    """Each image on the screen is rendered once, for each scene."""

    def __init__(self, framebuffer):
        width, height = RIG.projector.size
        self._screen = np.memmap(framebuffer, np.uint8, "r")[-4 * width * height :].reshape(height, width, 4)[
            ..., 1
        ]
        self.plugged, self.listeners, self._ended = True, [], threading.Event()
        self.show(ball_scene(0.04))
        self._server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), self._handler())
        self.url = f"http://127.0.0.1:{self._server.server_port}/stream"
        self._grabbed = queue.Queue()
        for work in (self._server.serve_forever, self._grab, self._render):
            threading.Thread(target=work, daemon=True).start()

    def show(self, scene):
        self.simulator, self._rendered = Simulator(scene, TRUE_RIG), {}

    def screen(self):
        return self._screen.copy()

    def close(self):
        self._ended.set()
        self._server.shutdown()
        self._server.server_close()

    def _grab(self):
        due = time.monotonic()
        while not self._ended.wait(max((due := due + 1 / RATE) - time.monotonic(), 0)):
            image = self.screen()
            while not np.array_equal(image[::16], self._screen[::16]):  # it was being drawn
                image = self.screen()
            self._grabbed.put((due, image))
        self._grabbed.put(None)

    def _render(self):
        seen = None
        for count, (taken, image) in enumerate(iter(self._grabbed.get, None)):
            if seen is not (simulator := self.simulator):
                seen, paths = simulator, simulator._views[0].paths(0.0, 0.0)
            key, rendered = image[::37].tobytes() + image[1::38].tobytes(), self._rendered
            if key not in rendered:
                light = simulator.optics.emit(image, TRUE_RIG.projector)
                room = simulator.optics.room_light(0.0, 0.01)
                rendered[key] = simulator.optics.record(
                    paths, light, TRUE_RIG.primary, np.random.default_rng(count), room
                )
            noise = np.random.default_rng(count).integers(-1, 2, RIG.primary.size[::-1], np.int16)
            jpeg = cv2.imencode(
                ".jpg", cv2.add(rendered[key], noise, dtype=cv2.CV_8U), [cv2.IMWRITE_JPEG_QUALITY, 95]
            )[1]
            for listener in self.listeners:
                listener.put((taken + LATENCY, jpeg.tobytes()))

    def _handler(self):
        camera = self

        class Handler(http.server.BaseHTTPRequestHandler):
            def do_GET(self):
                if not camera.plugged:
                    return self.send_error(503)
                self.send_response(200)
                self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
                self.end_headers()
                camera.listeners.append(own := queue.Queue())
                with suppress(OSError, queue.Empty):
                    while camera.plugged:
                        due, jpeg = own.get(timeout=5)
                        time.sleep(max(due - time.monotonic(), 0))
                        head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                        self.wfile.write(head.encode() + jpeg + b"\r\n")
                return camera.listeners.remove(own)

            def log_message(self, *_):
                pass

        return Handler


@contextmanager
def office_rig(folder):
    """The camera, and the name of the display."""
    pytest.importorskip("av")
    pytest.importorskip("pygame")
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    reading, writing = os.pipe()
    screen = ["-screen", "0", "{}x{}x24".format(*RIG.projector.size), "-fbdir", str(folder)]
    command = ["Xvfb", "-displayfd", str(writing), "-nolisten", "tcp", "-noreset", "-nocursor", *screen]
    with subprocess.Popen(command, pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        try:
            with open(reading) as announcement:
                display = f":{announcement.readline().strip()}"
            camera = StandInCamera(folder / "Xvfb_screen0")
            yield camera, display
            camera.close()
        finally:
            server.terminate()
