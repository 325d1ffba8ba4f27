"""The source `genicam`."""

from collections.abc import Callable, Mapping
from typing import Any

from rpsp_ros.core import Sequence
from rpsp_ros.devices.cameras.features import TRIGGERED
from rpsp_ros.devices.cameras.genicam import GenICamCameras
from rpsp_ros.nodes.plumbing.parameters import Option

from .common import HardwareFactory, hardware_options


class GenICamFactory(HardwareFactory):
    GROUP = "genicam"
    OPTIONS = (
        Option("genicam.producer", "", "the .cti file of the cameras' GenTL producer"),
        Option("genicam.primary", "", "serial number, device id or user name of the primary camera"),
        Option("genicam.secondary", "", "the same for the secondary camera; empty without one"),
        Option("genicam.features", TRIGGERED, "Name=Value, set in this order on both cameras"),
        *hardware_options(drive_projector=True),
    )

    def cameras(
        self,
        names: tuple[str, ...],
        sequence: Sequence,
        options: Mapping[str, Any],
        clock: Callable[[], float],
    ) -> GenICamCameras:
        producer, features = options["genicam.producer"], options["genicam.features"]
        return GenICamCameras(producer, names, features, options["exposure"], sequence.frame_rate, clock)
