"""The whole method: align the frames, take their phase, unwrap it and triangulate."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import cycle

import numpy as np

from .errors import InputError
from .frames import FrameSet, regroup
from .kernels.helpers import helped_by
from .kernels.threads import items_ahead, map_ahead
from .memory import Memory
from .model.trial_frames import trial_frames
from .model.upright import upright
from .results import AlignedFrames, Cloud, PhaseMap
from .rig import Device, Rig
from .sequence import Sequence
from .settings import Settings
from .stages import Stages, compile_solver, compile_triangulator, make_stages
from .triangulation.two_cameras.source import SecondCamera


def _fitted(settings: Settings, sequence: Sequence) -> Settings:
    """The default order gives way to a cycle that has too few fringes for it."""
    too_high = settings.order == Settings.order and settings.order > sequence.max_order
    return replace(settings, order=sequence.max_order) if too_high else settings


class Scanner:
    """Turns frame sets into clouds. It keeps nothing from one call to the next, and threads may share it.

    Raises InputError where the rig, the sequence and the settings cannot work together.
    """

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings | None = None) -> None:
        self.rig, self.sequence, self.settings = rig, sequence, _fitted(settings or Settings(), sequence)
        self.camera: Device = rig.primary.windowed(self.settings.roi, self.settings.binning)
        turned = upright(rig, sequence)
        self._stages = make_stages(turned, self.settings)
        self._later = [partial(job, turned, self.settings) for job in (compile_triangulator, compile_solver)]

    def align(self, frame_set: FrameSet) -> AlignedFrames:
        """Remove the ghosting: resample the fringes so that the texture stands still."""
        with helped_by(self._later):
            return self._stages.aligner.align(frame_set)

    def phase(self, aligned: AlignedFrames) -> PhaseMap:
        """Remove the ripple: the wrapped phase at the middle of the window."""
        return self._stages.solver.solve(aligned)

    def triangulate(self, phase_map: PhaseMap, velocity: bool = False) -> Cloud:
        """Find each pixel's fringe order, and cross its ray with its projector column."""
        return self._stages.triangulator.triangulate(phase_map, velocity)

    def scan(self, frame_set: FrameSet, velocity: bool = False) -> Cloud:
        """One set's cloud. Frames that cannot be trusted give no points, and its `problem` says why."""
        return self.triangulate(self.phase(self.align(frame_set)), velocity)

    def stream(self, frame_sets: Iterable[FrameSet], velocity: bool = False) -> Iterator[Cloud]:
        """The sets' clouds in order, several at work at a time. Sliding windows are cut to the settings.

        Each set first tries what earlier ones showed, so its cloud can differ from `scan`'s within the noise.
        """

        def scan(job: tuple[FrameSet, Memory]) -> Cloud:
            frame_set, memory = job
            with memory.applied(frame_set.frames[0].stamp if frame_set.frames else 0.0, needs_flow=velocity):
                return self.scan(frame_set, velocity)

        # Sets that can be at work together have a memory each, so the clouds do not depend on the timing.
        memories = cycle([Memory() for _ in range(items_ahead())])
        return map_ahead(scan, zip(regroup(frame_sets, self.sequence, self.settings), memories, strict=False))

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache, so that the first cloud need not wait."""
        aligner, solver, triangulator = self._stages
        for frame_set in warm_up_sets(self):
            with helped_by(self._later):
                aligned = aligner.warm_up(frame_set)
            triangulator.warm_up(solver.warm_up(aligned))


def stages_of(scanner: Scanner) -> Stages:
    """For the nodes, each of which warms up its own stage."""
    return scanner._stages


def warm_up_sets(scanner: Scanner) -> list[FrameSet]:
    """Made-up frames for the stages to warm up on. A projector may be upside down, so they come both ways."""
    return [trial_frames(scanner.rig, scanner.sequence, scanner.settings, direction) for direction in (1, -1)]


def scan_with_columns(scanner: Scanner, frame_set: FrameSet) -> tuple[Cloud, np.ndarray]:
    """For a rig without a projector: the cloud, and (H, W) each point's projector column, or row."""
    source = scanner._stages.triangulator.source
    if not isinstance(source, SecondCamera):
        raise InputError("the rig has a projector, whose model gives each point's column; leave it out")
    phase_map = scanner.phase(scanner.align(frame_set))
    cloud, (width, height) = scanner.triangulate(phase_map), scanner.camera.size
    columns = source.own.unwrap(phase_map).columns[:height, :width]
    return cloud, np.where(np.isnan(cloud.sigma), cloud.sigma, columns)
