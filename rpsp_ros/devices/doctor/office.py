"""The checks of an office projector and video cameras."""

from collections.abc import Iterator

import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import group_frames
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.doctor.findings import Caution, Fault, Skipped
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.office.cycle import pattern_rate, usual_period, with_own_speckle
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.source import OfficeSource, frames_of
from rpsp_ros.devices.office.stills import choose_exposure, frame_interval, take_stills
from rpsp_ros.devices.office.video_cameras import VideoCameras
from rpsp_ros.io.captures.pattern_folder import projector_size
from rpsp_ros.sync.untriggered.film_image import CLIPPED

_CLIPPED_SHARE = 0.05  # of the image under white
_DIM = 80  # grey levels, of the brightest parts under white
_PATIENCE = 20.0  # seconds


class OfficeChecks:
    """Each check needs those before it."""

    NAMES = ("screen", "cameras", "light", "cycle")

    def __init__(
        self, names: list[str], number: int | None, rig: Rig | None, depth_range: tuple[float, float]
    ) -> None:
        self._rig, self._depth_range = rig, depth_range
        self._screen = Screen(number, projector_size(rig))
        self._cameras = VideoCameras(
            names, [each.size for each in (rig.primary, rig.secondary) if each] if rig else ()
        )
        self._interval, self._passed = 0.0, 0

    def run(self, name: str) -> Iterator[str]:
        if self._passed < self.NAMES.index(name):
            raise Skipped(f"needs the {self.NAMES[self._passed]}")
        try:
            yield from getattr(self, f"_check_{name}")()
        except (InputError, DeviceError) as error:
            what, _, remedy = str(error).rpartition("; ")
            raise Fault(
                what or remedy, remedy if what else "check its name, its cable and its power"
            ) from None
        self._passed += 1

    def close(self) -> None:
        self._cameras.close()
        self._screen.close()

    def _check_screen(self) -> Iterator[str]:
        self._screen.open()
        if not self._screen.in_step:
            yield Caution("drawing does not wait for the refresh, so a clock times the patterns")
        yield "{}x{} pixels, {:g} refreshes a second".format(*self._screen.size, self._screen.refresh)

    def _check_cameras(self) -> Iterator[str]:
        if self._cameras.recorded:
            raise Fault(
                f"{self._cameras.names[0]} is no live camera", "give a device such as /dev/video0, or a URL"
            )
        self._cameras.open()
        self._interval = frame_interval(self._cameras)
        if unlocked := self._cameras.unlocked:
            yield Caution(f"could not lock {', '.join(unlocked)}; fix them on the camera, if it adjusts them")
        rate = pattern_rate(self._interval, self._screen.refresh)
        yield f"{1 / self._interval:.1f} frames a second, enough for {rate:.3g} patterns a second"

    def _check_light(self) -> Iterator[str]:
        if self._cameras.sets_exposure:
            yield f"chose an exposure of {choose_exposure(self._cameras, self._screen, self._interval):.4f} s"
        white = np.full(self._screen.size[::-1], 255, np.uint8)
        for (image,) in take_stills(self._cameras, self._screen, [white], self._interval):
            levels = image >> 8 * (image.itemsize - 1)
            if (clipped := np.mean(levels >= CLIPPED)) > _CLIPPED_SHARE:
                raise Fault(
                    f"white saturates {clipped:.0%} of the image",
                    "shorten the exposure, or dim the projector",
                )
            if (brightest := np.quantile(levels, 0.99)) < _DIM:
                yield Caution("the image is dim, so the points will be noisy; expose longer, or come closer")
            yield f"white reaches {brightest:.0f} of 255 grey levels"

    def _check_cycle(self) -> Iterator[str]:
        if (rig := self._rig) is None or rig.projector is None:
            raise Skipped("needs --rig, with a projector in it")
        rate = pattern_rate(self._interval, self._screen.refresh)
        sequence = with_own_speckle(
            Sequence(PAPER_CYCLE, usual_period(rig), rate, self._depth_range), self._screen.size
        )
        source = OfficeSource(self._cameras, self._screen, rig, sequence)
        source.start()
        frame_set = next(group_frames(frames_of(source, _PATIENCE, lambda _: None), sequence))
        source.stop()
        cloud = Scanner(rig, sequence).scan(frame_set)
        if cloud.problem:
            raise InputError(cloud.problem)
        if cloud.warning:
            yield Caution(cloud.warning)
        yield (
            f"the images come {source.latency:.2f} s late, and "
            f"{cloud.valid_share:.0%} of the pixels have a point"
        )
