"""The `ros2 launch` or `ros2 run` that started this process. At SIGTERM they leave their nodes behind."""

import os
from pathlib import Path

# The package's launch files name their process, which may be gone before a node has finished its imports.
LAUNCH_PID = "RPSP_LAUNCH_PID"
REFUSED = 1  # the exit code after bad input, when a restart is of no use
CRASHED = os.EX_SOFTWARE


def _read(pid: int, name: str) -> str:
    try:
        return Path(f"/proc/{pid}/{name}").read_text(errors="replace")
    except OSError:
        return ""


def launcher_pid() -> int | None:
    """None for a process that something else started, such as a shell, which it may outlive."""
    if not os.path.isdir("/proc/self"):
        return None
    if (named := os.environ.get(LAUNCH_PID, "")).isdecimal():
        return int(named)
    command = _read(os.getppid(), "cmdline").split("\0")
    return os.getppid() if "ros2" in map(os.path.basename, command[:2]) else None


def has_ended(pid: int) -> bool:
    state = _read(pid, "stat").rpartition(")")[2].split()[:1]
    return state in ([], ["Z"])
