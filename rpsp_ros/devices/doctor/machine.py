"""The checks that need no device to be opened: the libraries, the middleware and USB."""

import os
import platform
import re
import subprocess
import sys
from collections import Counter
from collections.abc import Iterator
from importlib.util import find_spec

from rpsp_ros.devices.usb import usb_devices, usb_memory, usb_problems

from .findings import Caution, Fault, Skipped

REQUIRED = {"numpy": (1, 21), "cv2": (4, 5), "scipy.spatial": (1, 8), "numba": (0, 59)}  # oldest versions
REQUIRED |= dict.fromkeys(("matplotlib.figure", "PIL.Image", "yaml", "tqdm"), (0, 0))
OPTIONAL = {
    "rosbags": "bags",
    "harvesters": "hardware",
    "hid": "hardware",
    "k3d": "html",
}  # with their extras
OPTIONAL |= {"open3d": "localization", "cascadio": "step"}
PATIENCE = 180.0  # seconds for another process; a cold disk takes long over the imports
_INSTALL = "run scripts/install-dependencies in the rpsp_ros source folder"
_SETTINGS = re.compile("ROS_|RMW_|FASTDDS_|FASTRTPS_|CYCLONEDDS_|GENICAM_|NUMBA_|AMENT_PREFIX_PATH")
_IMPORT = """
import importlib, sys
for name in sys.argv[1:]:
    importlib.import_module(name)
    package = sys.modules[name.split(".")[0]]
    print(getattr(package, "__version__", "0.0"), getattr(package, "__file__", ""), flush=True)
"""


def _python(*arguments: str) -> "subprocess.CompletedProcess[str]":
    """Another process, since a library that is built for another NumPy can crash."""
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=PATIENCE)


def _cause(result: "subprocess.CompletedProcess[str]") -> str:
    return (result.stderr.strip().splitlines() or [f"exit code {result.returncode}"])[-1]


def check_libraries() -> Iterator[str]:
    yield f"{platform.platform()}, {os.cpu_count()} cores"
    yield f"Python {platform.python_version()} at {sys.executable}"
    result = _python("-c", _IMPORT, *REQUIRED)
    lines = result.stdout.splitlines()
    for (name, oldest), line in zip(REQUIRED.items(), lines, strict=False):
        yield f"{name} {line}"
        if tuple(map(int, re.findall(r"\d+", line)[:2])) < oldest:
            raise Fault(
                f"{name} is {line.split()[0]}, and must be {oldest[0]}.{oldest[1]} or later", _INSTALL
            )
    if result.returncode:
        yield result.stderr
        name = list(REQUIRED)[min(len(lines), len(REQUIRED) - 1)].split(".")[0]
        raise Fault(f"{name} does not load: {_cause(result)}", _remedy(result.stderr))
    yield from _extras()
    versions = (line.split()[0] for line in lines)
    yield "NumPy {}, OpenCV {}, SciPy {}, Numba {}".format(*versions)


def _remedy(error: str) -> str:
    if re.search(r"_ARRAY_API|multiarray|dtype size|compiled using NumPy 1", error):
        return f"pip has replaced your distribution's NumPy: pip uninstall numpy numba, then {_INSTALL}"
    return _INSTALL


def _extras() -> Iterator[str]:
    missing = sorted({extra for name, extra in OPTIONAL.items() if not find_spec(name)})
    if missing:
        yield Caution(f"these extras are missing: {', '.join(missing)}; if you need them, {_INSTALL}")
    if (result := _python("-c", _IMPORT, *filter(find_spec, OPTIONAL))).returncode:
        yield Caution(f"an extra does not load: {_cause(result)}; {_INSTALL}")


def check_middleware() -> Iterator[str]:
    yield from (f"{name}={value}" for name, value in sorted(os.environ.items()) if _SETTINGS.match(name))
    if not find_spec("rclpy") or not find_spec("rpsp_ros.nodes"):
        raise Skipped("no ROS 2 is sourced; the library and the rpsp command need none")
    result = _python("-m", "rpsp_ros.nodes.middleware.check")
    for kind, _, text in (line.partition(": ") for line in result.stdout.splitlines()):
        if kind == "fault":
            raise Fault(*text.split(" | "))
        if kind in ("fact", "caution"):
            yield Caution(text) if kind == "caution" else text
    if result.returncode:
        yield result.stderr
        remedy = "build the workspace with colcon, and source its install/setup.bash"
        raise Fault(f"ROS 2 does not start: {_cause(result)}", remedy)


def check_usb() -> Iterator[str]:
    devices = usb_devices()
    yield f"usbfs_memory_mb: {usb_memory()}"
    yield from (f"{device}: {device.speed:g} Mbit/s, at {device.node}" for device in devices)
    if problem := next(usb_problems(devices), None):
        raise Fault(*problem)
    if not devices:
        raise Skipped("Linux shows no LightCrafter and no USB3 Vision camera")
    buses = Counter(device.bus for device in devices if device.is_camera)
    if max(buses.values(), default=0) > 1:
        yield Caution("two cameras share one USB bus, which carries about 400 MB/s; give each a controller")
    yield ", ".join(map(str, devices))
