"""The workshop's rows for a rig that was knocked, and for bounced light."""

from collections.abc import Callable
from dataclasses import replace
from importlib.util import find_spec

from rpsp_ros.core import Rig, Scanner
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.simulation import Simulator, default_sequence
from rpsp_ros.simulation.bounce import BounceSimulator
from rpsp_ros.simulation.miscalibration import Degrees, knocked
from rpsp_ros.simulation.steel_bin import steel_bin

from .case import Case, Trial

_BIN_VIEW = (0.53, 0.56)  # shares of the image's width and height; path tracing the rest would be wasted
_BIN_SAMPLES, _QUICK_BIN_SAMPLES = 128, 64  # paths per pixel; fewer leave more noise than the camera has


def _trial(simulator: Simulator, calibration: Rig) -> Trial:
    cloud = Scanner(calibration, simulator.sequence).scan(next(simulator.frame_sets(1)))
    return Trial(cloud, simulator.distance(cloud.xyz, cloud.stamp), simulator.truth(cloud.stamp).measurable)


def _turned(fringes_only: bool = False, **turns: Degrees) -> Callable[[Setup], Trial]:
    sequence = default_sequence(fringes_only)
    return lambda setup: _trial(Simulator("board", knocked(setup.rig, **turns), sequence), setup.rig)


def _bin(setup: Setup) -> Trial:
    cameras = {}
    for name in ("primary", "secondary"):
        camera = getattr(setup.rig, name)
        width, height = (round(share * side) for share, side in zip(_BIN_VIEW, camera.size, strict=True))
        cameras[name] = camera.windowed(
            ((camera.size[0] - width) // 2, (camera.size[1] - height) // 2, width, height)
        )
    rig, samples = replace(setup.rig, **cameras), _QUICK_BIN_SAMPLES if setup.quick else _BIN_SAMPLES
    return _trial(BounceSimulator(*steel_bin(), rig, samples=samples), rig)


CASES = [
    Case("secondary camera tilted by 0.15 degrees", _turned(secondary=(0.15, 0, 0)), 0.07e-3, 0.95),
    Case("secondary camera panned by 0.15 degrees", _turned(secondary=(0, 0.15, 0)), 0.07e-3, 0.95),
    Case("projector turned by 0.05 degrees", _turned(projector=(0, 0.05, 0)), 0.07e-3, 0.95),
    Case("the same, with fringes only", _turned(True, projector=(0, 0.05, 0)), 0.07e-3, 0.95, "calibrate"),
]
# This one takes half a minute, and needs the extra `bounce`.
BOUNCE_CASES = [Case("steel parts in a glossy bin", _bin, 0.2e-3, 0.8)] if find_spec("mitsuba") else []
