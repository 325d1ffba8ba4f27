"""Usage: record.py FOLDER
Records what the checkout on PYTHONPATH offers and stores, for the tests beside this file. Needs launch_ros.
"""

import json
import re
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import surface
from rclpy.serialization import serialize_message
from rosbags import rosbag2

from rpsp_ros.core import Scanner, Sequence, Settings
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.io import CaptureWriter
from rpsp_ros.io.bags.reader import FRAME_SET, typestore
from rpsp_ros.nodes.messages.calibration import Calibration
from rpsp_ros.nodes.messages.stages import FRAME_SETS, Job
from rpsp_ros.nodes.trials.graph import FOUR_NODES, Graph, stay_on_this_machine
from rpsp_ros.nodes.trials.probe import Probe
from rpsp_ros.simulation import Simulator, default_rig

MANUAL = "".join(
    (surface.ROOT / f"docs/{page}.md").read_text() for page in ("python-api", "simulator", "arm")
)
# The middle of each camera, which keeps the files small. Binning would blur the speckle into chance matches.
PRIMARY, SECONDARY = (360, 276, 96, 72), (336, 268, 144, 88)
CODED = "fringes steps=4 period=48, fringes steps=4 period=320, fringes steps=4 period=2000"


def is_documented(line):
    """A class's members are public only where the manual names them."""
    member = re.match(r"python \w+\.\w+\.(\w+)", line)
    return not member or re.search(rf"[`\w]\.{member[1]}\b|`{member[1]}\(", MANUAL)


def record_surface(folder):
    lines = set(filter(is_documented, surface.offered()))
    for module, name in surface.borrowed():
        lines |= {f"imported {module}.{name}", *surface.described_import(module, name)}
    stay_on_this_machine()
    with Graph(FOUR_NODES, {"autostart": False}) as graph, Probe(graph) as probe:
        probe.spin(30)
        lines |= surface.running(probe, graph.namespace)
    (folder / "surface.json").write_text(json.dumps(sorted(lines), indent=0) + "\n")


def record_capture(folder, sequence=None):
    rig = default_rig()
    rig = replace(
        rig, primary=rig.primary.windowed(PRIMARY, 1), secondary=rig.secondary.windowed(SECONDARY, 1)
    )
    simulator = Simulator("board", rig, sequence, seed=7)
    frame_set = next(simulator.frame_sets(1))
    writer = CaptureWriter(folder / "capture", rig, simulator.sequence)
    for frame in frame_set.frames:
        writer.add(frame)
    cloud = Scanner(rig, simulator.sequence).scan(frame_set)
    np.savez_compressed(folder / "depth.npz", depth=cloud.xyz[..., 2])
    return rig, simulator.sequence, frame_set, cloud


def record_scan(folder):
    record_capture(folder / "coded", Sequence(*parse_description([CODED]), 454.0, (0.38, 0.66)))
    rig, sequence, frame_set, cloud = record_capture(folder)
    calibration = Calibration(rig, sequence, Settings())
    job = Job(calibration, "rpsp_primary_optical_frame", cloud.stamp, frame_set.frames[-1].stamp, frame_set)
    with rosbag2.Writer(folder / "bag", version=8, storage_plugin=rosbag2.StoragePlugin.MCAP) as bag:
        connection = bag.add_connection("/rpsp/frame_sets", FRAME_SET, typestore=typestore())
        bag.write(connection, round(cloud.stamp * 1e9), serialize_message(FRAME_SETS.write(job)))


if __name__ == "__main__":
    record_surface(Path(sys.argv[1]))
    record_scan(Path(sys.argv[1]))
