"""The cameras and the projector together, under one lighting."""

import time
from contextlib import suppress
from dataclasses import replace

from rpsp_ros.core import InputError

from .cameras import Cameras
from .exposure import Lighting, Limits
from .exposure.choice import narrowed
from .projector import LightCrafter, Program

IN_FLIGHT = 0.05  # seconds from an exposure to its image, at most
MAX_DRAINING = 1.0  # seconds; cameras that still deliver by then are running free


class Equipment:
    """`exposure` is the cameras' own, where there is no projector to tell it."""

    def __init__(
        self, cameras: Cameras, projector: tuple[LightCrafter, Program] | None, exposure: float
    ) -> None:
        self.cameras, self.projector = cameras, projector
        self.lighting = Lighting(exposure, 0)
        if projector:
            self.lighting = Lighting(projector[1].exposure_us / 1e6, projector[0].level)
        self._opening_exposure = self.lighting.exposure  # which the cameras return to whenever they open

    def open_cameras(self) -> None:
        self.cameras.open()
        self._expose()

    def revive_cameras(self) -> None:
        self.cameras.revive()
        self._expose()

    def show_cycle(self) -> None:
        if self.projector:
            self.projector[0].show(self.projector[1])

    def close(self) -> None:
        try:
            if self.projector:
                self.projector[0].close()
        finally:
            self.cameras.close()

    def limits(self, shortest: float, longest: float, max_level: int) -> Limits:
        fixed = (self.lighting.exposure,) * 2
        if self.projector:
            possible = self.projector[1].exposure_range if self.cameras.sets_exposure else fixed
            return narrowed(possible, shortest, longest, max_level)
        # Most projectors draw grey by flashing their mirrors, which only a whole exposure adds up rightly.
        allowed = self.cameras.sets_exposure and shortest and longest
        return Limits((shortest, longest) if allowed else fixed, (0, 0))

    def set_lighting(self, lighting: Lighting) -> None:
        """Touches no device. Those that are open follow at `interrupt`."""
        if self.projector:
            program = replace(self.projector[1], exposure_us=round(lighting.exposure * 1e6))
            self.projector = (self.projector[0], program)
            self.projector[0].level = lighting.level
        self.lighting = lighting

    def interrupt(self) -> None:
        """Stops the cycle, and leaves the cameras at the present exposure with no older image on its way."""
        if self.projector is None:
            self.cameras.close()
            self.open_cameras()
            return
        self.projector[0].stop()
        if self.cameras.sets_exposure:
            self.cameras.set_exposure(self.lighting.exposure)
        deadline = time.monotonic() + MAX_DRAINING
        with suppress(InputError):
            while self.cameras.read(IN_FLIGHT) and time.monotonic() < deadline:
                pass

    def _expose(self) -> None:
        if self.lighting.exposure != self._opening_exposure:
            self.cameras.set_exposure(self.lighting.exposure)
