"""The Fast DDS profile in config/fastdds.xml, which carries whole clouds to readers with default settings."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import get_package_share_directory
from rclpy.utilities import get_rmw_implementation_identifier

from .distribution import Distribution, running_distribution

_SMALLEST_SEGMENT = 12 << 20  # bytes: one cloud of 8 MB, and the start of the next
_INNER_SEGMENT = 28 << 20  # bytes: two messages between stages, for whoever records them
_SHARES_OF_MEMORY = 5  # a container's /dev/shm is often 64 MB, for four nodes and their readers
_SOCKET_BUFFER = 16 << 20  # bytes: two clouds


def shipped_profile() -> Path:
    return Path(get_package_share_directory("rpsp_ros"), "config", "fastdds.xml")


def fitted_profile(localhost: bool, inner: bool = False) -> str:
    """The shipped profile, within what this machine grants. An `inner` node publishes no clouds."""
    root = ElementTree.parse(shipped_profile()).getroot()
    for element in root.iter():
        name = element.tag.rpartition("}")[2]
        if name == "segment_size":
            element.text = str(_segment_size(_INNER_SEGMENT if inner else int(element.text or 0)))
        elif name in ("sendBufferSize", "receiveBufferSize"):
            element.text = str(_socket_buffer("wmem_max" if name == "sendBufferSize" else "rmem_max"))
        elif name == "userTransports" and localhost:
            # ROS adds a network transport of its own, with the restriction that the user asked for.
            element[:] = [transport for transport in element if transport.text != "rpsp_network"]
        element.tag = name  # or it would be written with a prefix, which Fast DDS does not know
    return ElementTree.tostring(root, encoding="unicode")


def _segment_size(wanted: int) -> int:
    if not os.path.isdir("/dev/shm"):
        return wanted
    return max(min(wanted, shutil.disk_usage("/dev/shm").free // _SHARES_OF_MEMORY), _SMALLEST_SEGMENT)


def _socket_buffer(limit: str) -> int:
    """As much as the kernel grants; 0 keeps its default."""
    try:
        return min(int(Path("/proc/sys/net/core", limit).read_text()), _SOCKET_BUFFER)
    except OSError:
        return 0


def users_profile(distribution: Distribution, environment: Mapping[str, str]) -> tuple[str, str] | None:
    """How the user has configured Fast DDS, in words, and the file if it is by one."""
    for variable in distribution.profile_variables:
        if path := environment.get(variable):
            return f"{variable} is set", path
    if os.path.isfile(distribution.profile_file) and environment.get("SKIP_DEFAULT_XML_FILE") != "1":
        return f"the working folder holds {distribution.profile_file}", distribution.profile_file
    if environment.get("FASTDDS_BUILTIN_TRANSPORTS"):
        return "FASTDDS_BUILTIN_TRANSPORTS is set", ""
    return None


def _skipped(reason: str, path: str) -> str:
    message = f"{reason}, so the nodes' own Fast DDS profile is skipped"
    with suppress(OSError):
        sizes = re.findall(r"<segment_size>\s*(\d+)", Path(path).read_text(errors="replace"))
        if any(int(size) >= _SMALLEST_SEGMENT for size in sizes):
            return f"{message}; yours has room for a cloud in shared memory"
    return (
        f"{message}. Most clouds may be lost without its large shared-memory segment: "
        f"copy that transport from {shipped_profile()} into your profile"
    )


@contextmanager
def large_messages(inner: bool = False) -> Iterator[list[str]]:
    """Applies the profile to a process whose first node is made inside, and gives warnings for the user."""
    distribution = running_distribution()
    warnings = distribution.ignored_variables(os.environ)
    if "fast" not in (middleware := get_rmw_implementation_identifier()):
        unrelated = [warning for warning in warnings if "PROFILES_FILE" not in warning]
        yield [*unrelated, f"clouds are messages of 8 MB, so tune {middleware} for that size"]
    elif own := users_profile(distribution, os.environ):
        yield [*warnings, _skipped(*own)]
    else:
        with tempfile.NamedTemporaryFile("w", prefix="rpsp_ros-", suffix=".xml") as file:
            file.write(fitted_profile(distribution.confined_to_localhost(os.environ), inner))
            file.flush()
            os.environ[variable := distribution.profile_variables[0]] = file.name
            try:
                yield warnings
            finally:
                del os.environ[variable]
