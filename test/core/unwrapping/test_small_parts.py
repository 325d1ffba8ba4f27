import numpy as np
from small_rig import RIG, render

from rpsp_ros.core import Scanner
from rpsp_ros.simulation import Ball, Board, Body, Motion, Scene, blotches
from rpsp_ros.simulation.small_parts import pin


def test_balls_and_pins_get_their_own_order_even_a_whole_period_above_the_table():
    belt = np.array([0.16, 0.12, 0])
    parts = [Body(Ball(0.004), Motion((x, -0.03, 0.516), velocity=belt)) for x in (-0.04, 0, 0.04)]
    parts += [
        Body(pin(), Motion((x, 0.015, z), velocity=belt))
        for x, z in ((-0.04, 0.517), (0, 0.495), (0.045, 0.492))
    ]
    simulator, frame_set = render(
        Scene([*parts, Body(Board(), Motion((0, 0, 0.52), velocity=belt), blotches(0.012))])
    )
    cloud = Scanner(RIG, simulator.sequence).scan(frame_set)
    truth = simulator.truth(cloud.stamp)
    error = np.abs(simulator.distance(cloud.xyz, cloud.stamp))
    for body, least in zip(simulator.scene.poses(cloud.stamp)[:6], [0.4] * 3 + [0.6] * 3, strict=True):
        own = truth.measurable & (np.abs(truth.xyz - body[:3, 3]) < (0.005, 0.03, 0.0039)).all(axis=-1)
        assert np.mean(np.abs(cloud.xyz - truth.xyz)[own, 2] < 1e-3) > least
    assert np.mean(error > 3e-3) <= 0.001
