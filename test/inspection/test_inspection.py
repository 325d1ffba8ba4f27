"""Covers on a line, each with a known fault."""

import csv
from dataclasses import replace

import pytest

from rpsp_ros.io.captures.capture_writer import CaptureWriter
from rpsp_ros.localization.models.files import write_mesh
from rpsp_ros.simulation.defaults import default_rig
from rpsp_ros.simulation.line import GOOD, LINE_SPEED, cover, places
from rpsp_ros.simulation.simulator import Simulator

pytest.importorskip("open3d")

from rpsp_ros.cli.main import main
from rpsp_ros.simulation.line import Fault, line

pytestmark = pytest.mark.slow

FAULTS = [
    GOOD,
    Fault("spot", 5e-4),
    Fault("boss", 1e-4),
    Fault("spot", -5e-4, 1),
    Fault("boss", 2.5e-3),
    Fault("bend", 0.012),
]


@pytest.fixture(scope="module")
def capture(tmp_path_factory):
    """Five cycles of the middle of the default rig's view."""
    folder, whole = tmp_path_factory.mktemp("line"), default_rig()
    rig = replace(whole, primary=whole.primary.windowed((128, 72, 560, 480)), secondary=None)
    simulator = Simulator(line([cover(fault) for fault in FAULTS], places(6, 0.055)), rig)
    writer = CaptureWriter(folder / "capture", rig, simulator.sequence, image_format="pgm")
    for frame in simulator.frames(55):
        writer.add(frame)
    write_mesh(folder / "<b>cover.stl", 1000 * cover().vertices, cover().triangles)
    return folder


def inspect(capture, out, limit):
    words = [capture / "capture", "--model", capture / "<b>cover.stl", "--max-deviation", limit, "--out", out]
    assert main(["inspect", *map(str, words)]) == 0
    with (out / "parts.csv").open() as file:
        rows = list(csv.DictReader(file))
    return sorted(rows, key=lambda row: LINE_SPEED * float(row["stamp"]) - float(row["x"]))


def test_each_part_gets_one_verdict_with_the_size_of_its_fault(capture, tmp_path):
    rows = inspect(capture, tmp_path, 0.00025)
    assert [row["verdict"] for row in rows] == ["pass", "fail", "pass", "fail", "fail", "unsure"]
    for row, fault in zip(rows[1:5], FAULTS[1:5], strict=True):
        assert float(row["deviation"]) == pytest.approx(fault.size, abs=1e-4)
    assert [float(rows[1][name]) for name in ("at_x", "at_y")] == pytest.approx([-0.022, 0.01], abs=0.0015)
    assert "could not be located" in rows[5]["note"]
    page = (tmp_path / "report.html").read_text()
    assert "<b>" not in page and page.count("<img") == len(list(tmp_path.glob("*.png"))) == 5


def test_a_limit_finer_than_the_points_passes_nothing(capture, tmp_path):
    assert "pass" not in {row["verdict"] for row in inspect(capture, tmp_path, 0.00002)}
