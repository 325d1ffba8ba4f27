"""Draws the bin of arm.launch.py and its copies: python -m rpsp_ros.evaluation.bin_picture FILE"""

import sys

import cv2
import numpy as np
from matplotlib.figure import Figure

from rpsp_ros.core.poses import carried
from rpsp_ros.io.atomic import atomic_path
from rpsp_ros.localization import CopyTracker, read_mesh
from rpsp_ros.simulation import Mesh, default_rig
from rpsp_ros.simulation.heaps import BIN_COPIES, heap

from .robots import scanned

_BEST, _OTHER = (0.1, 0.8, 0.3), (1.0, 0.55, 0.1)  # as the node's markers
_CROP = np.s_[60:570, 80:740]


def draw(path: str) -> None:
    model, rig = read_mesh("sample"), default_rig()
    cloud = scanned(heap([Mesh(model.vertices, model.triangles)] * BIN_COPIES), rig)[0]
    copies, rays = CopyTracker(model, rig).locate(cloud), rig.primary.rays()
    grey = np.dstack([np.sqrt(cloud.intensity / cloud.intensity.max())] * 3)
    figure, painted = Figure(figsize=(11, 4.8), constrained_layout=True), grey.copy()
    left, right = figure.subplots(1, 2)
    for rank, copy in enumerate(copies, 1):
        pose = np.asarray(copy.pose)
        depth = model.cast(-pose[:3, 3] @ pose[:3, :3] - model.centre, rays.reshape(-1, 3) @ pose[:3, :3])[0]
        on_it = np.abs(depth.reshape(grey.shape[:2]) - cloud.xyz[..., 2]) < 0.002
        painted[on_it] = (0.3 + 0.7 * grey[on_it]) * (_BEST if rank == 1 else _OTHER)
        outline = cv2.morphologyEx(
            np.isfinite(depth).reshape(on_it.shape).astype(np.uint8), cv2.MORPH_GRADIENT, np.ones((2, 2))
        )
        painted[
            (outline > 0) & ~(cloud.xyz[..., 2] < carried(pose, model.points + model.centre)[:, 2].min())
        ] = 1
        row, column = np.median(np.nonzero(on_it[_CROP]), axis=1)
        text = f"{rank}\n{copy.covered:.0%} covered"
        right.text(
            column, row, text, ha="center", va="center", size=8, bbox={"fc": "w", "alpha": 0.8, "lw": 0}
        )
    for axes, image, title in (
        (left, grey, f"A rendered bin of {BIN_COPIES} parts"),
        (right, painted, f"The {len(copies)} that show enough, ranked for picking"),
    ):
        axes.imshow(image[_CROP])
        axes.set(title=title, xticks=[], yticks=[])
    with atomic_path(path, overwrite=True) as partial:
        figure.savefig(partial, dpi=100)


if __name__ == "__main__":
    draw(sys.argv[1])
