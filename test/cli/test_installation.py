"""The committed source, installed by pip into a clean environment with no ROS and no extras."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]

pytestmark = pytest.mark.skipif(
    not os.environ.get("CI"), reason="installs every dependency afresh, which takes minutes: set CI=true"
)


def test_simulate_and_reconstruct_work_after_installation(tmp_path):
    hidden = ("PYTHON", "AMENT", "ROS", "LD_LIBRARY_PATH", "VIRTUAL_ENV", "NUMBA")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(hidden)}

    def run(*command, code=0):
        result = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert result.returncode == code, result.stdout + result.stderr
        return result.stderr

    run(sys.executable, "-m", "venv", "venv")
    run("venv/bin/pip", "wheel", "--no-deps", f"git+{ROOT.as_uri()}")
    (package,) = tmp_path.glob("*.whl")
    run("venv/bin/pip", "install", package)
    run("venv/bin/rpsp", "simulate", "board", "--frames", "11", "--out", "capture")
    run("venv/bin/rpsp", "reconstruct", "capture", "--out", "clouds")
    depth = np.load(tmp_path / "clouds/cloud_000000.npz")["xyz"][..., 2]
    assert 0.45 < np.nanmedian(depth) < 0.55
    for name, extra in (("mcap", "bags"), ("html", "html")):
        hint = run("venv/bin/rpsp", "reconstruct", "capture", "--out", name, "--format", name, code=1)
        assert len(hint.splitlines()) == 1
        assert f".[{extra}]" in hint
