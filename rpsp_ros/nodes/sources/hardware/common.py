"""What the two kinds of camera share: the projector, the previews and the calibration services."""

from abc import abstractmethod
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np
from sensor_msgs.msg import Image

import rpsp_ros.srv as srv
from rpsp_ros.core import Device, InputError, Rig, Sequence
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.cameras import Cameras
from rpsp_ros.devices.hardware import CAMERAS, HardwareSource
from rpsp_ros.devices.projector import LightCrafter, scan_program
from rpsp_ros.devices.projector.lightcrafter import LEDS, MAX_LEVEL
from rpsp_ros.devices.stills import capture_pose, capture_sweep
from rpsp_ros.nodes.messages.basics import header, image_message
from rpsp_ros.nodes.plumbing.clocks import every
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.plumbing.services import serve
from rpsp_ros.nodes.sources.factory import SourceFactory
from rpsp_ros.nodes.sources.host import SourceHost
from rpsp_ros.nodes.sources.poses import requested_folder, serve_poses

# Stands in until there is a rig file, since the node needs some rig. Nothing is ever scanned with it.
_NO_RIG = Rig(Device((816, 624), np.eye(3)), Device((16, 16), np.eye(3), t=np.array([-0.1, 0, 0])))


def hardware_options(drive_projector: bool) -> tuple[Option, ...]:
    return (
        Option(
            "drive_projector", drive_projector, "run a LightCrafter 4500; else something else shows the cycle"
        ),
        Option("exposure", 0.0019, "seconds for which each pattern is lit and exposed", (1e-5, 10.0)),
        Option("latency", 0.0, "seconds to take off every stamp", (-1.0, 1.0)),
        Option("lightcrafter.led", "blue", "the one LED that is lit", choices=tuple(LEDS)),
        Option("lightcrafter.level", 100, "that LED's current, of 255", (0, MAX_LEVEL)),
        Option("lightcrafter.bits", 1, "1 or 8, as given to rpsp patterns", (1, 8)),
        Option(
            "lightcrafter.first_image", 0, "where in the flash the images of rpsp patterns begin", (0, 252)
        ),
    )


class HardwareFactory(SourceFactory):
    """Its options begin with `GROUP`, and `GROUP.primary` and `GROUP.secondary` name the cameras."""

    GROUP: str

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        self._previews = [node.create_publisher(Image, f"{camera}/preview", 1) for camera in CAMERAS]
        every(node, 0.2, self._publish_previews)
        serve_poses(node, capture_pose)
        serve(node, srv.Capture, "capture_sweep", self._capture_sweep)

    def own_calibration(self) -> tuple[Rig, Sequence]:
        return _NO_RIG, Sequence(PAPER_CYCLE, period=72.0, frame_rate=454.0, depth_range=(0.38, 0.66))

    @abstractmethod
    def cameras(self, names: tuple[str, ...], sequence: Sequence, options: Mapping[str, Any]) -> Cameras:
        """The cameras, not yet open."""

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> HardwareSource:
        calibrated = rig.primary != _NO_RIG.primary and rig.projector != _NO_RIG.projector
        primary, secondary = (options[f"{self.GROUP}.{camera}"] for camera in CAMERAS)
        if rig.secondary and not secondary:
            raise InputError(f"the rig has two cameras, but {self.GROUP}.secondary is empty")
        names = (primary, secondary) if secondary and (rig.secondary or not calibrated) else (primary,)
        projector = None
        if options["drive_projector"]:
            led, level, bits, first = (
                options[f"lightcrafter.{name}"] for name in ("led", "level", "bits", "first_image")
            )
            if bits not in (1, 8):
                raise InputError(f"lightcrafter.bits is {bits}, and must be 1 or 8")
            projector = (LightCrafter(led, level), scan_program(sequence, options["exposure"], bits, first))
        cameras = self.cameras(names, sequence, options)
        return HardwareSource(cameras, projector, sequence, rig if calibrated else None, options["latency"])

    def _capture_sweep(self, request: Any) -> "Future[str]":
        folder = requested_folder(request)

        def capture(source: Any) -> str:
            return f"wrote {' and '.join(map(str, capture_sweep(source, folder)))}"

        return self.node.acquisition.borrow(capture)

    def _publish_previews(self) -> None:
        source = self.node.acquisition.source
        for camera, publisher in enumerate(self._previews):
            shot = source.latest.pop(camera, None) if isinstance(source, HardwareSource) else None
            if shot and publisher.get_subscription_count():
                frame_id = f"{self.node.parameters['frame_prefix']}{CAMERAS[camera]}_optical_frame"
                grey = shot.image if shot.image.dtype == np.uint8 else (shot.image >> 8).astype(np.uint8)
                publisher.publish(image_message(grey, header(shot.arrival, frame_id)))
