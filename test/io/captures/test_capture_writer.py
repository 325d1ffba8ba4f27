import errno
import io
import os
import shutil
import tempfile
from dataclasses import replace
from itertools import count, pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from tiny_captures import RIG, SEQUENCE, assert_same, frame

from rpsp_ros.core import InputError
from rpsp_ros.io import CaptureWriter, open_capture


def recorded(folder):
    return list(open_capture(folder).frames(lambda reason: None))


@pytest.mark.parametrize("image_format", ["png", "pgm"])
def test_regular_frames_give_a_plain_capture(tmp_path, image_format):
    writer = CaptureWriter(tmp_path, RIG, SEQUENCE, image_format=image_format)
    assert recorded(tmp_path) == []
    for index in range(12):
        writer.add(frame(index))
    assert sorted(os.listdir(tmp_path)) == ["capture.yaml", "primary", "rig.yaml", "secondary"]
    assert (open_capture(tmp_path).rig, open_capture(tmp_path).sequence) == (RIG, SEQUENCE)
    assert_same(recorded(tmp_path), map(frame, range(12)))


@settings(max_examples=40)
@given(
    steps=st.lists(st.sampled_from([1, 1, 1, 1, 2, 3, 11, 30, -1, -10, -40]), max_size=30),
    first=st.sampled_from([0, 5, 11, 1100]),
    epoch=st.sampled_from([0.0, 1.7e9]),
)
def test_lost_frames_and_restarts_keep_each_pattern_and_stamp(steps, first, epoch):
    indices = np.abs(np.cumsum([first, *steps])).tolist()
    sent = [frame(index, epoch + tick / SEQUENCE.frame_rate) for tick, index in enumerate(indices)]
    with tempfile.TemporaryDirectory() as folder:
        writer = CaptureWriter(folder, RIG, SEQUENCE)
        for item in sent:
            writer.add(item)
        found = recorded(folder)
    kept = sent[next((place for place, index in enumerate(indices) if index % 11 == 0), len(sent)) :]
    assert_same(
        [replace(f, index=f.index % 11) for f in found], [replace(f, index=f.index % 11) for f in kept]
    )
    follows = [[b.index == a.index + 1 for a, b in pairwise(frames)] for frames in (found, kept)]
    assert follows[0] == follows[1]


def test_dark_sixteen_bit_frames_keep_their_scale(tmp_path):
    dark = frame(0)
    dark = replace(dark, primary=dark.primary.astype(np.uint16), secondary=dark.secondary.astype(np.uint16))
    CaptureWriter(tmp_path, RIG, SEQUENCE).add(dark)
    assert_same(recorded(tmp_path), [dark])


def intercept(monkeypatch, before):
    """Calls `before(file)` ahead of each change to the disk; `file` is the one just opened, if any."""
    real_open = io.open

    def opening(path, mode="r", *args, **kwargs):
        file = real_open(path, mode, *args, **kwargs)
        if set(mode) & set("wa+"):
            before(file)
        return file

    def preceded(change):
        return lambda *args, **kwargs: (before(None), change(*args, **kwargs))[1]

    monkeypatch.setattr(Path, "open", opening)
    monkeypatch.setattr(Path, "replace", preceded(os.replace))
    monkeypatch.setattr(os, "replace", preceded(os.replace))
    monkeypatch.setattr(Path, "unlink", preceded(Path.unlink))


RUNS = [
    [frame(index) for index in (0, 1, 2, 4, 5)],
    [frame(index, 1.7e9 + index / 454) for index in (0, 1, 3)],
]


@pytest.mark.parametrize("sent", RUNS)
def test_the_capture_opens_after_a_kill_at_any_step(tmp_path, monkeypatch, sent):
    writer, copies = CaptureWriter(tmp_path / "live", RIG, SEQUENCE), []

    def copy(_):
        copies.append((writer.frame_count, shutil.copytree(writer.folder, tmp_path / str(len(copies)))))

    with monkeypatch.context() as patch:
        intercept(patch, copy)
        for item in sent:
            writer.add(item)
    assert len(copies) > 4 * len(sent)
    for finished, folder in copies:
        found = recorded(folder)
        assert_same(found, sent[: max(finished, len(found))])


@pytest.mark.parametrize("sent", RUNS)
def test_a_full_disk_at_any_write_costs_that_frame_only(tmp_path, monkeypatch, sent):
    for failing in count():
        writer, writes, kept = CaptureWriter(tmp_path / str(failing), RIG, SEQUENCE), count(), []

        def fill(file, failing=failing, writes=writes):
            if file and next(writes) == failing:
                with file:
                    file.seek(0, os.SEEK_END)
                    file.write(b"9")
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        for item in sent:
            with monkeypatch.context() as patch:
                intercept(patch, fill)
                try:
                    writer.add(item)
                except InputError as error:
                    assert "No space left" in str(error)
                else:
                    kept += [item] if kept or item.index == 0 else []
            assert_same(recorded(writer.folder), kept)
        if len(kept) == len(sent):
            break
    assert failing > 2 * len(sent)


def test_a_recording_is_replaced_only_when_asked_and_then_wholly(tmp_path):
    writer = CaptureWriter(tmp_path, RIG, SEQUENCE)
    for item in RUNS[1]:
        writer.add(item)
    with pytest.raises(InputError, match="exists already"):
        CaptureWriter(tmp_path, RIG, SEQUENCE)
    assert_same(recorded(tmp_path), RUNS[1])
    CaptureWriter(tmp_path, RIG, SEQUENCE, overwrite=True).add(frame(0))
    assert_same(recorded(tmp_path), [frame(0)])


@pytest.mark.parametrize(
    "change", [{"secondary": None}, {"primary": np.zeros((8, 8), np.uint8)}, {"stamp": float("nan")}]
)
def test_a_frame_that_would_spoil_the_capture_is_refused(tmp_path, change):
    with pytest.raises(InputError, match=next(iter(change))):
        CaptureWriter(tmp_path, RIG, SEQUENCE).add(replace(frame(0), **change))
    assert recorded(tmp_path) == []
