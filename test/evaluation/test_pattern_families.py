"""The families' targets at full size, and that their yardstick really decodes."""

import re

import numpy as np
import pytest
from coded_scans import render

from rpsp_ros.evaluation.families import FAMILIES, run
from rpsp_ros.evaluation.plain_decoder import PlainDecoder
from rpsp_ros.evaluation.report import Setup
from rpsp_ros.evaluation.speed.families import pattern_families
from rpsp_ros.simulation import default_rig

pytestmark = pytest.mark.slow


def test_the_main_families_meet_their_targets():
    rows = [
        [cell.strip(" %") for cell in line.split("|")]
        for line in run(Setup(quick=True)).blocks[0].splitlines()
    ]
    assert len(rows[2:]) == 4
    for _, name, _, rmse, _, outliers, kept, honesty, *_ in rows[2:]:
        assert float(rmse) < 0.2 and float(outliers) < 0.1 and float(kept) > 80, name
        assert 0.6 < float(honesty) < 1.4, name


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_the_plain_decoder_finds_a_still_scene(family):
    found = render(family.true_rig(default_rig(4)), family.sequence(), 0.0)
    xyz = PlainDecoder(family.known_rig(default_rig(4)), found.sequence)(found.frame_set)
    assert np.isfinite(xyz).mean() > 0.3
    assert np.nanmedian(np.abs(found.simulator.distance(xyz, 0.0))) < 0.002


def test_the_benchmark_reports_times_and_memory_in_step_with_the_pixels():
    row = pattern_families(default_rig(2), 2, FAMILIES[1:2]).blocks[0].splitlines()[2]
    assert len(re.findall(r"\d+ \(\d+\.\d\)", row)) == 2
    assert float(row.split("|")[-2]) < 4.4
