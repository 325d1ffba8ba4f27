"""The triangulation node: phase maps in, clouds and their images out."""

from rpsp_ros.core import FrameSet, InputError, Scanner
from rpsp_ros.core.scanner import stages_of

from .messages.stages import PHASE_MAPS, Job
from .outputs.clouds import WITH_VELOCITY, CloudOutputs
from .outputs.crop import CROP_OPTIONS, Crop
from .outputs.saving import CloudSaver
from .plumbing.parameters import Parameters
from .plumbing.process import run
from .plumbing.stage import Stage

_DIAGNOSTICS = ("valid_share", "saturated_share", "fast_share", "flicker", "disagreement", "camera_offset")


class TriangulationNode(Stage):
    INPUT = PHASE_MAPS

    def __init__(self, local: bool = False) -> None:
        super().__init__("triangulation", local)
        self.health.count("empty_clouds", 0)
        self._outputs, self._saver, self._crop = CloudOutputs(self), CloudSaver(self), Crop(self)
        self.parameters: Parameters = Parameters(
            self, CROP_OPTIONS, lambda changes: self._crop.configure({**self.parameters, **changes})
        )
        self._crop.configure(dict(self.parameters))
        self.begin()

    def wanted(self) -> bool:
        return self._saver.waiting or self._outputs.wanted()

    def needs_flow(self) -> bool:
        return self._outputs.velocity_wanted()

    def warm_up(self, scanner: Scanner, earlier: Scanner, frames: FrameSet) -> None:
        stages_of(scanner).triangulator.warm_up(earlier.phase(earlier.align(frames)))

    def process(self, job: Job) -> None:
        topics = self._outputs.read(job)
        cloud = job.calibration.scanner.triangulate(job.content, velocity=bool(WITH_VELOCITY & set(topics)))
        self.health.values.update({name: float(getattr(cloud, name)) for name in _DIAGNOSTICS})
        if cloud.problem:
            self._outputs.publish(cloud, job, [topic for topic in topics if topic.startswith("reason")])
            self._withhold(cloud.problem)
            return
        if cloud.warning:
            self.health.warn(cloud.warning)
        try:
            cloud = self._crop.apply(cloud, job)
        except InputError as error:
            self._withhold(str(error))
            return
        if warning := self._outputs.publish(cloud, job, topics):
            self.health.warn(warning)
        self._saver.offer(cloud)
        self.health.done(job.last_exposure)

    def _withhold(self, reason: str) -> None:
        self._saver.last_problem = reason
        self.health.count("empty_clouds")
        self.health.warn(f"no cloud: {reason}", "no cloud")


def main() -> int:
    return run(lambda: [TriangulationNode()])
