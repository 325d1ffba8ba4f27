import json
import time
from dataclasses import replace

import numpy as np
import pytest
from rcl_interfaces.srv import DescribeParameters, GetParameters
from rpsp_ros.msg import Calibration
from sensor_msgs.msg import CameraInfo, PointCloud2

from rpsp_ros.core import InputError, Rig
from rpsp_ros.io import write_rig
from rpsp_ros.io.rigs.rig_file import rig_from_text
from rpsp_ros.nodes.acquisition import calibration_parameters
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.nodes.plumbing.parameters import Option
from rpsp_ros.nodes.plumbing.qos import LATCHED
from rpsp_ros.nodes.trials.graph import FOUR_NODES, Graph


def scaled(rig, factor):
    """The same images, of a world that is `factor` times as large."""
    return Rig(
        rig.primary, *(replace(device, t=device.t * factor) for device in (rig.projector, rig.secondary))
    )


def test_changes_reach_every_stage_and_bad_ones_are_refused(
    run_graph, small_capture, small_simulator, tmp_path
):
    _, probe = run_graph(FOUR_NODES, {"source": small_capture, "loop": True, "speed": 0.1, "period": 32})
    clouds, infos = probe.collect(PointCloud2, "points"), probe.collect(CameraInfo, "camera_info")
    probe.until(lambda: clouds)

    refusals = [
        ({"order": 9}, "needs 13 fringes"),
        ({"method": "magic"}, "one of rpsp"),
        ({"min_modulation": 500}, "from 0 to 128"),
        ({"projector.t": [-170, 0, 50]}, "millimetres"),
        ({"secondary.R": [1, 0, 0, 0, 2, 0, 0, 0, 1]}, "not a rotation"),
        ({"depth_range": [0.4, float("nan")]}, "NaN"),
        ({"roi": [400, 0, 100, 100]}, "inside"),
        ({"rig_file": str(tmp_path / "absent.yaml")}, "absent.yaml"),
        ({"primary.size": [816, 624]}, "816x624"),
        ({"source": "simulator"}, "read-only"),
    ]
    for values, reason in refusals:
        result = probe.set_parameters(values)
        assert not result.successful and reason in result.reason

    larger = scaled(small_simulator.rig, 1.1)
    write_rig(tmp_path / "larger.yaml", larger)
    assert probe.set_parameters(
        {"rig_file": str(tmp_path / "larger.yaml"), "binning": 2, "min_modulation": 6}
    ).successful
    changed = time.time()
    probe.until(lambda: seconds_of(clouds[-1].header.stamp) > changed + 0.5 and infos[-1].width == 204)
    for cloud in clouds:  # each has all of one calibration, or all of the other
        depth = np.nanmedian(cloud_fields(cloud)[..., 2]) / {408: 1.0, 204: 1.1}[cloud.width]
        assert depth == pytest.approx(0.503, abs=0.015)
    shown = probe.call(GetParameters, "trigger/get_parameters", names=["projector.t", "order"]).values
    assert list(shown[0].double_array_value) == list(larger.projector.t) and shown[1].integer_value == 4

    names = [option.name for option in calibration_parameters.OPTIONS]
    described = dict(
        zip(
            names,
            probe.call(DescribeParameters, "trigger/describe_parameters", names=names).descriptors,
            strict=True,
        )
    )
    assert all(descriptor.description for descriptor in described.values())
    assert described["order"].integer_range[0].to_value == 15


def test_a_parameter_file_as_people_write_it(run_graph, small_capture, small_simulator, tmp_path):
    text = """/**:
  ros__parameters:
    frame_rate: 400
    max_sigma: 1e-3
    Method: IBSC
    roi: !!python/tuple [0, 0, 320, 240]  # as launch_ros writes a list
/**:
  ros__parameters:
    primary:
      k: [[445, 0, 204.5], [0, 445, 156], [0, 0, 1]]
      D: [-0.1, 8e-2, 0, 0]
"""
    (tmp_path / "params.yaml").write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    arguments = ["--params-file", str(tmp_path / "params.yaml"), "-p", "depth_range:=[0.4,1]"]
    _, probe = run_graph(["trigger_node"], {"source": small_capture}, arguments)
    calibrations = probe.collect(Calibration, "calibration", LATCHED)
    probe.until(lambda: calibrations)
    rig = rig_from_text(calibrations[0].rig)
    assert rig.primary.K.tolist() == [[445, 0, 204.5], [0, 445, 156], [0, 0, 1]]
    assert rig.primary.D.tolist() == [-0.1, 0.08, 0, 0] and rig.projector == small_simulator.rig.projector
    settings = json.loads(calibrations[0].settings)
    assert (settings["roi"], settings["method"], settings["max_sigma"]) == ([0, 0, 320, 240], "ibsc", 0.001)
    assert (calibrations[0].frame_rate, list(calibrations[0].depth_range)) == (400, [0.4, 1])


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"source": "simulater"}, "nor one of simulator"),
        ({"order": 99}, "order is 99"),
        ({"primary.sise": [1.0]}, "did you mean primary.size?"),
    ],
)
def test_a_bad_start_ends_with_one_line(parameters, cause):
    with Graph(["trigger_node"], parameters) as graph:
        assert graph.processes["trigger_node"].wait(120) == 1
        assert cause in graph.log() and len(graph.log().splitlines()) == 1


@pytest.mark.parametrize(
    ("default", "given", "expected"),
    [(1.5, 2, 2.0), (1, 2.0, 2), ("", 2024, "2024"), ((0.5,), [1, 2], (1.0, 2.0)), ((0,), "3 4", (3, 4))],
)
def test_values_take_the_type_of_the_default(default, given, expected):
    assert repr(Option("x", default, "").checked(given)) == repr(expected)


@pytest.mark.parametrize(
    ("default", "given"), [(1, 2.5), (1.0, True), (True, 1), (1.0, "much"), ((0.5,), None)]
)
def test_values_of_another_kind_are_refused(default, given):
    with pytest.raises(InputError, match=r"^x "):
        Option("x", default, "").checked(given)
