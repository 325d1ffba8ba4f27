"""The benchmark reports every figure. What the figures are is no test's business."""

import re
from pathlib import Path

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


def test_a_comparison_with_a_release_gives_ratios(capsys):
    assert (
        main(["benchmark", "--quick", "--only", "release", "--against", str(Path(__file__).parents[2])]) == 0
    )
    row = re.search(r"\| two balls before a wall(.*)", capsys.readouterr().out)[1]
    assert float(row.split("|")[-2]) == pytest.approx(1, abs=0.01)  # the same code keeps the same points


def test_a_comparison_says_what_it_lacks(tmp_path, capsys):
    assert main(["benchmark", "--only", "first"]) != 0
    assert "needs --against" in capsys.readouterr().err
    assert main(["benchmark", "--only", "release", "--against", str(tmp_path)]) != 0
    assert f"{tmp_path}: is not a checkout" in capsys.readouterr().err
