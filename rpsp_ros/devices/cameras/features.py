"""A GenICam camera's settings, written as Name=Value."""

import re
from typing import Any

from rpsp_ros.core import InputError

from .stream import genicam_errors

EXPOSURE = "{exposure_us}"
TRIGGERED = (
    "AcquisitionMode=Continuous",
    "PixelFormat=Mono8",
    "DeviceLinkThroughputLimit=max",
    "LineSelector=Line0",
    "LineMode=Input",
    "TriggerSelector=FrameStart",
    "TriggerSource=Line0",
    "TriggerActivation=RisingEdge",
    "TriggerMode=On",
    "ExposureMode=Timed",
    "ExposureAuto=Off",
    f"ExposureTime={EXPOSURE}",
)


class Features:
    """Set in order, since a selector decides what the features after it mean."""

    def __init__(self, entries: tuple[str, ...]) -> None:
        self._settings = []
        for entry in entries:
            name, _, value = map(str.strip, entry.partition("="))
            if not name or not value:
                raise InputError(f"genicam.features holds {entry!r}; write each entry as Name=Value")
            self._settings.append((name, value))
        self.sets_exposure = any(value == EXPOSURE for _, value in self._settings)

    def apply(self, node_map: Any, exposure: float, exposure_only: bool = False) -> None:
        """None is passed over: a camera that ignored its trigger settings would run free."""
        refusals: tuple[type[Exception], ...] = (*genicam_errors(), AttributeError)
        for name, value in self._settings:
            if exposure_only and value != EXPOSURE:
                continue
            try:
                node = node_map.get_node(name)
                wanted = str(node.max) if value == "max" else value.replace(EXPOSURE, f"{exposure * 1e6:.0f}")
                if node.to_string() != wanted:  # some are read-only, at the very value that is wanted
                    node.from_string(wanted)
            except refusals as error:
                cause = re.sub(r" : \w+ thrown in.*", "", str(error))
                raise InputError(f"genicam.features: cannot set {name} to {value}: {cause}") from None
