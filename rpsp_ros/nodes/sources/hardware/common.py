"""What the two kinds of camera share: the projector, the previews and the services."""

import time
from abc import abstractmethod
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

import rpsp_ros.srv as srv
from rpsp_ros.core import Device, InputError, Rig, Sequence
from rpsp_ros.devices.assembly import DEFAULTS, PAPER_SEQUENCE, hardware_source
from rpsp_ros.devices.cameras import Cameras
from rpsp_ros.devices.exposure import Lighting, LitSource
from rpsp_ros.devices.hardware import CAMERAS
from rpsp_ros.devices.process import SourceProcess
from rpsp_ros.devices.projector.lightcrafter import LEDS, MAX_LEVEL
from rpsp_ros.devices.stills import capture_pose, capture_sweep
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.plumbing.services import serve
from rpsp_ros.nodes.sources.exposure import ExposureAssistant
from rpsp_ros.nodes.sources.factory import SourceFactory
from rpsp_ros.nodes.sources.host import SourceHost
from rpsp_ros.nodes.sources.poses import requested_folder, serve_poses
from rpsp_ros.nodes.sources.previews import publish_previews

# Stands in until there is a rig file, since the node needs some rig. Nothing is ever scanned with it.
_NO_RIG = Rig(Device((816, 624), np.eye(3)), Device((16, 16), np.eye(3), t=np.array([-0.1, 0, 0])))


def _option(name: str, *details: Any, **options: Any) -> Option:
    return Option(name, DEFAULTS[name], *details, **options)


def hardware_options(drive_projector: bool) -> tuple[Option, ...]:
    return (
        Option("drive_projector", drive_projector, "show the patterns on a LightCrafter 4500"),
        _option("exposure", "seconds for which each pattern is lit and exposed", (1e-5, 10.0)),
        _option("latency", "seconds to take off every stamp", (-1.0, 1.0)),
        _option("lightcrafter.led", "the one LED that is lit", choices=tuple(LEDS)),
        _option("lightcrafter.level", "LED current, out of 255", (0, MAX_LEVEL)),
        _option("lightcrafter.bits", "1 or 8, as in rpsp patterns", (1, 8)),
        _option("lightcrafter.first_image", "where in the flash the images of rpsp patterns begin", (0, 252)),
    )


class HardwareFactory(SourceFactory):
    """Its options begin with `GROUP`, and `GROUP.primary` and `GROUP.secondary` name the cameras."""

    GROUP: str

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        publish_previews(node)
        serve_poses(node, lambda source, folder, plan: source.call(capture_pose, folder, plan))
        serve(node, srv.Capture, "capture_sweep", self._capture_sweep)
        ExposureAssistant(node, self._lighting_parameters)

    def own_calibration(self) -> tuple[Rig, Sequence]:
        return _NO_RIG, PAPER_SEQUENCE

    @abstractmethod
    def cameras(
        self,
        names: tuple[str, ...],
        sequence: Sequence,
        options: Mapping[str, Any],
        clock: Callable[[], float],
    ) -> Cameras:
        """The cameras, not yet open."""

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> LitSource:
        calibrated = rig.primary != _NO_RIG.primary and rig.projector != _NO_RIG.projector
        primary, secondary = (options[f"{self.GROUP}.{camera}"] for camera in CAMERAS)
        if rig.secondary and not secondary:
            raise InputError(f"the rig has two cameras, but {self.GROUP}.secondary is empty")
        names = (primary, secondary) if secondary and (rig.secondary or not calibrated) else (primary,)
        # Only this process knows the time of /clock. Without it, the ROS clock is the system's.
        simulated_time = self.node.get_parameter("use_sim_time").value
        cameras = self.cameras(names, sequence, options, self.clock if simulated_time else time.time)
        source = hardware_source(cameras, sequence, rig if calibrated else None, options)
        return source if simulated_time else SourceProcess(source)

    def _lighting_parameters(self, _: LitSource, lighting: Lighting) -> dict[str, Any]:
        level = {"lightcrafter.level": lighting.level} if self.node.parameters["drive_projector"] else {}
        return {"exposure": lighting.exposure, **level}

    def _capture_sweep(self, request: Any) -> "Future[str]":
        folder = requested_folder(request)

        def capture(source: Any) -> str:
            return f"wrote {' and '.join(map(str, source.call(capture_sweep, folder)))}"

        return self.node.acquisition.borrow(capture)
