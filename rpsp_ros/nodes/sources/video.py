"""The source `video`: an office projector on this computer's desktop, and cameras with no trigger."""

from collections.abc import Mapping
from typing import Any

from rpsp_ros.core import Sequence
from rpsp_ros.core.errors import InputError
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.sequence import PAPER_CYCLE
from rpsp_ros.devices.cameras.base import Cameras
from rpsp_ros.devices.office.cycle import USUAL_RATE, usual_period, with_own_speckle
from rpsp_ros.devices.office.screen import Screen
from rpsp_ros.devices.office.source import OfficeSource
from rpsp_ros.devices.office.video_cameras import VideoCameras
from rpsp_ros.io.rigs.rig_file import read_rig
from rpsp_ros.nodes.plumbing.parameters.option import Option
from rpsp_ros.nodes.sources.factory import SourceFactory
from rpsp_ros.nodes.sources.host import SourceHost
from rpsp_ros.nodes.sources.previews import publish_previews, topic_name

_TOPIC = "topic:"
_USUAL_DEPTH_RANGE = (0.4, 0.8)  # metres


class VideoFactory(SourceFactory):
    OPTIONS = (
        Option("video.primary", "/dev/video0", "a V4L2 device, a stream's URL, a video file, or topic:NAME"),
        Option("video.secondary", "", "the same for a second camera"),
        Option(
            "video.screen",
            -1,
            "the projector's screen; -1 takes that of the projector's size",
            (-1, 64),
            fixed=True,
        ),
        Option("drive_projector", True, "show the patterns on that screen"),
        Option("exposure", 0.0, "seconds; at 0 it is chosen, if the cameras allow", (0.0, 1.0)),
    )

    def __init__(self, node: SourceHost) -> None:
        super().__init__(node)
        if not node.parameters["rig_file"]:
            raise InputError("the source video needs rig_file; rpsp calibrate --camera writes one")
        self._rig, number = read_rig(node.parameters["rig_file"]), node.parameters["video.screen"]
        # It outlives each source, as the desktop would light the scene between two windows.
        self._screen = Screen(None if number < 0 else number, self._rig.known_projector.size)
        publish_previews(node)

    def own_calibration(self) -> tuple[Rig, Sequence]:
        sequence = Sequence(PAPER_CYCLE, usual_period(self._rig), USUAL_RATE, _USUAL_DEPTH_RANGE)
        return self._rig, with_own_speckle(sequence, self._rig.known_projector.size)

    def open(self, rig: Rig, sequence: Sequence, options: Mapping[str, Any]) -> OfficeSource:
        if rig.projector and rig.projector.size != self._screen.size:
            raise InputError("the projector's size cannot change while the node runs")
        sizes = [camera.size for camera in (rig.primary, rig.secondary) if camera]
        names = [options["video.primary"], options["video.secondary"]][: len(sizes)]
        if not all(names):
            raise InputError(
                f"video.{'secondary' if names[0] else 'primary'} is empty, and the rig has that camera"
            )
        cameras = self._cameras(names, sizes)
        shows = options["drive_projector"] and not (isinstance(cameras, VideoCameras) and cameras.recorded)
        return OfficeSource(cameras, self._screen if shows else None, rig, sequence, options["exposure"])

    def _cameras(self, names: list[str], sizes: list[tuple[int, int]]) -> Cameras:
        if not any(name.startswith(_TOPIC) for name in names):
            return VideoCameras(names, sizes)
        if not all(name.startswith(_TOPIC) for name in names):
            raise InputError("one camera is a topic and the other is not; give both alike")
        from .hardware.image_topics import TopicCameras  # it needs cv_bridge

        topics = (topic_name(self.node, name.removeprefix(_TOPIC), "video") for name in names)
        return TopicCameras(tuple(topics), 0, self.clock)
