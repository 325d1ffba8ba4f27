"""The running nodes still have a release's topics, services and parameters."""

import os
from contextlib import suppress

import pytest
from released import surface

pytest.importorskip("rclpy", reason="needs ROS 2: use `make test`")
pytest.importorskip("rpsp_ros.msg", reason="needs the built messages: use `make test`")

from rpsp_ros.nodes.trials.graph import FOUR_NODES, Graph, stay_on_this_machine
from rpsp_ros.nodes.trials.probe import Probe

DISCOVERY = 120  # seconds that a busy machine may need


@pytest.fixture(scope="module")
def running():
    stay_on_this_machine()
    with Graph(FOUR_NODES, {"autostart": False}) as graph, Probe(graph) as probe:
        yield probe, graph.namespace


def test_every_topic_service_and_parameter_is_still_there(promised, running):
    lines = promised("graph", "parameter")
    if os.environ.get("ROS_DISTRO") == "humble":  # whose rclpy has no such service
        lines = {line for line in lines if "type_description" not in line}
    assert len(lines) > 80
    with suppress(TimeoutError):
        running[0].until(lambda: lines <= surface.running(*running), DISCOVERY)
    assert sorted(lines - surface.running(*running)) == []
