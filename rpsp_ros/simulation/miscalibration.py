"""Rigs that differ from their calibration. Render with the changed rig, and scan with the original."""

from dataclasses import replace

import numpy as np

from rpsp_ros.core import InputError, Rig
from rpsp_ros.core.checks.health.turns import turned

Degrees = tuple[float, float, float]


def knocked(rig: Rig, secondary: Degrees = (0, 0, 0), projector: Degrees = (0, 0, 0)) -> Rig:
    """The rig after its devices have turned in place, by degrees about their own x, y and z."""
    if rig.secondary is None and any(secondary):
        raise InputError("the rig has no secondary camera to turn")
    return replace(
        rig,
        secondary=rig.secondary and turned(rig.secondary, np.radians(secondary)),
        projector=turned(rig.known_projector, np.radians(projector)),
    )
