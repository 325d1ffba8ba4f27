"""The simulator as a source. It renders far slower than the sensor runs, and so it loops or skips."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from rpsp_ros.core import Frame, Rig, Sequence
from rpsp_ros.core.sequence import set_start
from rpsp_ros.io import read_rig
from rpsp_ros.nodes.plumbing.memory import release_free_blocks
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.simulation import SCENES, Optics, Scene, Simulator, default_rig, default_sequence, named_scene
from rpsp_ros.simulation.defaults import with_known_speckle

from .factory import SourceFactory
from .host import SourceHost
from .playback import PLAYBACK_OPTIONS, Playback
from .poses import serve_simulated_poses

_SLIDING_BURST = 24  # frames in a row, when there are fringes only: a few windows of any order


class Rendering(Playback):
    """A loop is rendered once and then runs at the sensor's rate. Without one, the scene follows the clock,
    and the cycles that pass while one is rendered are left out."""

    optics = Optics()

    def __init__(
        self,
        scene: Scene,
        rig: Rig,
        sequence: Sequence,
        clock: Callable[[], float],
        options: Mapping[str, Any],
    ) -> None:
        super().__init__(sequence, clock, options)
        # The scanner may do without knowing the projector, but the scene needs its light.
        self._scene, self._rig = scene, replace(rig, projector=rig.projector or default_rig().projector)
        self._loop_frames = options["simulator.loop_frames"] if options["loop"] else 0
        self._first = 0 if sequence.sliding else set_start(sequence)
        self._burst = _SLIDING_BURST if sequence.sliding else len(sequence.cycle)

    def frames(self) -> Iterator[Frame | None]:
        return self._loop() if self._loop_frames else self._follow_clock()

    def _loop(self) -> Iterator[Frame | None]:
        simulator = Simulator(self._scene, self._rig, self.sequence, self.optics)
        kept: list[Frame] = []
        while len(kept) < self._loop_frames:
            for frame in simulator.frames(self._burst, self._first + len(kept)):
                kept.append(frame)
                yield None
            self.begin_pass()
            yield from kept[-self._burst :]
        del simulator
        release_free_blocks()
        while True:
            self.begin_pass()
            yield from kept

    def _follow_clock(self) -> Iterator[Frame | None]:
        simulator = Simulator(self._scene, self._rig, self.sequence, self.optics)
        burst = 0
        while True:
            yield from simulator.frames(self._burst, self._first + burst * self._burst)
            now = self.source_time(self.clock()) or 0.0
            burst = max(burst + 1, math.floor(now * self.sequence.frame_rate / self._burst))


class SimulatorFactory(SourceFactory):
    OPTIONS: tuple[Option, ...] = (
        Option("simulator.scene", "demo", "what the virtual rig looks at", choices=tuple(SCENES)),
        Option("simulator.binning", 1, "make the virtual cameras smaller and quicker", (1, 8), fixed=True),
        Option("simulator.loop_frames", 154, "length of the loop; a frame holds 1 MB", (1, 10000)),
        Option("loop", True, "render a loop once and repeat it; else render on, at the scene's true time"),
        *PLAYBACK_OPTIONS,
    )

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        serve_simulated_poses(node)

    def own_calibration(self) -> tuple[Rig, Sequence]:
        parameters = self.node.parameters
        own = default_rig(parameters["simulator.binning"])
        rig = read_rig(os.path.expanduser(parameters["rig_file"])) if parameters["rig_file"] else own
        one_camera = not any(
            parameters.given.get("secondary.size", rig.secondary.size if rig.secondary else ())
        )
        if one_camera and rig.projector:  # which stands in for the second camera, given its speckle
            return own, with_known_speckle(default_sequence(), rig.projector.size)
        return own, default_sequence()

    def scene(self, options: Mapping[str, Any]) -> Scene:
        return named_scene(options["simulator.scene"])

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> Rendering:
        return Rendering(self.scene(options), rig, sequence, self.clock, options)
