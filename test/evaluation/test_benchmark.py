"""The benchmark reports every figure. What the figures are is no test's business."""

import re

import pytest

from rpsp_ros.cli.main import main

pytestmark = pytest.mark.slow


def test_the_quick_benchmark_reports_and_plots(tmp_path, capsys):
    sections = ["kernel", "rate", "stages", "settings", "growth"]  # the others have tests of their own
    assert main(["benchmark", "--quick", "--out", str(tmp_path / "speed"), "--only", *sections]) == 0
    report = (tmp_path / "speed" / "report.md").read_text()
    for row in (
        "plain pipeline",
        "`Scanner.stream`",
        "bare copy",
        "alignment",
        "latency",
        "ten times the frames",
        "P-BSC",
    ):
        assert re.search(rf"\| {row}[^|]*\| \d+\.\d", report), row
    assert "times the plain pipeline" in capsys.readouterr().out
    assert (tmp_path / "speed" / "kernel.png").stat().st_size > 1000
