"""All four nodes in one process, where they hand over arrays without serialising them."""

import threading

from rclpy.node import Node

from .alignment import AlignmentNode
from .phase import PhaseNode
from .plumbing.lanes import Lanes
from .plumbing.process import run
from .triangulation import TriangulationNode
from .trigger import TriggerNode


def _nodes() -> list[Node]:
    triangulation = TriangulationNode(local=True)
    phase = PhaseNode(triangulation)
    alignment = AlignmentNode(phase)
    trigger = TriggerNode(Lanes([alignment, phase, triangulation]))
    threading.Thread(target=trigger.calibration.scanner.warm_up, name="warm-up", daemon=True).start()
    return [trigger, alignment, phase, triangulation]


def main() -> int:
    return run(_nodes, restart=False, names=("trigger", "alignment", "phase", "triangulation"))
