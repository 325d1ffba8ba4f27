import subprocess
import sys

import numpy as np
import pytest

from rpsp_ros.io.images.files import read_image
from rpsp_ros.nodes.trials.truth import judge

pytestmark = pytest.mark.slow


def trial(*arguments):
    result = subprocess.run(
        [sys.executable, "-m", "rpsp_ros.nodes.trials", *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=900,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_demo_beats_four_step_and_saves_a_picture(tmp_path, small_simulator):
    lines = trial("demo", "--scene", "board", "--clouds", 1, "--out", tmp_path).splitlines()
    rmse = {line.split()[0]: float(line.split()[1]) for line in lines if "mm RMSE" in line}
    assert rmse["rpsp"] < 0.2 < rmse["four-step"]
    assert read_image(tmp_path / "comparison.png").std() > 10
    assert (tmp_path / "clouds.html").stat().st_size > 100_000


def test_the_soak_checks_clouds(small_simulator):
    output = trial("soak", "--minutes", 0.03, "--binning", 2, "--processes", 1, "--speed", 0.3, "--loss", 0.1)
    last_row = next(line for line in reversed(output.splitlines()) if line.startswith("    0.0"))
    _, lost, _, _, checked, wrong, megabytes = map(float, last_row.split())
    assert lost > 0 and checked > 0 and wrong == 0 and megabytes > 50


def test_a_cloud_of_another_cycle_is_judged_wrong(small_simulator):
    xyz, scene = small_simulator.truth(0.01).xyz, small_simulator.scene
    assert not judge(xyz, scene, 0, 0.01).wrong
    assert judge(xyz, scene, 0, 0.01 + 11 / 454).wrong
    assert judge(np.full_like(xyz, np.nan), scene, 0, 0.01).wrong
