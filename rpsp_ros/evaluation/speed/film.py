"""Following a film of 1920x1080 at 30 frames a second, from its coded frames to clouds."""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.frames import Frame, group_frames
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.evaluation.report import Section, table
from rpsp_ros.evaluation.speed.view import resident_megabytes
from rpsp_ros.io.images.files import encode_image
from rpsp_ros.io.videos.decoding import film_image, pyav
from rpsp_ros.simulation.defaults import default_rig, default_sequence, with_known_speckle
from rpsp_ros.simulation.film import Filming, FilmSimulator
from rpsp_ros.simulation.scenes import named_scene
from rpsp_ros.sync.untriggered.tracker import FilmTracker

_SIZE, _FRAMES, _RATE = (1920, 1080), 33, 30.0  # a loop of one cycle, at three frames for each pattern


def _loop(rig: Rig, sequence: Sequence) -> list[bytes]:
    filming = Filming(frame_rate=_RATE, clock_error=0.0)
    simulator = FilmSimulator(named_scene("demo", 0.0), rig, sequence, filming)
    return [encode_image(picture.image, ".jpg") for picture in simulator.images(_FRAMES)]


def film_path(seconds: float) -> Section:
    """As fast as it goes. A live stream loses no cycle where the CPU's share stays well under two cores."""
    small = default_rig()
    matrix = np.array([[2000, 0, _SIZE[0] / 2], [0, 2000, _SIZE[1] / 2], [0, 0, 1.0]])
    rig = Rig(replace(small.primary, size=_SIZE, K=matrix), small.projector)
    sequence = with_known_speckle(
        replace(default_sequence(), frame_rate=_RATE / 3), small.known_projector.size
    )
    loop, decoder = _loop(rig, sequence), pyav().CodecContext.create("mjpeg", "r")
    tracker, scanner, memory = FilmTracker(rig, sequence), Scanner(rig, sequence), []
    scanner.warm_up()

    def frames() -> Iterator[Frame]:
        for number in range(round(seconds * _RATE)):
            for frame in decoder.decode(pyav().Packet(loop[number % _FRAMES])):
                yield from tracker.add(0, film_image(frame, decoder, number / _RATE, number / _RATE))

    began = time.process_time()
    for frame_set in group_frames(frames(), sequence):
        memory += [] if scanner.scan(frame_set).problem else [resident_megabytes()]
    share, tenth = (time.process_time() - began) / seconds, len(memory) // 10 + 1
    row = [
        f"{seconds:g}",
        str(len(memory)),
        str(tracker.lost_cycles),
        f"{share:.0%}",
        f"{max(memory[:tenth]):.0f}",
        f"{max(memory[-tenth:]):.0f}",
    ]
    header = (
        "seconds of film",
        "clouds",
        "cycles lost",
        "share of one core",
        "memory in the first tenth, MB",
        "in the last, MB",
    )
    return Section([table(header, [row])])
