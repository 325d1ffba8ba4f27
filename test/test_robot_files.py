"""The files that other programs read: the xacro macro, and MoveIt's and rviz's configs."""

from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
ROBOT = """<robot name="rover" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="{}"/>
  <link name="base_link"/>
  <xacro:rpsp_sensor parent="base_link"><origin xyz="0.2 0 0.45" rpy="0 1.1 0"/></xacro:rpsp_sensor>
  <xacro:rpsp_sensor parent="base_link" prefix="rear_" size="0.1 0.2 0.3" mass="12">
    <origin/>
  </xacro:rpsp_sensor>
</robot>"""


def test_the_macro_mounts_two_sensors(tmp_path):
    xacro = pytest.importorskip("xacro")
    (path := tmp_path / "rover.xacro").write_text(ROBOT.format(ROOT / "urdf" / "rpsp_sensor.urdf.xacro"))
    robot = xacro.process_file(str(path))

    def values(tag, attribute):
        return [element.getAttribute(attribute) for element in robot.getElementsByTagName(tag)]

    assert values("link", "name") == ["base_link", "rpsp_link", "rear_link"]
    assert values("child", "link") == ["rpsp_link", "rear_link"]
    assert values("joint", "name") == ["rpsp_joint", "rear_joint"]
    assert values("origin", "rpy")[0] == "0 1.1 0"
    assert float(values("inertia", "ixx")[1]) == pytest.approx(0.13)


def test_moveits_sensor_has_every_parameter_in_the_type_that_it_is_read_as():
    config = yaml.safe_load((ROOT / "config" / "sensors_3d.yaml").read_text())
    (name,) = config["sensors"]
    assert config[name]["point_cloud_topic"] == "/rpsp/points"
    assert {key: type(value) for key, value in config[name].items()} == {
        **dict.fromkeys(("sensor_plugin", "point_cloud_topic", "filtered_cloud_topic"), str),
        **dict.fromkeys(("max_range", "padding_offset", "padding_scale", "max_update_rate"), float),
        "point_subsample": int,
    }


@pytest.mark.parametrize(
    ("name", "frame", "topics"),
    [
        ("localization", "rpsp_link", {"points", "part/marker", "parts/markers", "part/pose"}),
        ("mobile", "odom", {"points_thinned"}),
    ],
)
def test_rviz_reads_our_topics_in_a_way_that_matches_their_publishers(name, frame, topics):
    manager = yaml.safe_load((ROOT / "config" / f"{name}.rviz").read_text())["Visualization Manager"]
    read = [display["Topic"] for display in manager["Displays"] if "Topic" in display]
    assert manager["Global Options"]["Fixed Frame"] == frame
    assert {topic["Value"] for topic in read} == topics
    assert {topic["Durability Policy"] for topic in read} == {"Volatile"}
