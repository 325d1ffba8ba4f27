"""The rules of scripts/install-dependencies. CI's jobs humble and jazzy run all of it."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture
def script(monkeypatch):
    monkeypatch.syspath_prepend(str(ROOT / "scripts/env"))
    return importlib.import_module


@pytest.mark.parametrize(
    ("installed", "held"),
    [
        ({"numpy": "1.21.5", "numba": "0.55.1", "pytest": "6.2.5"}, "pytest==6.2.5 numpy==1.22.* numba<0.62"),
        ({"numpy": "1.26.4", "scipy": "1.11.4"}, "scipy==1.11.4 numpy==1.26.4 numba<0.62"),
        ({"numpy": "2.1.0", "coverage": "7.4.4"}, "coverage==7.4.4 numpy==2.1.0 numba<0.62"),
        ({"numpy": "2.4.6", "coverage": "7.10.0"}, "coverage==7.10.0 numpy==2.4.6"),
        ({}, ""),
    ],
)
def test_pip_is_held_to_what_the_distribution_has(script, installed, held):
    assert script("constraints").constraints(installed.get) == [*held.split(), "setuptools<80"]


def test_every_extra_that_the_code_asks_for_exists(script):
    sources = "".join(path.read_text() for path in (ROOT / "rpsp_ros").rglob("*.py"))
    asked = set(re.findall(r'require\(f?"[^"]+", "(\w+)"\)', sources))
    assert {"bags", "hardware"} <= asked <= set(script("python_packages").declared("EXTRAS"))


def test_without_the_right_to_install_it_prints_one_command(tmp_path):
    command = [sys.executable, str(ROOT / "scripts/env/system_packages.py"), "build"]
    result = subprocess.run(
        command, env={**os.environ, "PATH": str(tmp_path)}, capture_output=True, text=True
    )
    assert result.returncode == 1
    assert "sudo apt-get update && sudo apt-get install cmake g++ make" in result.stderr
