import pytest

from rpsp_ros.evaluation.speed import live
from rpsp_ros.simulation import default_rig

pytestmark = pytest.mark.slow


def test_the_live_path_reports_each_arrangement(monkeypatch):
    monkeypatch.setattr(live, "SETTLING", 0.3)
    rows = [
        line.strip("|").split("|") for line in live.live_path(0.3, default_rig(4)).blocks[1].splitlines()[2:]
    ]
    assert ["own" in row[0] for row in rows] == [False] * 3 + [True] * 3
    assert max(float(row[3]) for row in rows[3:]) > 0
