from types import SimpleNamespace

import numpy as np
import pytest

from rpsp_ros.core.checks.health.causes import diagnose
from rpsp_ros.core.checks.health.turns import CAMERA, EVERYTHING, PROJECTOR, TILT_AND_ROLL, Fit


@pytest.mark.parametrize(
    ("camera", "projector", "blamed", "certain"),
    [
        (5, 2000, CAMERA, True),
        (2000, 5, TILT_AND_ROLL + PROJECTOR, True),
        (10, 22, TILT_AND_ROLL + PROJECTOR, False),
        (24, 2000, EVERYTHING, False),
    ],
    ids=["the camera", "the projector", "either", "the camera fits barely, and the projector not at all"],
)
def test_which_turn_is_believed(camera, projector, blamed, certain):
    chi_squares = {tuple(EVERYTHING): 0, tuple(CAMERA): camera, tuple(TILT_AND_ROLL + PROJECTOR): projector}

    def fit(free):
        return Fit(np.isin(EVERYTHING, free), chi_squares.get(tuple(free), 500 + camera + projector))

    diagnosis = diagnose(SimpleNamespace(fit=fit))
    assert (np.flatnonzero(diagnosis.unknowns).tolist(), diagnosis.certain) == (blamed, certain)
