"""Scans captures here and on an emulated 64-bit ARM processor, and fails unless the clouds agree.

It runs Debian's arm64 Python with the aarch64 wheels of the libraries that are installed here.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".env" / "arm"
SUITE, PYTHON = "bookworm", "3.11"
LIBRARIES = ("numba", "numpy", "opencv-python-headless", "pillow", "pyyaml", "scipy", "tqdm")
PROCESSOR = "cortex-a72"  # a Raspberry Pi 4's; Jetsons and later ones have all its instructions
TOLERANCE = 1e-6  # metres
MOST_DIFFERENT = 1e-3  # of the points: rounding can tip a choice that is on the edge


def arm_python() -> list[str]:
    """The command that starts it. The first call downloads it."""
    system, wheels, done = HOME / "system", HOME / "wheels", HOME / "complete"
    if not done.exists():
        subprocess.run(["rm", "-rf", HOME], check=True)
        HOME.mkdir(parents=True)
        subprocess.run([sys.executable, ROOT / "scripts/env/system_packages.py", "arm"], check=True)
        unpack = "mmdebstrap --quiet --variant=extract --mode=chrootless --architectures=arm64"
        subprocess.run([*unpack.split(), "--include=python3,libstdc++6", SUITE, system], check=True)
        platforms = [f"--platform=manylinux_2_{glibc}_aarch64" for glibc in range(17, 37)]
        options = ["--platform=manylinux2014_aarch64", f"--python-version={PYTHON}", "--only-binary=:all:"]
        pinned = [f"{name}=={version(name)}" for name in LIBRARIES]
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-compile", f"--target={wheels}"]
        subprocess.run([*install, *platforms, *options, *pinned], check=True)
        done.touch()
    variables = f"PYTHONHOME={system}/usr,PYTHONPATH={ROOT}:{wheels},NUMBA_CACHE_DIR={HOME}/cache"
    emulator = ["qemu-aarch64", "-cpu", PROCESSOR, "-L", str(system), "-E", variables]
    return [*emulator, str(system / f"usr/bin/python{PYTHON}")]


def clouds(python: list[str], capture: Path) -> np.ndarray:
    """(clouds, H, W, 3)"""
    with tempfile.TemporaryDirectory() as folder:
        command = [*python, "-m", "rpsp_ros.cli", "reconstruct", str(capture), "--out", folder, "--force"]
        if subprocess.run([*command, "--quiet"], env={**os.environ, "LD_LIBRARY_PATH": ""}).returncode:
            sys.exit(f"{capture}: {python[0]} could not scan it")
        return np.array([np.load(path)["xyz"] for path in sorted(Path(folder).glob("*.npz"))])


def agree(capture: Path, arm: list[str]) -> bool:
    here, there = clouds([sys.executable], capture), clouds(arm, capture)
    either = np.isfinite(here[..., 2]) | np.isfinite(there[..., 2])
    distance = np.linalg.norm(here - there, axis=-1)[either]
    alone, apart = np.isnan(distance).sum(), (distance > TOLERANCE).sum()
    print(
        f"{capture.name}: of {distance.size} points, {alone} are on one processor only, and {apart} are over "
        f"{1000 * TOLERANCE:g} mm apart, at most {1000 * np.nanmax(distance):.4f} mm",
        flush=True,
    )
    return bool(alone + apart <= MOST_DIFFERENT * distance.size)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("captures", metavar="CAPTURE", type=Path, nargs="+")
    captures, arm = parser.parse_args().captures, arm_python()
    verdicts = [agree(capture, arm) for capture in captures]
    sys.exit(not all(verdicts))
