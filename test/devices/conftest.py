import sys

import pytest
from devices.dlpc350_model import Dlpc350

from rpsp_ros.devices.projector import lightcrafter


@pytest.fixture
def dlpc350(monkeypatch):
    """The model, in the place of hidapi."""
    model = Dlpc350()
    monkeypatch.setitem(sys.modules, "hid", model)
    monkeypatch.setattr(lightcrafter, "POLL", 0.001)
    return model
