import numpy as np
import pytest

from rpsp_ros.cli.main import main
from rpsp_ros.io import open_capture, write_rig
from rpsp_ros.simulation import Simulator, default_rig, default_sequence, named_scene


def test_it_writes_the_simulators_frames_and_keeps_them(tmp_path, capsys):
    write_rig(tmp_path / "rig.yaml", default_rig(4))
    command = ["simulate", "board", "--speed", "-0.2", "--fringes-only", "--frames", "9"]
    command += ["--rig", str(tmp_path / "rig.yaml"), "--out", str(tmp_path / "out")]
    assert main(command) == 0
    assert main([*command, "--seed", "1"]) == 1
    assert "--force" in capsys.readouterr().err

    capture = open_capture(tmp_path / "out")
    assert (capture.rig, capture.sequence) == (default_rig(4), default_sequence(fringes_only=True))
    expected = Simulator(named_scene("board", -0.2), capture.rig, capture.sequence).frames(9)
    for stored, rendered in zip(capture.frames(), expected, strict=True):
        assert stored.stamp == rendered.stamp
        assert np.array_equal([stored.primary, stored.secondary], [rendered.primary, rendered.secondary])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["moon"], "moon"),
        (["--frames", "5"], "from 11"),
        (["--noise", "nan"], "noise"),
        (["--seed", "-1"], "seed"),
    ],
)
def test_bad_options_write_nothing(tmp_path, capsys, words, cause):
    assert main(["simulate", *words, "--out", str(tmp_path / "out")]) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
