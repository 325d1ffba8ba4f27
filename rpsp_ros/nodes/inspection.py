"""The inspection node: clouds of a moving line in, a verdict and a map of deviations for each part out."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from sensor_msgs.msg import PointCloud2

from rpsp_ros import msg
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.poses import carried
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Device, Rig
from rpsp_ros.io.reading import checked_path
from rpsp_ros.nodes.messages.basics import header
from rpsp_ros.nodes.messages.clouds import coloured_cloud_message
from rpsp_ros.nodes.plumbing.cloud_node import CloudNode
from rpsp_ros.nodes.plumbing.parameters.option import Option
from rpsp_ros.nodes.plumbing.process import run
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.nodes.sources.workcell import UNITS
from rpsp_ros.simulation.line import cover

_COVER = "cover"
_OPTIONS = (
    Option(
        "model",
        _COVER,
        "the part as STL, PLY, OBJ or STEP; cover is the simulator's part",
        fixed=True,
    ),
    Option("units", "auto", "the mesh's unit", choices=UNITS, fixed=True),
    Option(
        "max_deviation", 0.00025, "the largest deviation that passes, in metres", (1e-5, 0.005), fixed=True
    ),
    Option(
        "tolerance",
        0.001,
        "metres from the mesh within which points locate a part",
        (0.0001, 0.02),
        fixed=True,
    ),
    Option("report", "", "a new folder for parts.csv, report.html and each part's map", fixed=True),
)


class InspectionNode(CloudNode):
    def __init__(self) -> None:
        super().__init__("inspection", _OPTIONS)
        from rpsp_ros.inspection.report import Report
        from rpsp_ros.localization import Model, read_mesh

        name = self.parameters["model"]
        self._model = (
            Model(cover().vertices, cover().triangles)
            if name == _COVER
            else read_mesh(name, self.parameters["units"])
        )
        self._inspector: Any = None
        self._report, self._frame, self._count = None, "", 0
        if folder := self.parameters["report"]:
            if earlier := Report.earlier(checked_path(folder)):
                raise InputError(f"{earlier[0]}: exists already; give report a new folder")
            self._report = Report(checked_path(folder), self._model, self.parameters["max_deviation"])
        self._verdicts = self.create_publisher(msg.Verdict, "inspection/verdicts", 100)
        self._maps = self.create_publisher(PointCloud2, "inspection/deviations", LATCHED)
        self.begin()

    def prepare(self, rig: Rig, camera: Device) -> None:
        from rpsp_ros.inspection.inspector import Inspector

        self.on_silence()
        limit, tolerance = self.parameters["max_deviation"], self.parameters["tolerance"]
        self._inspector = Inspector(self._model, rig, camera, limit, tolerance)

    def process(self, cloud: Cloud, frame: str) -> None:
        self._frame = frame
        self._publish(self._inspector.add(cloud))

    def on_silence(self) -> None:
        super().on_silence()
        self._publish(self._inspector.finish() if self._inspector else [])

    def _publish(self, parts: list[Any]) -> None:
        from rpsp_ros.inspection.report import colours, summary

        for part in (replace(part, id=self._count + number) for number, part in enumerate(parts, 1)):
            stamped = header(part.stamp, self._frame)
            place, position = (
                Point(
                    **dict(
                        zip("xyz", map(float, np.full(3, math.nan) if each is None else each), strict=True)
                    )
                )
                for each in (part.place, part.position)
            )
            words = {"id": part.id, "verdict": part.verdict, "note": part.note}
            self._verdicts.publish(
                msg.Verdict(
                    header=stamped,
                    place=place,
                    position=position,
                    deviation=part.deviation,
                    seen=part.seen,
                    **words,
                )
            )
            if part.deviations is not None:
                points, painted = (
                    carried(part.pose, part.deviations.vertices),
                    colours(part.deviations, self._inspector.limit),
                )
                self._maps.publish(coloured_cloud_message(stamped, points, painted))
            self.get_logger().info(summary(part))
            if self._report:
                self._report.add(part)
        self._count += len(parts)
        if self._report and parts:
            self._report.write(Path(self.parameters["model"]).name)


def main() -> int:
    return run(lambda: [InspectionNode()], restart=False)
