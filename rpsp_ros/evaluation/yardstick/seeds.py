"""A seed's cluttered scene as a capture folder with its truth."""

from pathlib import Path

import numpy as np

from rpsp_ros.core import Settings
from rpsp_ros.core.frames import middle_stamp
from rpsp_ros.io import CaptureWriter
from rpsp_ros.io.atomic import atomic_path
from rpsp_ros.io.captures.capture_file import sequence_to_dict
from rpsp_ros.io.images.files import write_image
from rpsp_ros.io.text.yaml_files import write_yaml
from rpsp_ros.simulation.flawed_simulator import FlawedSimulator

TRUTH = "truth.npz"
_ON_SURFACE = 1e-6  # metres


def true_parts(simulator: FlawedSimulator, stamp: float) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's true depth, and the measurable pixels of the parts, which leave out the backdrop."""
    xyz, measurable = simulator.truth(stamp)
    backdrop = simulator.scene.poses(stamp)[-1]
    return xyz[..., 2], measurable & (np.abs((xyz - backdrop[:3, 3]) @ backdrop[:3, 2]) > _ON_SURFACE)


def save_scene(simulator: FlawedSimulator, folder: Path) -> None:
    """One cycle of frames, the images that the projector was given, and the truth at the cloud's stamp."""
    sequence, frame_set = simulator.sequence, next(simulator.frame_sets())
    writer = CaptureWriter(folder, simulator.rig, sequence, overwrite=True)
    for frame in frame_set.frames:
        writer.add(frame)
        write_image(
            folder / "patterns" / f"{frame.index:02d}.png", simulator.projector_image(frame.index), True
        )
    timing = {key: sequence_to_dict(sequence)[key] for key in ("frame_rate", "depth_range")}
    write_yaml(folder / "capture.yaml", {"format": 2, "patterns": "patterns", **timing}, overwrite=True)
    for unused in folder.glob("speckle-*.png"):
        unused.unlink()
    stamp = middle_stamp(frame_set, sequence, Settings())
    depth, measurable = true_parts(simulator, stamp)
    with atomic_path(folder / TRUTH, overwrite=True) as partial:
        np.savez_compressed(partial, stamp=stamp, depth=depth.astype(np.float32), measurable=measurable)
