"""The alignment node: frame sets in, aligned frames out."""

from dataclasses import replace

from rpsp_ros.core import FrameSet, Scanner
from rpsp_ros.core.results import AlignedFrames
from rpsp_ros.core.scanner import stages_of

from .messages.stages import ALIGNED_FRAMES, FRAME_SETS, Job
from .plumbing.process import run
from .plumbing.stage import MiddleStage, Stage


class AlignmentNode(MiddleStage):
    INPUT, OUTPUT = FRAME_SETS, ALIGNED_FRAMES
    READS_AHEAD = False  # a set that waited here would grow old, while the trigger node gets newer ones

    def __init__(self, following: Stage | None = None) -> None:
        super().__init__("alignment", following)

    def prepared(self, job: Job) -> Job:
        return replace(job, has_flow=self.needs_flow())

    def compute(self, scanner: Scanner, content: FrameSet) -> AlignedFrames:
        return scanner.align(content)

    def warm_up(self, scanner: Scanner, earlier: Scanner, frames: FrameSet) -> None:
        stages_of(scanner).aligner.warm_up(frames)


def main() -> int:
    return run(lambda: [AlignmentNode()], inner=True)
