"""The phase node: aligned frames in, phase maps out."""

from rpsp_ros.core import FrameSet, Scanner
from rpsp_ros.core.results import AlignedFrames, PhaseMap
from rpsp_ros.core.scanner import stages_of

from .messages.stages import ALIGNED_FRAMES, PHASE_MAPS
from .plumbing.process import run
from .plumbing.stage import MiddleStage, Stage


class PhaseNode(MiddleStage):
    INPUT, OUTPUT = ALIGNED_FRAMES, PHASE_MAPS

    def __init__(self, following: Stage | None = None) -> None:
        super().__init__("phase", following)

    def compute(self, scanner: Scanner, content: AlignedFrames) -> PhaseMap:
        return scanner.phase(content)

    def warm_up(self, scanner: Scanner, earlier: Scanner, frames: FrameSet) -> None:
        stages_of(scanner).solver.warm_up(earlier.align(frames))


def main() -> int:
    return run(lambda: [PhaseNode()], inner=True)
