"""The checks that run the devices: the projector, the cameras, the trigger between them, and the cycle."""

import os
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from rpsp_ros.core import Device, Frame, InputError, Rig, Scanner
from rpsp_ros.core.frames import group_frames
from rpsp_ros.devices.assembly import driven_projector, hardware_source
from rpsp_ros.devices.cameras import Cameras
from rpsp_ros.devices.cameras.genicam import GenICamCameras
from rpsp_ros.devices.errors import DeviceError
from rpsp_ros.devices.exposure.choice import advice
from rpsp_ros.devices.hardware import CAMERAS
from rpsp_ros.devices.projector import white_program
from rpsp_ros.devices.stills import PATIENCE, gather

from .findings import Caution, Fault, Skipped
from .setup import Setup

FLASHES = 8  # white frames that test the trigger
WATCHING = 3.0  # seconds of the cycle: enough for the black frames of fringes alone, and for a lossy link
MAX_LOSS = 0.01  # share of the images; it costs a fifth of the paper's cycles
_WIRING = "check the wire from TRIG_OUT_1 to the cameras' trigger line, its ground, and the 3.3 V jumper"
_NO_RIG = "without these devices, pass --skip projector cameras"


@contextmanager
def _failing(remedy: str) -> Iterator[None]:
    """The drivers' messages name the cause, and after a semicolon what to do."""
    try:
        yield
    except (DeviceError, InputError) as error:
        what, _, own_remedy = str(error).partition("; ")
        raise Fault(what, "; ".join(filter(None, [own_remedy, remedy]))) from None


