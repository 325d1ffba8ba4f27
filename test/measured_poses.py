"""Measurements of board poses, made from a known rig without rendering."""

import numpy as np

from rpsp_ros.calibration.board.folder import CAMERAS
from rpsp_ros.calibration.board.plan import Plan, default_groups
from rpsp_ros.calibration.board.planemap import PlaneMap
from rpsp_ros.calibration.board.poses import Pose
from rpsp_ros.calibration.board.target import Board
from rpsp_ros.calibration.board.views import View

BOARD = Board("chessboard", (9, 6), 0.022)
PLAN = Plan((1280, 800), BOARD, default_groups((1280, 800)))


def measured(rig, placements, noise=0.03, bow=0.0, stretch=1.0, board=BOARD):
    random, poses = np.random.default_rng(0), []
    x, y = board.points.T
    shape = np.c_[x * stretch**0.5, y / stretch**0.5, bow * (x / x.max()) ** 2]
    for number, placement in enumerate(placements):
        points = shape @ placement[:3, :3].T + placement[:3, 3]
        poses.append(pose := Pose(f"pose{number}"))
        for name in CAMERAS:
            if camera := getattr(rig, name):
                pixels, lit_by = camera.project(points), rig.projector.project(points)
                slope = PlaneMap.fit(pixels, lit_by).jacobian(pixels)
                off = random.normal(0, noise, pixels.shape)
                lit_by += np.einsum("nij,nj->ni", slope, off) + random.normal(0, noise / 2, pixels.shape)
                pose.views[name] = View(camera.size, pixels + off, lit_by, slope, None)
    return poses
