"""Inspection on a rendered line, against the faults that its parts were given."""

import math

import numpy as np

from rpsp_ros.core.rig import Rig
from rpsp_ros.evaluation.odometry import clouds_of
from rpsp_ros.evaluation.report import table
from rpsp_ros.inspection.inspector import Inspector
from rpsp_ros.inspection.verdict import FAIL, PASS, UNSURE, Verdict
from rpsp_ros.localization.models.model import Model
from rpsp_ros.simulation.defaults import default_sequence
from rpsp_ros.simulation.line import LINE_SPEED, Fault, batch, cover, line, places

LIMIT = 0.00025  # metres
_LEAD = -0.1  # metres: where the first part is at time 0


def inspected(faults: list[Fault], rig: Rig, overrun: float = 0.2) -> list[list[Verdict]]:
    """The verdicts on each part. The line runs until the last is `overrun` metres past the first's start."""
    poses, drawing = places(len(faults), _LEAD), cover()
    inspector = Inspector(Model(drawing.vertices, drawing.triangles), rig, rig.primary, LIMIT)
    travel = poses[0][0, 3] - poses[-1][0, 3] + overrun
    cycles = range(round(travel / LINE_SPEED * default_sequence().frame_rate / len(default_sequence().cycle)))
    clouds = clouds_of(line([cover(fault) for fault in faults], poses), rig, cycles)
    verdicts: list[list[Verdict]] = [[] for _ in faults]
    for part in [*(part for cloud in clouds for part in inspector.add(cloud)), *inspector.finish()]:
        start = part.position - (LINE_SPEED * part.stamp, 0, 0)
        verdicts[int(np.argmin([np.linalg.norm(pose[:3, 3] - start) for pose in poses]))].append(part)
    return verdicts


def tally(count: int, rig: Rig) -> str:
    """A table with a row for each kind of fault."""
    kinds: dict[tuple[str, float], list[list[Verdict]]] = {}
    for fault, own in zip(faults := batch(count), inspected(faults, rig), strict=True):
        kinds.setdefault((fault.kind, fault.size), []).append(own)
    rows = []
    for (kind, size), parts in kinds.items():
        counts = [
            str(sum(part.verdict == name for own in parts for part in own)) for name in (PASS, FAIL, UNSURE)
        ]
        sizes = 1000 * np.array([part.deviation for own in parts for part in own] or [math.nan])
        rows.append(
            [
                f"{kind}, {1000 * size:+g} mm",
                str(len(parts)),
                *counts,
                f"{sizes.min():+.2f} to {sizes.max():+.2f}",
            ]
        )
    return table(("fault", "parts", PASS, FAIL, UNSURE, "worst deviation found, mm"), rows)
