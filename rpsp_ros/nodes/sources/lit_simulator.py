"""The source `simulator`, with an exposure and a light that the exposure assistant can change."""

import time
from collections.abc import Iterator, Mapping
from typing import Any

from rpsp_ros.core import Frame, Rig, Sequence
from rpsp_ros.devices.exposure import Lighting, Limits, LitSource, Meter
from rpsp_ros.devices.exposure.choice import narrowed
from rpsp_ros.devices.projector.lightcrafter import MAX_LEVEL
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.simulation import Optics

from .exposure import ExposureAssistant
from .host import SourceHost
from .simulator import Rendering, SimulatorFactory

_USUAL, _USUAL_LEVEL = Optics(), 100  # the default optics stand for this level of a LightCrafter
_SHARES = (0.1, 0.9)  # of the frame time, as for a LightCrafter at the paper's rate


class LitRendering(Rendering, LitSource):
    def frames(self) -> Iterator[Frame | None]:
        meter = Meter(self.sequence, 1, self.lighting)
        for frame in super().frames():
            if frame:
                meter.add(0, time.monotonic(), frame.primary)
                self.reading = meter.reading
            yield frame

    def limits(self, shortest: float, longest: float, max_level: int) -> Limits:
        least, most = (round(share / self.sequence.frame_rate, 6) for share in _SHARES)
        return narrowed((least, most), shortest, longest, max_level)

    def relight(self, lighting: Lighting) -> None:
        share = min(lighting.exposure * self.sequence.frame_rate, 1.0)
        gain = share / _USUAL.exposure
        brightness = _USUAL.brightness * gain * lighting.level / _USUAL_LEVEL
        self.optics = Optics(exposure=share, brightness=brightness, ambient=_USUAL.ambient * gain)
        self.lighting, self._frames, self._next = lighting, self.frames(), None
        self.begin_pass()


def _parameters(source: LitRendering, lighting: Lighting) -> dict[str, Any]:
    share = round(lighting.exposure * source.sequence.frame_rate, 6)
    return {"simulator.exposure": share, "simulator.level": lighting.level}


class LitSimulatorFactory(SimulatorFactory):
    OPTIONS = (
        *SimulatorFactory.OPTIONS,
        Option("simulator.exposure", _USUAL.exposure, "exposure as a share of the frame time", (0.01, 1.0)),
        Option("simulator.level", _USUAL_LEVEL, "the projector's light", (0, MAX_LEVEL)),
    )

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        ExposureAssistant(node, _parameters)

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> LitRendering:
        source = LitRendering(self.scene(options), rig, sequence, self.clock, options)
        source.relight(
            Lighting(options["simulator.exposure"] / sequence.frame_rate, options["simulator.level"])
        )
        return source
