from dataclasses import replace

import numpy as np
from small_rig import RIG, rendered

from rpsp_ros.core import Scanner
from rpsp_ros.core.triangulation.normals import surface_normals
from rpsp_ros.io import open_capture
from rpsp_ros.simulation import named_scene


def with_reflection(frame_set):
    """A glossy strip that also mirrors the fringes of elsewhere into the primary camera."""
    frames, strip = [], np.s_[:, 100:164]
    for frame in frame_set.frames:
        primary = frame.primary.astype(float)
        primary[strip] *= 0.75
        primary[60:100, 110:150] += 0.15 * frame.primary[60:100, 115:155]
        frames.append(replace(frame, primary=np.rint(primary).astype(np.uint8)))
    return replace(frame_set, frames=tuple(frames))


def test_points_that_a_reflection_bends_are_dropped_and_the_rest_stay():
    simulator, frame_set = rendered(named_scene("white", 0))
    cloud = Scanner(RIG, simulator.sequence).scan(with_reflection(frame_set))
    assert np.isnan(cloud.sigma[62:98, 112:148]).all()
    assert np.isfinite(cloud.sigma[110:]).mean() > 0.95


def test_the_shared_bin(shared_data):
    folder = shared_data / "workshop" / "bin"
    capture, truth = open_capture(folder), np.load(folder / "truth.npz")
    cloud = Scanner(capture.rig, capture.sequence).scan(next(capture.frame_sets()))
    surface = capture.rig.primary.rays() * truth["depth"][..., None]
    error = np.abs(np.sum((cloud.xyz - surface) * surface_normals(surface), axis=-1))
    known = np.isfinite(error)
    assert np.sqrt(np.mean(error[error < 3e-3] ** 2)) <= 0.2e-3
    assert np.mean(error[known] > np.maximum(0.3e-3, 4 * cloud.sigma[known])) <= 0.01
    assert np.mean(error[known] > 3e-3) <= 0.001 and known[truth["measurable"]].mean() >= 0.8
