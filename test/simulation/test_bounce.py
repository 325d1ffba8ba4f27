from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.simulation import Body, Motion, Optics, Scene, Simulator, box, default_rig, plain
from rpsp_ros.simulation.bounce import BounceSimulator, Finish

pytest.importorskip("mitsuba")
RIG = replace(default_rig(8), projector=default_rig().projector.windowed((0, 0, 0, 0), 4))
OPTICS = Optics(noise=0, ambient=0, black_level=0)
FLOOR = Body(box((0.3, 0.2, 0.01)), Motion((0, 0, 0.52)), plain(0.8))
WALL = Body(box((0.01, 0.2, 0.08)), Motion((-0.1, 0, 0.48)))


def traced(*bodies, index=0):
    simulator = BounceSimulator(
        Scene(bodies), [Finish(0.8, 0.1)] * len(bodies), RIG, optics=OPTICS, samples=16
    )
    return simulator.frame(index)


def test_direct_light_is_the_ray_casters():
    ours, plain_frame = traced(FLOOR, index=1), Simulator(Scene([FLOOR]), RIG, optics=OPTICS).frame(1)
    for camera in ("primary", "secondary"):
        a, b = (getattr(frame, camera)[25:55, 35:70].ravel() for frame in (ours, plain_frame))
        assert np.corrcoef(a, b)[0, 1] > 0.9
        assert a.mean() == pytest.approx(b.mean(), rel=0.15)


def test_a_wall_brightens_the_floor_beside_it():
    beside = np.s_[30:48, 33:38]
    assert traced(FLOOR, WALL).primary[beside].mean() > 1.05 * traced(FLOOR).primary[beside].mean()
