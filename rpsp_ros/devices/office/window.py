"""The process that owns the full-screen window, so that nothing else can hold up a pattern.

It obeys `screen.Screen` over a socket, and goes black and ends as soon as that closes.
"""

import os
import signal
import sys
import time
from multiprocessing.connection import Connection
from typing import Any

from rpsp_ros.core.errors import InputError
from rpsp_ros.io.extras import require

_ON_DISPLAY = 0x2FFF0000  # SDL's position for the middle of the display whose number is added
_USUAL_REFRESH = 60.0  # a second, for displays that state none
_IN_STEP = 0.015  # share of a refresh; where a driver cannot wait for it, SDL's own timer is further off
_TRIAL_FRAMES = 12
_PULL = 0.2  # of the way to drawing half a refresh ahead, at each pattern
_IDLE = 0.1  # seconds between looks at the window's events


class _Window:
    def __init__(self, number: int | None, size: tuple[int, int] | None) -> None:
        os.environ["PYGAME_HIDE_SUPPORT_PROMPT"] = "1"
        self._pygame = pygame = require("pygame", "video")
        self._video = require("pygame._sdl2.video", "video")
        try:
            pygame.display.init()
            if pygame.display.get_driver() in ("offscreen", "dummy"):
                raise pygame.error("neither X11 nor Wayland answers")
        except pygame.error as error:
            raise InputError(
                f"there is no display to show the patterns on ({error}; DISPLAY is "
                f"{os.environ.get('DISPLAY') or 'not set'}); run this on the desktop that the projector shows"
            ) from None
        sizes = pygame.display.get_desktop_sizes()
        number = _chosen(number, size, sizes)
        self._window = pygame.Window(
            "rpsp patterns",
            sizes[number],
            (_ON_DISPLAY | number,) * 2,
            fullscreen_desktop=True,
            borderless=True,
            allow_high_dpi=True,
        )
        pygame.mouse.set_visible(False)
        pygame.display.set_allow_screensaver(False)
        stated = pygame.display.get_desktop_refresh_rates()[number]
        self.refresh, self.in_step = float(stated or _USUAL_REFRESH), bool(stated) and self._waits(stated)
        if not self.in_step:
            self._renderer: Any = None
            self._renderer = self._video.Renderer(self._window, accelerated=-1 if stated else 0, vsync=False)
        self.draw(None)
        self.size, self.desktop_size = tuple(self._renderer.get_viewport().size), tuple(self._window.size)

    def _waits(self, refresh: float) -> bool:
        """Whether drawing really waits for the refresh."""
        self._renderer = self._video.Renderer(self._window, vsync=True)
        times = [self.draw(None) for _ in range(2 * _TRIAL_FRAMES)][_TRIAL_FRAMES - 1 :]
        return abs((times[-1] - times[0]) / _TRIAL_FRAMES * refresh - 1) < _IN_STEP + 1 / refresh

    def texture(self, pixels: bytes) -> Any:
        surface = self._pygame.image.frombuffer(pixels, self.size, "P")
        surface.set_palette([(level,) * 3 for level in range(256)])
        return self._video.Texture.from_surface(self._renderer, surface)

    def draw(self, texture: Any) -> float:
        """Black for None. Gives the time at which it appeared."""
        self._pygame.event.clear()
        self._renderer.draw_color = (0, 0, 0, 255)
        if texture is None:
            self._renderer.clear()
        else:
            texture.draw()
        self._renderer.present()
        return time.time()


def _chosen(number: int | None, size: tuple[int, int] | None, sizes: list[tuple[int, int]]) -> int:
    fitting = [place for place, own in enumerate(sizes) if len(sizes) == 1 or own == size]
    if number is None and len(fitting) == 1:
        return fitting[0]
    if number is None or not 0 <= number < len(sizes):
        listed = ", ".join(f"{place} ({width}x{height})" for place, (width, height) in enumerate(sizes))
        raise InputError(f"choose the projector's screen by its number, among {listed}")
    return number


def _play(window: _Window, link: Connection, images: list[bytes], hold: float, loop: bool) -> None:
    """Until the next order. Reports when each round's images appeared, and leaves the last one up."""
    textures = [window.texture(image) for image in images] or [None]
    due = time.monotonic()
    while True:
        times = []
        for texture in textures:
            if link.poll(max(due - time.monotonic() - 0.002, 0)):  # it waits in whole milliseconds
                return
            time.sleep(max(due - time.monotonic(), 0))
            times.append(window.draw(texture))
            waited = time.monotonic() - due
            due += hold + (
                waited if waited > hold / 2 else window.in_step * _PULL * (waited - 0.5 / window.refresh)
            )
        link.send(times)
        if not loop:
            break
    while not link.poll(_IDLE):
        window.draw(textures[-1])


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides
    link = Connection(int(sys.argv[1]))
    try:
        window = _Window(*link.recv())
    except Exception as error:
        link.send(str(error))
        return
    try:
        link.send((window.size, window.desktop_size, window.refresh, window.in_step))
        while True:
            order = link.recv()
            link.send(None)  # what follows belongs to this order
            _play(window, link, *order)
    except (EOFError, OSError):
        window.draw(None)


if __name__ == "__main__":
    main()