class RigChecks:
    """Each check needs those before it, and leaves the light off."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._options = setup, setup.options
        self._passed: set[str] = set()
        self._sizes: list[tuple[int, int]] = []  # of each camera's images

    def projector(self) -> Iterator[str]:
        with _failing("for another projector, pass --other-projector"):
            driven = driven_projector(self._setup.sequence, self._options)
        if driven is None:
            self._passed.add("projector")
            raise Skipped("drive_projector is false, so something else shows the cycle")
        projector, program = driven
        with _failing(_NO_RIG), closing(projector):
            projector.show(program)
            projector.check()
        self._passed.add("projector")
        yield f"runs {len(program.slots)} patterns, lit for {program.exposure_us} of {program.period_us} us"

    def cameras(self) -> Iterator[str]:
        if self._options["source"] == "topics":
            raise Skipped("the source topics has a driver of its own; /diagnostics tells of its images")
        if not self._options["genicam.producer"]:
            folders = filter(None, os.environ.get("GENICAM_GENTL64_PATH", "").split(os.pathsep))
            found = " or ".join(
                str(path) for folder in folders for path in sorted(Path(folder).glob("*.cti"))
            )
            raise Fault("no GenTL producer is named", f"pass --producer {found or 'FILE.cti'}; {_NO_RIG}")
        with (
            _failing("see --primary, --secondary and genicam.features"),
            closing(self._new_cameras()) as cameras,
        ):
            cameras.open()
        self._passed.add("cameras")
        yield f"{' and '.join(cameras.names)} took every feature"

    def trigger(self) -> Iterator[str]:
        self._needs("projector", "cameras")
        with _failing(""), closing(self._new_cameras()) as cameras:
            cameras.open()
            images = self._flash(cameras) if self._options["drive_projector"] else _first_images(cameras)
        expected = FLASHES if self._options["drive_projector"] else 1
        for camera, series in zip(CAMERAS, images, strict=False):
            if not series:
                raise Fault(f"no image came from the {camera} camera{cameras.hint()}", _WIRING)
            if len(series) != expected:
                remedy = "shield and shorten the trigger wire" if len(series) > expected else _WIRING
                raise Fault(f"{expected} triggers gave {len(series)} images on the {camera} camera", remedy)
        self._sizes = [series[0].shape[::-1] for series in images]
        self._passed.add("trigger")
        yield f"images of {' and '.join('{}x{}'.format(*size) for size in self._sizes)} come on the trigger"

    def cycle(self) -> Iterator[str]:
        self._needs("trigger")
        sequence, rig = self._setup.sequence, self._setup.rig
        yield f"{sequence}, at {sequence.frame_rate:g} frames a second"
        source = hardware_source(self._new_cameras(), sequence, rig or self._blank_rig(), self._options)
        frames: list[Frame] = []
        count, keep = 0, 3 * max(len(sequence.cycle), 8)
        with _failing(""):
            try:
                source.start()
                deadline = time.monotonic() + max(WATCHING, 6 * len(sequence.cycle) / sequence.frame_rate)
                while time.monotonic() < deadline:
                    if frame := source.read(0.1):
                        frames, count = [*frames[-keep:], frame], count + 1
                fault, lighting = source.fault, advice(source.reading) if source.reading else ""
            finally:
                source.stop()
        yield f"{count} frames in their place, {source.lost_frames} images lost; {source.reading}"
        if not count:
            what, _, remedy = (fault or "no frame found its place in the cycle").partition("; ")
            stored = "see that the projector holds the images of rpsp patterns for this cycle"
            raise Fault(what, "; ".join(filter(None, [lighting, remedy, stored])))
        if source.lost_frames > MAX_LOSS * count * len(self._sizes):
            remedy = (
                "give each camera a USB 3 controller, check DeviceLinkThroughputLimit, or lower frame_rate"
            )
            raise Fault(f"{source.lost_frames} images were lost beside {count} good frames", remedy)
        if lighting:
            yield Caution(f"{lighting}; or call the service adjust_exposure")
        yield from (
            self._scan(frames, rig) if rig else ["the images show the cycle; pass --rig to try a cloud"]
        )

    def _scan(self, frames: list[Frame], rig: Rig) -> Iterator[str]:
        sequence = self._setup.sequence
        if (frame_set := next(group_frames(frames, sequence), None)) is None:
            raise Fault("the last frames held no whole set", "run rpsp doctor again with a steady scene")
        with _failing("check the rig file and the cycle"):
            cloud = Scanner(rig, sequence).scan(frame_set)
        if cloud.problem:
            raise Fault(
                f"no cloud: {cloud.problem}", "aim at a matt surface within depth_range, or calibrate"
            )
        if cloud.warning:
            yield Caution(cloud.warning)
        yield f"a cloud with points on {cloud.valid_share:.0%} of the image"

    def _needs(self, *checks: str) -> None:
        if missing := [check for check in checks if check not in self._passed]:
            raise Skipped(f"needs the {missing[0]}")

    def _new_cameras(self) -> Cameras:
        options, rig = self._options, self._setup.rig
        primary, secondary = (options[f"genicam.{camera}"] for camera in CAMERAS)
        if rig and rig.secondary and not secondary:
            raise InputError("the rig has two cameras, but the secondary is not named")
        names = (primary, secondary) if secondary and (rig is None or rig.secondary) else (primary,)
        producer, features = options["genicam.producer"], options["genicam.features"]
        return GenICamCameras(
            producer, names, features, options["exposure"], self._setup.sequence.frame_rate, time.time
        )

    def _flash(self, cameras: Cameras) -> list[list[np.ndarray]]:
        """Each camera's images of a few white frames. It raises if images come without them."""
        driven = driven_projector(self._setup.sequence, self._options)
        assert driven is not None
        program = white_program(FLASHES, self._options["exposure"])
        with closing(driven[0]) as projector:
            gather(cameras, 0, PATIENCE)
            projector.show(program)
            return gather(cameras, FLASHES, PATIENCE + FLASHES * program.period_us / 1e6)

    def _blank_rig(self) -> Rig:
        """Frames find their place without a calibration, of which the source needs only the sizes."""
        primary, *others = (
            Device(size, np.eye(3), t=np.array([-0.1 * n, 0, 0])) for n, size in enumerate(self._sizes)
        )
        return Rig(primary, Device((16, 16), np.eye(3), t=np.array([-0.2, 0, 0])), *others)


def _first_images(cameras: Cameras) -> list[list[np.ndarray]]:
    images: list[list[np.ndarray]] = [[] for _ in cameras.names]
    deadline = time.monotonic() + PATIENCE
    while not all(images) and time.monotonic() < deadline:
        if received := cameras.read(0.1):
            images[received[0]] = [received[1].image]
    return images
