"""Depth and texture as a pinhole camera would see them, in the files that RGB-D tools read."""

import json
from pathlib import Path

import numpy as np

from rpsp_ros.core.results import Cloud
from rpsp_ros.core.triangulation.rectified import Rectifier
from rpsp_ros.io.atomic import atomic_path, write_text
from rpsp_ros.io.images.files import write_image

DEPTH_SCALE = 5000  # to a metre, as in the TUM RGB-D benchmark; 16 bits then reach 13 m


def write_rectified(folder: Path, number: int, cloud: Cloud, rectifier: Rectifier) -> None:
    """The first also writes intrinsics.json, as Open3D reads it."""
    if number == 0:
        width, height = rectifier.camera.size
        matrix = rectifier.camera.K.T.ravel().tolist()
        content = {"width": width, "height": height, "intrinsic_matrix": matrix, "depth_scale": DEPTH_SCALE}
        write_text(folder / "intrinsics.json", json.dumps(content, indent=2) + "\n")
    depth = rectifier.depth(cloud)
    with atomic_path(folder / f"depth_{number:06d}.npy") as partial, partial.open("wb") as file:
        np.save(file, depth)
    steps = np.rint(depth * DEPTH_SCALE)
    write_image(folder / f"depth_{number:06d}.png", np.where(steps < 2**16, steps, 0).astype(np.uint16))
    write_image(folder / f"texture_{number:06d}.png", rectifier.image(cloud.intensity))
