"""Other people's real, still captures, against plain decodings of the same frames."""

import numpy as np
import pytest

from rpsp_ros.core import Scanner
from rpsp_ros.io import open_capture


@pytest.mark.parametrize(("name", "median"), [("skull", 3e-4), ("stereo-cast", 5e-4)])
def test_the_cloud_matches_the_reference_and_nothing_is_taken_to_move(shared_data, name, median):
    capture = open_capture(shared_data / "other-rigs" / name)
    scanner = Scanner(capture.rig, capture.sequence)
    aligned = scanner.align(next(iter(capture.frame_sets())))
    with np.load(shared_data / "other-rigs" / name / "reference.npz") as file:
        reference = file["depth"]
    differences = np.abs(scanner.triangulate(scanner.phase(aligned)).xyz[..., 2] - reference)
    differences = differences[np.isfinite(differences)]
    assert len(differences) > 0.9 * np.isfinite(reference).sum()
    assert np.median(differences) < median and np.mean(differences > 0.01) < 0.002
    for view in filter(None, (aligned.primary, aligned.secondary)):
        assert not view.shift.any() and not view.rate.any()
