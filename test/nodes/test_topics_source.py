import numpy as np
import pytest
from nodes.camera_driver import RATE, CameraDriver, encoded
from sensor_msgs.msg import Image, PointCloud2

from rpsp_ros.core import InputError
from rpsp_ros.io import write_rig
from rpsp_ros.nodes.messages.basics import seconds_of
from rpsp_ros.nodes.messages.clouds import cloud_fields
from rpsp_ros.nodes.trials.graph import ONE_PROCESS
from rpsp_ros.nodes.trials.truth import judge

pytest.importorskip("cv_bridge")
from rpsp_ros.nodes.sources.hardware.decoding import Decoder

pytestmark = pytest.mark.slow

GREY = np.add.outer(4 * np.arange(20), 7 * np.arange(24)).astype(np.uint8)


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    ("encoding", "options"),
    [
        *((name, {}) for name in ("mono8", "8UC1", "mono16", "16UC1", "rgb8", "bgr8", "bgra8", "rgb16")),
        *((name, {}) for name in ("bayer_rggb8", "bayer_gbrg8", "bayer_bggr16")),
        ("mono16", {"bits": 12}),
        ("mono16", {"bits": 10, "big_endian": True}),
    ],
)
def test_every_encoding_gives_the_same_grey(encoding, options, padding):
    image = Decoder()(encoded(GREY, encoding, padding, **options))
    assert np.abs(image / 256 ** (image.itemsize - 1) - GREY)[1:-1, 1:-1].max() <= 1


def test_a_clipped_colour_counts_as_saturated():
    message = encoded(GREY, "bgr8")
    message.data[0] = 255
    assert list(Decoder()(message)[0, :2]) == [255, GREY[0, 1]]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"encoding": "32FC1"}, "encoding"),
        ({"step": 3}, "malformed"),
        ({"height": 99}, "truncated"),
        ({}, "bit_depth"),
    ],
)
def test_a_broken_image_is_refused(change, cause):
    message = encoded(GREY, "mono16")
    for name, value in change.items():
        setattr(message, name, value)
    with pytest.raises(InputError, match=cause):
        Decoder(12)(message)


@pytest.fixture(scope="module")
def frames(small_simulator):
    return list(small_simulator.frames(44))


@pytest.mark.parametrize(
    "options",
    [
        {"formats": ({"encoding": "mono16", "bits": 12}, {"encoding": "rgb8"})},
        {"reliable": False, "clocks": (5.25, 7000.5), "formats": ({"padding": 8}, {})},
    ],
    ids=["reliable, ROS clock", "best effort, own clocks"],
)
def test_no_cloud_is_wrong_while_frames_are_lost_at_random(
    run_graph, small_simulator, frames, tmp_path, options
):
    sequence = small_simulator.sequence
    write_rig(tmp_path / "rig.yaml", small_simulator.rig)
    parameters = {"source": "topics", "rig_file": tmp_path / "rig.yaml", "frame_rate": RATE}
    parameters |= {"period": sequence.period, "depth_range": sequence.depth_range}
    graph, probe = run_graph(ONE_PROCESS, parameters)
    clouds, status = probe.collect(PointCloud2, "points"), probe.diagnostics()
    probe.until(lambda: "no images come" in status.get("trigger", {}).get("message", ""))

    with CameraDriver(probe.node, frames, fault_rate=0.04, **options) as driver:
        probe.until(lambda: len(clouds) >= 15 and int(status["trigger"]["lost_frames"]) >= 15)
        driver.plugged = False
        probe.until(lambda: status["trigger"]["message"].startswith("secondary camera"))
        driver.plugged, before = True, len(clouds)
        probe.until(lambda: len(clouds) >= before + 5 and status["trigger"]["level"] < 2)

    delays = []
    for cloud in clouds:
        stamp = seconds_of(cloud.header.stamp)
        cycle = round(((stamp - driver.began) * RATE - 4.5) / 11)
        middle = (11 * (cycle % 4) + 4.5) / sequence.frame_rate
        verdict = judge(cloud_fields(cloud), small_simulator.scene, stamp, middle)
        assert not verdict.wrong and verdict.valid_share > 0.1, verdict
        delays.append(stamp - driver.began - (11 * cycle + 4.5) / RATE)
    assert -1e-4 < np.median(delays) < (1 / RATE if "clocks" in options else 1e-4)
    assert set(graph.interrupt().values()) == {0}
    assert "Traceback" not in graph.log()


def test_previews_come_before_there_is_a_rig(run_graph, frames):
    _, probe = run_graph(ONE_PROCESS, {"source": "topics", "frame_rate": RATE})
    clouds, previews = probe.collect(PointCloud2, "points"), probe.collect(Image, "secondary/preview")
    status = probe.diagnostics()
    with CameraDriver(probe.node, frames):
        probe.until(lambda: previews and "no rig_file" in status.get("trigger", {}).get("message", ""))
    assert any(bytes(previews[0].data) == frame.secondary.tobytes() for frame in frames)
    assert not clouds
