"""How fast things may move before a webcam or a phone, at several rates of patterns and frames."""

from dataclasses import replace

import numpy as np

from rpsp_ros.core import Sequence
from rpsp_ros.core.frames import group_frames
from rpsp_ros.core.results import Cloud
from rpsp_ros.core.rig import Rig
from rpsp_ros.core.scanner import Scanner
from rpsp_ros.evaluation.measures import measure
from rpsp_ros.evaluation.report import ACCURACY_HEADER, Section, Setup, accuracy_cells, table
from rpsp_ros.io.videos.reader import merged
from rpsp_ros.simulation.defaults import default_sequence, with_known_speckle
from rpsp_ros.simulation.film import CAMERAS, Filming, FilmSimulator, slowed, slowing
from rpsp_ros.simulation.scene import Scene
from rpsp_ros.simulation.scenes import named_scene
from rpsp_ros.sync.untriggered.tracker import FilmTracker

_CASES = (
    ("webcam", 29.97, 7.5),
    ("webcam", 29.97, 10.0),
    ("webcam", 29.97, 15.0),
    ("webcam", 59.94, 20.0),
    ("phone", 119.88, 30.0),
    ("phone", 239.76, 60.0),
)
_TRAVELS = (0.5, 1.0, 1.5)  # millimetres for each pattern
_CYCLES = 2.2
_WINDOW = (400, 300)  # pixels; a film takes long to render


def filmed(scene: Scene, rig: Rig, sequence: Sequence, filming: Filming) -> tuple[FilmSimulator, list[Cloud]]:
    """The clouds of a short film, without compression."""
    simulator, tracker = FilmSimulator(scene, rig, sequence, filming), FilmTracker(rig, sequence)
    count = round(_CYCLES * len(sequence.cycle) / sequence.frame_rate * filming.frame_rate)
    films = [simulator.images(count, camera) for camera in range(len(tracker.followers))]
    frames = [
        frame
        for _, camera, image in merged(films)
        if not isinstance(image, str)
        for frame in tracker.add(camera, image)
    ]
    return simulator, list(Scanner(rig, sequence).stream(group_frames(frames + tracker.finish(), sequence)))


def run(setup: Setup) -> Section:
    size = np.minimum(setup.rig.primary.size, _WINDOW)
    left, top = (setup.rig.primary.size - size) // 2
    middle = setup.rig.primary.windowed((int(left), int(top), int(size[0]), int(size[1])))
    rig = replace(setup.rig, primary=middle, secondary=None)
    rows = []
    for camera, frame_rate, rate in _CASES[1::3] if setup.quick else _CASES:
        sequence = with_known_speckle(replace(default_sequence(), frame_rate=rate), rig.known_projector.size)
        for travel in _TRAVELS[:1] if setup.quick else _TRAVELS:
            scene = slowed(named_scene("full", travel * 0.454), slowing(rate), 11 / rate)
            simulator, clouds = filmed(scene, rig, sequence, CAMERAS[camera][0].at_rate(frame_rate))
            cells = (
                accuracy_cells(measure(clouds[0], simulator)) if clouds else ["no cycle found", "", "", ""]
            )
            rows.append([camera, f"{frame_rate:.0f}", f"{rate:g}", f"{travel * rate:g}", *cells])
    return Section([table(("camera", "frames/s", "patterns/s", "speed, mm/s", *ACCURACY_HEADER), rows)])
