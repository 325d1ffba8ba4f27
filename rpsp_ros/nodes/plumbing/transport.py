"""A Fast DDS profile that carries whole clouds to subscribers with default settings."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # new, old
_SEGMENT, _SMALLEST_SEGMENT = 64 << 20, 12 << 20  # bytes; the default of 512 KB loses every cloud
_SOCKET_BUFFER = 16 << 20

_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>rpsp_memory</transport_id>
      <type>SHM</type>
      <segment_size>{segment}</segment_size>
      <port_queue_capacity>4096</port_queue_capacity>
    </transport_descriptor>
    <transport_descriptor>
      <transport_id>rpsp_network</transport_id>
      <type>UDPv4</type>
      <sendBufferSize>{send_buffer}</sendBufferSize>
      <receiveBufferSize>{receive_buffer}</receiveBufferSize>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="rpsp_ros" is_default_profile="true">
    <rtps>
      <userTransports>{transports}</userTransports>
      <useBuiltinTransports>false</useBuiltinTransports>
    </rtps>
  </participant>
</profiles>
"""


def _socket_buffer(limit: str) -> int:
    """As much as the kernel grants; 0 keeps its default."""
    try:
        return min(int(Path("/proc/sys/net/core", limit).read_text()), _SOCKET_BUFFER)
    except OSError:
        return 0


def _profile() -> str:
    # A container's /dev/shm is often 64 MB, for all four nodes.
    free = shutil.disk_usage("/dev/shm").free if os.path.isdir("/dev/shm") else 4 * _SEGMENT
    transports = ["rpsp_memory", "rpsp_network"]
    if (
        os.environ.get("ROS_LOCALHOST_ONLY") == "1"
        or os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    ):
        transports.remove("rpsp_network")  # ROS adds its own, with the restriction that the user asked for
    return _PROFILE.format(
        segment=max(min(_SEGMENT, free // 5), _SMALLEST_SEGMENT),
        send_buffer=_socket_buffer("wmem_max"),
        receive_buffer=_socket_buffer("rmem_max"),
        transports="".join(f"<transport_id>{name}</transport_id>" for name in transports),
    )


@contextmanager
def large_messages() -> Iterator[None]:
    """Applies the profile to a process whose first node is made inside, unless the user has set one."""
    if any(map(os.environ.get, (*PROFILE_VARIABLES, "FASTDDS_BUILTIN_TRANSPORTS"))):
        yield
        return
    with tempfile.NamedTemporaryFile("w", prefix="rpsp_ros-", suffix=".xml") as file:
        file.write(_profile())
        file.flush()
        variable = PROFILE_VARIABLES[os.environ.get("ROS_DISTRO") in ("humble", "iron", "jazzy")]
        os.environ[variable] = file.name
        try:
            yield
        finally:
            del os.environ[variable]
