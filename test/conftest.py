import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from rpsp_ros.nodes.middleware.segments import reclaim_segments, remove_own_segments

# For the helper modules. The pytest of Ubuntu 22.04 has no pythonpath option.
sys.path.insert(0, str(Path(__file__).parent))

# The same examples on every run, and no verdict that depends on how busy the machine is.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_sessionfinish():
    remove_own_segments()
    reclaim_segments()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real captures and calibrations, which belong to others and are not in the repository."""
    folder = os.environ.get("RPSP_TEST_DATA")
    if not folder:
        pytest.skip("needs the real data: set RPSP_TEST_DATA to its folder")
    assert Path(folder, "captures").is_dir(), f"RPSP_TEST_DATA={folder} holds no captures folder"
    return Path(folder).resolve()


@pytest.fixture
def office(tmp_path, monkeypatch):
    """A stand-in camera that films $DISPLAY, and its rig in tmp_path/rig.yaml."""
    from office_rig import RIG, office_rig

    from rpsp_ros.io import write_rig

    with office_rig(tmp_path) as (camera, display):
        monkeypatch.setenv("DISPLAY", display)
        monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
        write_rig(tmp_path / "rig.yaml", RIG)
        yield camera
