import numpy as np
import pytest

from rpsp_ros.cli.main import main
from rpsp_ros.core import Settings
from rpsp_ros.evaluation.yardstick.score import compare
from rpsp_ros.evaluation.yardstick.seeds import save_scene
from rpsp_ros.simulation import cluttered


@pytest.fixture(scope="module")
def simulator():
    return cluttered(0, binning=2)


@pytest.fixture(scope="module")
def capture(simulator, tmp_path_factory):
    folder = tmp_path_factory.mktemp("scenes") / "one"
    save_scene(simulator, folder)
    return folder


def test_distances_from_the_saved_truth_match_the_scenes_own(simulator, capture):
    comparison = compare(capture, Settings())
    exact = np.abs(simulator.distance(comparison.cloud.xyz, comparison.cloud.stamp))
    assert np.isfinite(exact).mean() > 0.3
    assert np.nanpercentile(np.abs(comparison.distance - exact), 98) < 5e-5


def test_a_reference_that_is_4_mm_off_makes_every_point_an_outlier(capture, tmp_path, capsys):
    for name in ("capture.yaml", "rig.yaml", "patterns", "primary", "secondary"):
        (tmp_path / name).symlink_to(capture / name)
    np.savez(tmp_path / "reference.npz", depth=compare(capture, Settings()).cloud.xyz[..., 2] + 0.004)
    assert main(["score", str(tmp_path), "--out", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[1:5] == ["100.0%", "none", "none", "100.00%"]
    assert (tmp_path / "out" / f"{tmp_path.name}.png").exists()


def test_a_folder_without_captures_is_named(tmp_path, capsys):
    assert main(["score", str(tmp_path), "--out", str(tmp_path / "out")]) == 1
    assert f"{tmp_path}: holds no capture" in capsys.readouterr().err
