"""The simulator, looking at a part that moves among clutter."""

from collections.abc import Mapping
from typing import Any

from rpsp_ros.core import Rig, Sequence
from rpsp_ros.io.extras import require
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.simulation import Mesh
from rpsp_ros.simulation.workcell import circling, workcell

from .simulator import Rendering, SimulatorFactory

# A cluttered scene at full size takes seconds a cloud to render, and minutes a loop.
HALF_SIZE = Option("simulator.binning", 2, "make the virtual cameras smaller and quicker", (1, 8), fixed=True)


class WorkcellFactory(SimulatorFactory):
    OPTIONS = (
        Option("simulator.model", "sample", "the part's mesh as STL, PLY or OBJ, or sample"),
        Option("simulator.units", "auto", "of that mesh", choices=("auto", "m", "mm")),
        HALF_SIZE,
        *(o for o in SimulatorFactory.OPTIONS if o.name not in ("simulator.scene", HALF_SIZE.name)),
    )

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> Rendering:
        require("open3d", "localization")
        from rpsp_ros.localization import read_mesh

        model = read_mesh(options["simulator.model"], options["simulator.units"])
        # The part is back where it began when the loop ends, so that the loop has no seam.
        motion = circling(model.centre, options["simulator.loop_frames"] / sequence.frame_rate)
        return Rendering(
            workcell(Mesh(model.vertices, model.triangles), motion), rig, sequence, self.clock, options
        )
