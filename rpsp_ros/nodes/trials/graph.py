"""Node executables as child processes."""

import ctypes
import json
import os
import re
import signal
import subprocess
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix

from rpsp_ros.core import InputError
from rpsp_ros.nodes.middleware.segments import reclaim_segments

FOUR_NODES = ("trigger_node", "alignment_node", "phase_node", "triangulation_node")
ONE_PROCESS = ("scanner",)
_PATIENCE = 30.0  # seconds for a process to end
_PRCTL, _PR_SET_PDEATHSIG = ctypes.CDLL(None).prctl, 1


def _end_with_parent() -> None:
    _PRCTL(_PR_SET_PDEATHSIG, int(signal.SIGINT))


def stay_on_this_machine() -> None:
    """Keeps this process and its children off the network. Call it before ROS starts."""
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def _as_from_a_terminal() -> None:
    """A background job ignores SIGINT, and would hand that on."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    _end_with_parent()


class Graph:
    """Executables with the same parameters, in a namespace of their own. Leaving the block ends them all."""

    def __init__(
        self,
        executables: Iterable[str],
        parameters: Mapping[str, Any] | None = None,
        arguments: Iterable[str] = (),
        namespace: str | None = None,
    ) -> None:
        self.namespace = namespace or f"/rpsp_{uuid.uuid4().hex[:8]}"
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self._logs = tempfile.TemporaryDirectory(prefix="rpsp_ros-")
        self._arguments = ["--ros-args", "-r", f"__ns:={self.namespace}", *arguments]
        for name, value in (parameters or {}).items():
            self._arguments += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        for executable in executables:
            self.start(executable)

    def __enter__(self) -> "Graph":
        return self

    def __exit__(self, *_: object) -> None:
        self.interrupt()
        self._logs.cleanup()
        reclaim_segments()

    def start(self, executable: str) -> None:
        path = Path(get_package_prefix("rpsp_ros"), "lib", "rpsp_ros", executable)
        self.launch(executable, [str(path), *self._arguments])

    def launch(self, name: str, command: list[str]) -> None:
        """Any command, such as `ros2 launch`, with all that it starts."""
        with Path(self._logs.name, name).open("ab") as log:
            self.processes[name] = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                preexec_fn=_as_from_a_terminal,
            )

    def kill(self, name: str) -> None:
        process = self.processes.pop(name)
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def interrupt(self) -> dict[str, int]:
        """Ctrl-C, and the exit codes."""
        running = [process for process in self.processes.values() if process.poll() is None]
        for process in running:
            os.killpg(process.pid, signal.SIGINT)
        for process in running:
            try:
                process.wait(_PATIENCE)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
        return {name: process.wait() for name, process in self.processes.items()}

    def log(self) -> str:
        """All that the processes have printed."""
        return "".join(path.read_text(errors="replace") for path in sorted(Path(self._logs.name).iterdir()))

    def check(self) -> None:
        for name, process in self.processes.items():
            if process.poll() is not None:
                raise InputError(f"{name} ended with exit code {process.returncode}:\n{self.log()}")

    def megabytes(self, measure: str = "Rss") -> float:
        """The processes' resident memory. Shared pages count for each in Rss, and are divided in Pss."""
        totals = "".join(Path(f"/proc/{p.pid}/smaps_rollup").read_text() for p in self.processes.values())
        return sum(map(int, re.findall(rf"^{measure}: +(\d+) kB", totals, re.M))) * 1024 / 1e6

    def cpu_seconds(self) -> dict[str, float]:
        stats = {
            name: Path(f"/proc/{p.pid}/stat").read_text().rsplit(")")[-1].split()
            for name, p in self.processes.items()
        }
        return {
            name: (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK") for name, stat in stats.items()
        }
