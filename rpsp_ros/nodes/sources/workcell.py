"""The simulator, looking at a part that moves among clutter, or into a bin full of parts."""

import os
from collections.abc import Mapping
from typing import Any

from rpsp_ros.core import Rig, Sequence
from rpsp_ros.io.extras import require
from rpsp_ros.io.text.measurements import LENGTHS
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.simulation import Mesh
from rpsp_ros.simulation.heaps import BIN_COPIES, heap
from rpsp_ros.simulation.workcell import circling, workcell

from .simulator import Rendering, SimulatorFactory

# A cluttered scene at full size takes seconds a cloud to render, and minutes a loop.
HALF_SIZE = Option("simulator.binning", 2, "make the virtual cameras smaller and quicker", (1, 8), fixed=True)
UNITS = ("auto", *LENGTHS)


def model_paths(text: str) -> list[str]:
    """A parameter's one path, or its several with commas between them."""
    paths = [text] if os.path.exists(os.path.expanduser(text)) else [path.strip() for path in text.split(",")]
    return [os.path.expanduser(path) for path in paths]


class WorkcellFactory(SimulatorFactory):
    OPTIONS = (
        Option("simulator.model", "sample", "the part's mesh, or sample; a bin may have several"),
        Option("simulator.units", "auto", "that mesh's unit", choices=UNITS),
        Option("simulator.layout", "part", "one moving part, or a bin of parts", choices=("part", "bin")),
        Option("simulator.copies", BIN_COPIES, "parts in the bin", (1, 30)),
        HALF_SIZE,
        *(o for o in SimulatorFactory.OPTIONS if o.name not in ("simulator.scene", HALF_SIZE.name)),
    )

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> Rendering:
        require("open3d", "localization")
        from rpsp_ros.localization import read_mesh

        models = [
            read_mesh(path, options["simulator.units"]) for path in model_paths(options["simulator.model"])
        ]
        meshes = [Mesh(model.vertices, model.triangles) for model in models]
        if options["simulator.layout"] == "bin":
            scene = heap([meshes[index % len(meshes)] for index in range(options["simulator.copies"])])
            options = {**options, "simulator.loop_frames": 1}  # nothing moves, so one cycle makes the loop
        else:
            # The part is back where it began when the loop ends, so that the loop has no seam.
            period = options["simulator.loop_frames"] / sequence.frame_rate
            scene = workcell(meshes[0], circling(models[0].centre, period))
        return Rendering(scene, rig, sequence, self.clock, options)
