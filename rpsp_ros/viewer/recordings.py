"""A capture, a film or a bag, played in a loop."""

from collections.abc import Iterator

from rpsp_ros.core.errors import InputError
from rpsp_ros.core.frames import FrameSet
from rpsp_ros.core.settings import Settings
from rpsp_ros.io.captures.capture import Capture
from rpsp_ros.viewer.source import ViewSource


class RecordingSource(ViewSource):
    def __init__(self, name: str, capture: Capture, settings: Settings) -> None:
        self.name, self.rig, self.sequence, self.settings = name, capture.rig, capture.sequence, settings
        self._capture = capture
        self._sets: Iterator[FrameSet] | None = None

    def read(self) -> FrameSet | None:
        sets, self._sets = self._sets, None  # so that it starts anew after an error
        if sets is None or (frame_set := next(sets, None)) is None:
            skips: list[str] = []
            sets = self._capture.frame_sets(
                self.settings, lambda reason: None if skips else skips.append(reason)
            )
            if (frame_set := next(sets, None)) is None:
                raise InputError(skips[0] if skips else f"{self.name}: holds no whole set of frames")
        self._sets = sets
        return frame_set

    def configure(self, settings: Settings, depth_range: tuple[float, float]) -> None:
        if self.sequence.sliding and (settings.window, settings.stride) != (
            self.settings.window,
            self.settings.stride,
        ):
            self._sets = None
        super().configure(settings, depth_range)
