import pytest
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import PointCloud2
from std_srvs.srv import Trigger

from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.nodes.trials.graph import ONE_PROCESS

pytestmark = pytest.mark.slow


def lighting(probe):
    names = ["simulator.exposure", "simulator.level"]
    exposure, level = probe.call(GetParameters, "trigger/get_parameters", names=names).values
    return exposure.double_value, level.integer_value


def test_the_service_and_the_automatic_mode_win_back_a_saturated_scene(run_graph):
    glare = {"simulator.exposure": 0.9, "simulator.level": 200}
    scene = {"simulator.scene": "still", "simulator.binning": 4, "simulator.loop_frames": 11}
    graph, probe = run_graph(ONE_PROCESS, scene | glare)
    clouds = probe.collect(PointCloud2, "points")
    answer = probe.call(Trigger, "adjust_exposure")
    assert answer.success and "of full scale" in answer.message, answer.message
    chosen = lighting(probe)
    assert 0.1 < chosen[0] < 0.4 and chosen[1] == 200
    probe.until(lambda: clouds and (cloud_fields(clouds[-1])[..., 2] > 0).mean() > 0.15)

    assert probe.set_parameters(glare | {"auto_exposure": True}).successful
    probe.until(lambda: lighting(probe) == pytest.approx(chosen, rel=0.15))
    assert set(graph.interrupt().values()) == {0}
    assert "Traceback" not in graph.log()
