"""From the trigger node's parameters to a hardware source, for the node and for `rpsp doctor` alike."""

from collections.abc import Mapping
from typing import Any

from rpsp_ros.core import InputError, Rig, Sequence
from rpsp_ros.core.sequence import PAPER_CYCLE

from .cameras import Cameras
from .hardware import HardwareSource
from .projector import LightCrafter, Program, scan_program

# The paper's rig, with the default images of `rpsp patterns`.
PAPER_SEQUENCE = Sequence(PAPER_CYCLE, period=72.0, frame_rate=454.0, depth_range=(0.38, 0.66))
DEFAULTS: dict[str, Any] = {
    "drive_projector": True,
    "exposure": 0.0019,
    "latency": 0.0,
    "lightcrafter.led": "blue",
    "lightcrafter.level": 100,
    "lightcrafter.bits": 1,
    "lightcrafter.first_image": 0,
}


def driven_projector(sequence: Sequence, options: Mapping[str, Any]) -> tuple[LightCrafter, Program] | None:
    """None where something else shows the cycle."""
    if not options["drive_projector"]:
        return None
    led, level, bits, first = (
        options[f"lightcrafter.{name}"] for name in ("led", "level", "bits", "first_image")
    )
    if bits not in (1, 8):
        raise InputError(f"lightcrafter.bits is {bits}, and must be 1 or 8")
    return LightCrafter(led, level), scan_program(sequence, options["exposure"], bits, first)


def hardware_source(
    cameras: Cameras, sequence: Sequence, rig: Rig | None, options: Mapping[str, Any]
) -> HardwareSource:
    projector = driven_projector(sequence, options)
    return HardwareSource(cameras, projector, sequence, rig, options["latency"], options["exposure"])
