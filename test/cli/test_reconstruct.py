import os
import re
from dataclasses import fields, replace

import cv2
import numpy as np
import pytest
from tiny_captures import save

from rpsp_ros.cli.main import COMMANDS, main
from rpsp_ros.core import Settings
from rpsp_ros.simulation import Simulator


@pytest.fixture(scope="module")
def capture(scene, tmp_path_factory):
    simulator, frames = scene
    folder = tmp_path_factory.mktemp("clean")
    return save(folder, frames, "{:04d}.pgm", rig=simulator.rig, sequence=simulator.sequence)


def clouds(folder):
    return [dict(np.load(path)) for path in sorted(folder.glob("*.npz"))]


def test_clouds_lie_on_the_true_surface_at_their_stamps(rpsp, scene, capture, tmp_path):
    code, text = rpsp("reconstruct", capture, "--out", tmp_path, "--normals", "--velocity")
    assert code == 0
    assert "0/22" not in text  # a progress bar is for terminals
    assert "8 frames of 4 steps at a period of 32" in text
    assert "Wrote 2 clouds" in text
    assert [cloud["stamp"] * 454 for cloud in clouds(tmp_path)] == pytest.approx([4.5, 15.5])
    for cloud in clouds(tmp_path):
        xyz, stamp = cloud["xyz"], float(cloud["stamp"])
        assert (xyz.shape, xyz.dtype) == ((312, 408, 3), np.float32)
        assert np.isfinite(xyz[..., 2]).sum() > 0.8 * scene[0].truth(stamp)[1].sum()
        assert np.nanmedian(np.abs(scene[0].distance(xyz, stamp))) < 3e-4
        before, after = (scene[0].scene.poses(time)[0] for time in (stamp, stamp + 1e-3))
        assert np.nanmedian(cloud["normals"], axis=(0, 1)) == pytest.approx(-before[:3, 2], abs=0.05)
        speed = (after - before)[:3, 3] * 1e3
        assert np.nanmedian(cloud["velocity"], axis=(0, 1)) == pytest.approx(speed, abs=0.05)
    picture = cv2.imread(str(tmp_path / "preview.png"))
    assert (np.ptp(picture, axis=2) > 40).mean() > 0.1


def test_a_capture_as_people_save_it_gives_the_same_clouds(rpsp, scene, capture, tmp_path):
    simulator, frames = scene
    untidy = save(
        tmp_path / "prise de vue é",
        [*frames, *frames[:3]],
        "IMG_{}.TIF",
        first=1,
        convert=lambda image: np.dstack([image.astype(np.uint16) << 4] * 3),
        rig=simulator.rig,
        sequence=simulator.sequence,
    )
    (untidy / "primary" / "._IMG_1.TIF").write_bytes(b"\0\5\26\7")
    for path in untidy.glob("*.yaml"):
        path.write_bytes(path.read_text().upper().replace("\n", "\r\n").encode("utf-16"))
    for folder, out in ((capture, "a"), (untidy, "b")):
        assert rpsp("reconstruct", folder, "--out", tmp_path / out)[0] == 0
    np.testing.assert_equal(clouds(tmp_path / "a"), clouds(tmp_path / "b"))


def test_settings_reach_the_scanner(rpsp, capture, tmp_path):
    options = ("--method", "ibsc", "--order", 2, "--roi", "40,20,320,240", "--quiet")
    assert rpsp("reconstruct", capture, "--out", tmp_path, *options)[1].startswith("Wrote 2")
    assert clouds(tmp_path)[0]["xyz"].shape == (240, 320, 3)
    code, text = rpsp("reconstruct", capture, "--out", tmp_path / "more", "--order", 5)
    assert code == 1
    assert "use order 4 or lower" in text


def test_a_short_cycle_lowers_the_default_order(rpsp, scene, tmp_path):
    simulator = scene[0]
    sequence = replace(simulator.sequence, cycle=("U", "F0", "F1", "F2", "F3", "F0", "F1", "U", "S"))
    short = Simulator("still", simulator.rig, sequence)
    save(tmp_path, list(short.frames(9)), "{}.pgm", rig=simulator.rig, sequence=sequence)
    assert rpsp("reconstruct", tmp_path, "--out", tmp_path / "out")[0] == 0
    assert len(clouds(tmp_path / "out")) == 1


def test_results_are_replaced_only_when_asked_and_only_by_results(rpsp, capture, tmp_path):
    (tmp_path / "cloud_000007.npz").write_text("earlier")
    (tmp_path / "notes.txt").write_text("mine")
    code, text = rpsp("reconstruct", capture, "--out", tmp_path)
    assert code == 1
    assert "--force" in text
    assert rpsp("reconstruct", capture, "--out", tmp_path, "--force", "--min-modulation", 128)[0] == 1
    assert (tmp_path / "cloud_000007.npz").read_text() == "earlier"
    assert rpsp("reconstruct", capture, "--out", tmp_path, "--force", "--format", "npz,ply")[0] == 0
    names = [f"cloud_00000{number}.{suffix}" for number in (0, 1) for suffix in ("npz", "ply")]
    assert sorted(os.listdir(tmp_path)) == [*names, "notes.txt", "preview.png", "reasons.png"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert text.startswith(f"usage: rpsp {command}")
    if command == "reconstruct":
        assert {item.name.replace("_", "-") for item in fields(Settings)} <= set(
            re.findall(r"--([\w-]+)", text)
        )


@pytest.mark.parametrize("name", ["statue", "hand"])
def test_real_captures_match_their_reference(rpsp, shared_data, tmp_path, name):
    capture = shared_data / "captures" / name
    assert rpsp("reconstruct", capture, "--out", tmp_path, "--method", "ibsc", "--stride", 16)[0] == 0
    first, _ = clouds(tmp_path)
    assert first["stamp"] == pytest.approx(3.5 / 90)
    assert np.nanmedian(np.abs(first["xyz"][..., 2] - np.load(capture / "reference.npz")["depth"])) <= 2e-5
