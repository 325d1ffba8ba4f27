"""What a release stored opens whole, and gives the cloud that it gave."""

import numpy as np
import pytest

from rpsp_ros.core import Scanner
from rpsp_ros.io import open_capture


@pytest.mark.parametrize("stored", ["capture", "bag", "coded/capture"])
def test_the_cloud_is_the_same_surface(release, stored):
    if stored == "bag":
        pytest.importorskip("rosbags")
    if not (release / stored).exists():
        pytest.skip("this release read one cycle only")
    capture, skipped = open_capture(release / stored), []
    (frame_set,) = capture.frame_sets(on_skip=skipped.append)
    assert (len(frame_set.frames), skipped) == (len(capture.sequence.cycle), [])
    depth = Scanner(capture.rig, capture.sequence).scan(frame_set).xyz[..., 2]
    then = np.load((release / stored).with_name("depth.npz"))["depth"]
    difference = np.abs(depth - then)[np.isfinite(depth + then)]
    # The method may get better, but not by more than its noise, nor by dropping points.
    assert difference.size >= 0.95 * np.isfinite(then).sum()
    assert np.median(difference) < 0.05e-3
    assert np.mean(difference > 1e-3) < 0.001


def test_the_bag_and_the_capture_hold_the_same(release):
    pytest.importorskip("rosbags")
    capture, bag = open_capture(release / "capture"), open_capture(release / "bag")
    assert (bag.rig, bag.sequence) == (capture.rig, capture.sequence)
    for ours, theirs in zip(bag.frames(), capture.frames(), strict=True):
        assert (ours.index, ours.stamp) == pytest.approx((theirs.index, theirs.stamp), abs=1e-6)
        assert np.array_equal(ours.primary, theirs.primary)
        assert np.array_equal(ours.secondary, theirs.secondary)
