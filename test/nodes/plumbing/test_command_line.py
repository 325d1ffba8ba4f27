"""Command lines and parameter files, through ROS's own parser into real nodes."""

from contextlib import ExitStack

import pytest
import rclpy
from rclpy.signals import SignalHandlerOptions

from rpsp_ros.core import InputError
from rpsp_ros.nodes.plumbing.parameters import Option, Parameters
from rpsp_ros.nodes.plumbing.parameters.arguments import CommandLine
from rpsp_ros.nodes.plumbing.parameters.unused import check_all_used

OPTIONS = [
    Option("genicam.primary", "", ""),
    Option("order", 4, ""),
    Option("loop", False, ""),
    Option("depth_range", (0.38, 0.66), ""),
    Option("topics", ("",), ""),
]


@pytest.fixture
def start(tmp_path):
    """start(*arguments, file=TEXT) -> the trigger's parameters, the warnings and both nodes."""
    with ExitStack() as stack:

        def start(*arguments, file=None):
            if file:
                (tmp_path / "params.yaml").write_text(file)
                arguments = ("--params-file", str(tmp_path / "params.yaml"), *arguments)
            names, context = ("trigger", "phase"), rclpy.Context()
            line = CommandLine(["scanner", "--ros-args", *arguments], names)
            rclpy.init(
                args=line.for_ros(tmp_path), context=context, signal_handler_options=SignalHandlerOptions.NO
            )
            stack.callback(context.try_shutdown)
            nodes = [rclpy.create_node(name, namespace="rpsp", context=context) for name in names]
            for node in nodes:
                stack.callback(node.destroy_node)
            return Parameters(nodes[0], OPTIONS), check_all_used(nodes, line.assignments), nodes

        yield start


@pytest.mark.parametrize("text", ["017322071690", "0089", "0017", "1e5", "1.10", "no", "12:30", "é 😀"])
def test_text_stays_as_typed(start, text):
    rules = ["-p", f"topics:=[{text}, 007]"]
    parameters, *_ = start(*rules, file=f"/**:\n  ros__parameters:\n    genicam: \n      primary: {text}")
    assert (parameters["genicam.primary"], parameters["topics"]) == (text, (text, "007"))


def test_rules_as_people_and_launch_ros_write_them(start):
    rules = [
        "genicam.primary:=a: #1",
        "trigger:order:='3'",
        "loop:=True",
        "depth_range:=(0.4, 1)",
        "use_sim_time:=on",
    ]
    parameters, warnings, nodes = start(*(word for rule in rules for word in ("-p", rule)))
    assert [*parameters.values(), warnings] == ["a: #1", 3, True, (0.4, 1.0), ("",), []]
    assert nodes[1].get_parameter("use_sim_time").value is True


def test_a_nodes_section_beats_the_wildcard_and_a_later_rule_beats_both(start):
    file = "rpsp: {trigger: {ros__parameters: {order: 1, loop: yes}}}\n"
    file += "/**: {ros__parameters: {order: 2, loop: no}}"
    parameters, *_ = start("-p", "order:=3", file=file)
    assert (parameters["order"], parameters["loop"]) == (3, True)


def test_a_new_name_leaves_each_node_one_of_its_own(start):
    file = "/rpsp/cam: {ros__parameters: {order: 1, use_sim_time: true}}"
    parameters, warnings, nodes = start("-r", "__node:=cam", file=file)
    assert [node.get_name() for node in nodes] == ["cam", "cam_phase"]
    assert (parameters["order"], nodes[1].get_parameter("use_sim_time").value, warnings) == (1, True, [])


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        ("trigger: {ros__parameters: {order: 1}}", "no node here is named /trigger; .* /rpsp/trigger"),
        ("/rpsp/scanner: {ros__parameters: {order: 1}}", "no node here is named /rpsp/scanner"),
        ("order: 1", "line 1: parameters must stand under"),
        ("/**: {ros_parameters: {order: 1}}", "under ros__parameters"),
        ("format: 1\nprimary: {size: [1, 2]}", "is a rig file"),
        ("/**: {ros__parameters: {genicam: {primery: 1}}}", "did you mean genicam.primary"),
    ],
)
def test_a_file_that_would_be_lost_is_refused(start, file, cause):
    with pytest.raises(InputError, match=cause):
        start(file=file)


@pytest.mark.parametrize(
    ("file", "warning"),
    [
        ("/**: {ros__parameters: {loop: true}}\ntrigger: {ros__parameters: {order: 1}}", "named /trigger"),
        ("/rpsp/phase: {ros__parameters: {order: 1}}", "order is a parameter of /rpsp/trigger"),
        ("/rpsp/trigger: {ros__parameters: {order: 1}}\n/rear/trigger: {ros__parameters: {order: 2}}", ""),
        ("/amcl: {ros__parameters: {order: 1, alpha1: 2, alpha2: 3}}", ""),
    ],
)
def test_only_sections_that_were_meant_for_this_sensor_are_warned_of(start, file, warning):
    _, warnings, _ = start(file=file)
    assert len(warnings) == bool(warning) and warning in "".join(warnings)
