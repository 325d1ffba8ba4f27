"""An earlier result outlives a full disk and Ctrl-C, whatever writes its successor."""

import os
import resource
import signal
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from small_rig import RIG

from rpsp_ros.cli.main import main
from rpsp_ros.core import Cloud, InputError
from rpsp_ros.io import write_rig
from rpsp_ros.io.atomic import staged_folder, together, write_text
from rpsp_ros.io.clouds.cloud_folder import CloudFolder
from rpsp_ros.io.reading import checked_path


@contextmanager
def full_disk(size):
    """No file may grow beyond `size` bytes. Python ignores the signal, so the write fails."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def content(folder):
    return {str(path.relative_to(folder)): path.is_dir() or path.read_bytes() for path in folder.rglob("*")}


def write_clouds(folder, formats, count, depth, then=lambda: None):
    plane = np.ones((60, 80), np.float32)
    xyz = np.random.default_rng(0).uniform(depth, depth + 0.1, (60, 80, 3)).astype(np.float32)
    with CloudFolder(folder, formats, overwrite=True) as output:
        for stamp in range(count):
            output.add(Cloud(stamp=float(stamp), xyz=xyz, intensity=plane, sigma=plane))
        then()


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("kind", ["npz", "ply", "pcd", "mcap"])
def test_clouds_stay_until_all_their_successors_are_whole(tmp_path, kind):
    if kind == "mcap":
        pytest.importorskip("rosbags")
    (tmp_path / "notes.txt").write_text("mine")
    write_clouds(tmp_path, [kind], 3, 0.4)
    before = content(tmp_path)
    with full_disk(20_000), pytest.raises(InputError, match="cannot be written") as refusal:
        write_clouds(tmp_path, [kind], 2, 0.5)
    assert ".partial" not in str(refusal.value)
    with pytest.raises(KeyboardInterrupt):
        write_clouds(tmp_path, [kind], 2, 0.5, interrupt)
    assert content(tmp_path) == before
    write_clouds(tmp_path, [kind], 2, 0.5)
    after = content(tmp_path)
    assert set(after) == set(before) - {f"cloud_000002.{kind}"}
    assert [name for name in after if after[name] == before[name]] == ["notes.txt"]


def test_a_first_run_keeps_the_clouds_that_it_had_when_interrupted(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write_clouds(tmp_path, ["npz"], 2, 0.5, interrupt)
    assert sorted(content(tmp_path)) == ["cloud_000000.npz", "cloud_000001.npz"]


@pytest.mark.parametrize("suffix", ["ply", "stl", "obj"])
def test_a_mesh_is_never_cut_short(tmp_path, suffix):
    pytest.importorskip("open3d")
    from rpsp_ros.localization.models.files import read_mesh, write_mesh

    part, path = read_mesh("sample"), tmp_path / f"part.{suffix}"
    write_mesh(path, part.vertices, part.triangles)
    before, again = content(tmp_path), read_mesh(path)
    assert np.allclose(again.vertices[again.triangles], part.vertices[part.triangles], atol=1e-7)
    with full_disk(path.stat().st_size - 9), pytest.raises(InputError, match="cannot be written"):
        write_mesh(path, part.vertices, part.triangles[::-1], overwrite=True)
    assert content(tmp_path) == before


@pytest.mark.parametrize(
    ("command", "change"),
    [("patterns --size 320x200", "--period 20"), ("simulate board --frames 11 --rig rig.yaml", "--seed 1")],
)
def test_a_command_that_fills_a_folder_leaves_it_alone_on_a_full_disk(tmp_path, monkeypatch, command, change):
    monkeypatch.chdir(tmp_path)
    write_rig("rig.yaml", RIG)
    words = [*command.split(), "--out", "out", "--force"]
    assert main(words) == 0
    before = content(tmp_path)
    with full_disk(max(len(data) for data in before.values() if data is not True) // 2):
        assert main([*words, *change.split()]) == 1
    assert content(tmp_path) == before
    assert main([*words, *change.split()]) == 0
    assert set(content(tmp_path)) == set(before)
    assert content(tmp_path) != before


def test_files_that_belong_together_change_together(tmp_path):
    for name in "ab":
        write_text(tmp_path / name, "old")
    with full_disk(100), pytest.raises(InputError, match="b: cannot be written"), together():
        write_text(tmp_path / "a", "new", overwrite=True)
        write_text(tmp_path / "b", "new" * 100, overwrite=True)
    assert content(tmp_path) == {"a": b"old", "b": b"old"}


@pytest.mark.parametrize("step", range(4))
@pytest.mark.parametrize("mishap", ["signal", "error"])
def test_a_mishap_amid_the_swap_leaves_all_of_one_result(tmp_path, monkeypatch, step, mishap):
    for name in "ab":
        write_text(tmp_path / name, "old")
    rename, steps = Path.rename, iter(range(99))

    def troubled(path, target):
        if next(steps) == step:
            if mishap == "error":
                raise OSError(5, "Input/output error")
            os.kill(os.getpid(), signal.SIGINT)
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", troubled)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises((KeyboardInterrupt, InputError)), staged_folder(tmp_path, [tmp_path / "b"]) as out:
            for name in "ac":
                write_text(out / name, "new")
    finally:
        signal.signal(signal.SIGINT, handler)
    whole = {"a": b"new", "c": b"new"} if mishap == "signal" else {"a": b"old", "b": b"old"}
    assert content(tmp_path) == whole


def test_a_link_stays_a_link(tmp_path):
    write_text(tmp_path / "rig-3.yaml", "old")
    (tmp_path / "rig.yaml").symlink_to("rig-3.yaml")
    write_text(tmp_path / "rig.yaml", "new", overwrite=True)
    assert (tmp_path / "rig.yaml").is_symlink()
    assert (tmp_path / "rig-3.yaml").read_text() == "new"


@pytest.mark.parametrize(
    ("path", "cause"),
    [("~scans/a.ply", "write ~/scans/a.ply"), ("a\0b", "zero byte"), ("x" * 300, "too long"), ("", "empty")],
    ids=["tilde", "zero", "long", "empty"],
)
def test_a_path_that_no_file_can_have_is_refused(path, cause):
    with pytest.raises(InputError, match=cause):
        checked_path(path)
