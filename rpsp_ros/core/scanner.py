"""The whole method: align the frames, take their phase, unwrap it and triangulate."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from .coded.results import CodedFrames
from .errors import InputError
from .frames import FrameSet, blank_set, regroup
from .kernels.threads import map_ahead
from .model.trial_frames import trial_frames
from .model.upright import upright
from .results import AlignedFrames, Cloud, PhaseMap
from .rig import Device, Rig
from .sequence import Sequence
from .settings import Settings
from .stages import make_stages
from .triangulation.two_cameras.triangulator import TwoCameraTriangulator


def _fitted(settings: Settings, sequence: Sequence) -> Settings:
    """The default order gives way to a cycle that has too few fringes for it."""
    too_high = settings.order == Settings.order and settings.order > sequence.max_order
    return replace(settings, order=sequence.max_order) if too_high else settings


class Scanner:
    """Turns frame sets into clouds. It keeps nothing from one set to the next, and threads may share it.

    Raises InputError where the rig, the sequence and the settings cannot work together.
    """

    def __init__(self, rig: Rig, sequence: Sequence, settings: Settings | None = None) -> None:
        self.rig, self.sequence, self.settings = rig, sequence, _fitted(settings or Settings(), sequence)
        self.camera: Device = rig.primary.windowed(self.settings.roi, self.settings.binning)
        self._stages = make_stages(upright(rig, sequence), self.settings)

    def align(self, frame_set: FrameSet) -> AlignedFrames | CodedFrames:
        """Remove the ghosting: resample the fringes so that the texture stands still."""
        return self._stages.align(frame_set)

    def phase(self, aligned: AlignedFrames | CodedFrames) -> PhaseMap:
        """Remove the ripple: the wrapped phase at the middle of the window."""
        return self._stages.solve(aligned)

    def triangulate(self, phase_map: PhaseMap, velocity: bool = False) -> Cloud:
        """Find each pixel's fringe order, and cross its ray with its projector column."""
        return self._stages.triangulator.triangulate(phase_map, velocity)

    def scan(self, frame_set: FrameSet, velocity: bool = False) -> Cloud:
        """One set's cloud. Frames that cannot be trusted give no points, and its `problem` says why."""
        return self.triangulate(self.phase(self.align(frame_set)), velocity)

    def stream(self, frame_sets: Iterable[FrameSet], velocity: bool = False) -> Iterator[Cloud]:
        """The sets' clouds in order, several at work at a time. Sliding windows are cut to the settings."""
        sets = regroup(frame_sets, self.sequence, self.settings)
        return map_ahead(lambda frame_set: self.scan(frame_set, velocity), sets)

    def warm_up(self) -> None:
        """Compile the kernels, or load them from the cache, so that the first cloud need not wait."""
        for frame_set in warm_up_sets(self):
            warm_up_triangulation(self, self.phase(self.align(frame_set)))


def warm_up_sets(scanner: Scanner) -> list[FrameSet]:
    """Made-up frames that lead the stages through all of their kernels."""
    if scanner.sequence.coded:
        return [trial_frames(scanner.rig, scanner.sequence, direction) for direction in (1, -1)]
    return [blank_set(scanner.rig, scanner.sequence, scanner.settings)]


def warm_up_triangulation(scanner: Scanner, phase_map: PhaseMap) -> None:
    """From the phase map of one of those sets."""
    if not scanner.sequence.coded:
        phase_map.phase[:16, :16] = 0  # something to unwrap
    scanner.triangulate(phase_map)


def scan_with_columns(scanner: Scanner, frame_set: FrameSet) -> tuple[Cloud, np.ndarray]:
    """For a rig without a projector: the cloud, and (H, W) each point's projector column, or row."""
    triangulator = scanner._stages.triangulator
    if not isinstance(triangulator, TwoCameraTriangulator):
        raise InputError("the rig has a projector, whose model gives each point's column; leave it out")
    phase_map = scanner.phase(scanner.align(frame_set))
    cloud, (width, height) = scanner.triangulate(phase_map), scanner.camera.size
    columns = triangulator.columns(phase_map)[:height, :width]
    return cloud, np.where(np.isnan(cloud.sigma), cloud.sigma, columns)
