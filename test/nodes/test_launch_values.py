"""What the launch files hand to their nodes, and how a launch ends, under the real launch system."""

import re
import signal
from pathlib import Path

import pytest
import yaml

from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.parameters.arguments import CommandLine
from rpsp_ros.nodes.plumbing.parent import has_ended

pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS 2 wheels lack")
from ament_index_python.packages import get_packages_with_prefixes
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_context import LaunchContext
from launch.utilities import perform_substitutions
from launch_ros.actions import Node, PushRosNamespace, SetParameter

from rpsp_ros.nodes.launching.values import assigned

ROOT = Path(__file__).parents[2]


def include(name, **arguments):
    words = [(key, str(value)) for key, value in arguments.items()]
    return IncludeLaunchDescription(str(ROOT / "launch" / f"{name}.launch.py"), launch_arguments=words)


def planned(*actions):
    """For each node's full name, a function from a parameter to its text. No process starts."""
    context, nodes = LaunchContext(), {}

    def visit(entity):
        if not isinstance(entity, Node):
            for child in entity.visit(context) or ():
                visit(child)
            return
        entity._perform_substitutions(context)
        context.extend_locals({"ros_specific_arguments": {"ns": f"__ns:={entity.expanded_node_namespace}"}})
        executable, *words = (perform_substitutions(context, word) for word in entity.cmd)
        name = Path(executable).name.removesuffix("_node").replace("scanner", "trigger")
        node, assignments = f"{entity.expanded_node_namespace}/{name}", CommandLine(words).assignments
        nodes[node] = lambda parameter: assigned(assignments, node, parameter)

    for action in actions:
        visit(action)
    return nodes


@pytest.fixture
def robot(tmp_path):
    values = {"source": "topics", "frame_prefix": "eye_", "loop": False, "use_sim_time": True}
    sections = {"/rpsp/trigger": values, "/rpsp/mount": {"pose": [0, 0, 1, 0, 1.5, 0]}}
    text = yaml.safe_dump({name: {"ros__parameters": section} for name, section in sections.items()})
    (tmp_path / "robot.yaml").write_text(text)
    return tmp_path / "robot.yaml"


def test_the_file_overrides_launch_defaults_and_arguments_override_the_file(robot):
    nodes = planned(include("mobile", params=robot))
    trigger, mount = nodes["/rpsp/trigger"], nodes["/rpsp/mount"]
    assert (trigger("source"), trigger("use_sim_time"), mount("frame_prefix")) == ("topics", "true", "eye_")
    assert "1.5" in mount("pose") and "/rpsp/drive" not in nodes

    trigger = planned(include("hardware", params=robot, primary="017322071690"))["/rpsp/trigger"]
    assert (trigger("source"), trigger("topics.primary")) == ("topics", "017322071690")
    trigger = planned(include("replay", params=robot, capture="0089", use_sim_time="false"))["/rpsp/trigger"]
    assert (trigger("source"), trigger("loop"), trigger("use_sim_time")) == ("0089", "false", "false")


def test_a_parents_parameters_override_the_defaults_of_every_launch_file_that_it_includes():
    parent = [SetParameter("use_sim_time", True), SetParameter("drive_projector", False)]
    nodes = planned(*parent, include("simulator"), include("hardware", namespace="rear"))
    assert [node("use_sim_time") for node in nodes.values()] == ["True", "True"]
    assert nodes["/rear/trigger"]("drive_projector") == "False"


def test_robots_under_pushed_namespaces_have_frames_of_their_own():
    nodes = planned(*(GroupAction([PushRosNamespace(name), include("mobile")]) for name in ("a", "b")))
    for name in "ab":
        assert {nodes[f"/{name}/rpsp/{node}"]("frame_prefix") for node in ("trigger", "mount")} == {
            f"{name}_rpsp_"
        }


def test_what_cannot_work_is_refused_before_any_node_starts(robot):
    with pytest.raises(InputError, match=r"robt\.yaml: No such file"):
        planned(include("simulator", params="robt.yaml"))
    with pytest.raises(InputError, match=r"no node here is named /rpsp/.*such as /front/trigger"):
        planned(include("simulator", params=robot, namespace="front"))
    if "rviz2" not in get_packages_with_prefixes():
        with pytest.raises(InputError, match="rviz2 is not installed"):
            planned(include("simulator", rviz="true"))


def test_a_bad_source_ends_the_launch_in_spite_of_respawn(ros2_launch):
    graph, _ = ros2_launch("replay.launch.py", capture="nowhere", respawn="true")
    assert graph.processes["launch"].wait(120) == 1
    assert graph.log().count("no such capture") == 1


def test_the_nodes_end_with_a_launch_that_is_terminated(ros2_launch, small_capture):
    graph, probe = ros2_launch("replay.launch.py", capture=small_capture)
    probe.until(lambda: "Clouds come" in graph.log())
    (pid,) = map(int, re.findall(r"process started with pid \[(\d+)\]", graph.log()))
    launch = graph.processes.pop("launch")
    launch.send_signal(signal.SIGTERM)
    probe.until(lambda: has_ended(pid), 60)
    launch.wait(60)
