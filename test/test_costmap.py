"""Our Nav2 layer's parameters, in a model of the voxel layer's marking and of its shortened clearing rays."""

from pathlib import Path

import numpy as np
import yaml

from rpsp_ros.core.triangulation.voxels import clearing_points

CONFIG = yaml.safe_load((Path(__file__).parents[1] / "config" / "nav2_costmap.yaml").read_text())
LAYER, RESOLUTION = CONFIG["local_costmap"]["local_costmap"]["ros__parameters"]["rpsp_layer"], 0.05
BOX = np.array([[0.18, -0.04, 0], [0.27, 0.06, 0.04]])
X, Y = np.meshgrid(np.linspace(-0.45, 0.45, 160), np.linspace(-0.35, 0.35, 120))
RAYS = np.dstack([np.cos(1.1) - Y * np.sin(1.1), -X, -np.sin(1.1) - Y * np.cos(1.1)])


def voxels(points):
    corner, size = (0, 0, LAYER["origin_z"]), (RESOLUTION, RESOLUTION, LAYER["z_resolution"])
    return set(map(tuple, np.floor((points.reshape(-1, 3) - corner) / size).astype(int).tolist()))


def kept(points, source):
    heights = points[..., 2]
    return points[
        (LAYER[source]["min_obstacle_height"] <= heights) & (heights <= LAYER[source]["max_obstacle_height"])
    ]


def update(lethal, x, box, margin=2 * RESOLUTION):
    """One cloud from a sensor at `x`. Nav2 clears first, and then marks."""
    origin = np.array([x, 0, 0.45])
    reach, bounds = -origin[2] / RAYS[..., 2], np.sort((BOX[:, None, None] - origin) / RAYS, axis=0)
    enters, leaves = bounds[0].max(axis=-1), bounds[1].min(axis=-1)
    seen = RAYS * np.where(box & (enters < leaves), np.minimum(enters, reach), reach)[..., None]
    ends = kept(origin + clearing_points(seen.astype(np.float32), 0.01, margin), "rpsp_clearing") - origin
    ends *= 1 - 2 * RESOLUTION / np.linalg.norm(ends, axis=1, keepdims=True)
    cleared = voxels(origin + ends * np.linspace(0.7, 1, 30)[:, None, None])
    return lethal - cleared | voxels(kept(origin + seen, "rpsp_marking"))


def test_a_low_box_is_marked_and_is_cleared_once_it_is_taken_away():
    lethal = update(set(), 0.0, True)
    assert len(lethal) >= 6 and update(lethal, 0.0, True) == lethal
    assert not update(lethal, 0.0, False)
    assert update(lethal, 0.0, False, margin=0.0) == lethal


def test_a_low_box_stays_marked_when_it_passes_out_of_view():
    lethal = first = update(set(), 0.0, True)
    for x in np.arange(0.01, 0.4, 0.01):
        lethal = update(lethal, x, True)
    assert lethal >= first
