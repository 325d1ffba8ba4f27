"""The trigger node on one machine and the rest on another: two network namespaces joined by a veth pair."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from ament_index_python.packages import get_package_prefix

from rpsp_ros.nodes.trials.graph import FOUR_NODES, Graph
from rpsp_ros.nodes.trials.probe import PATIENCE, Probe
from rpsp_ros.nodes.trials.truth import judge_clouds
from rpsp_ros.simulation import named_scene

pytestmark = pytest.mark.slow

NAMESPACE, CLOUDS = "/apart", 5
# Fast DDS would otherwise take both for one machine, and pass the frames through shared memory.
_BOOT = """
mount -t tmpfs none /dev/shm
printf '%032d\\n' $0 > /dev/shm/id
for id in /etc/machine-id /var/lib/dbus/machine-id; do [ ! -f $id ] || mount --bind /dev/shm/id $id; done
ip link set lo up
echo ready
read end
"""


@contextmanager
def machine(number):
    """The command that runs another inside it. The namespaces vanish with their processes."""
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs unshare, nsenter and ip")
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(
        ["unshare", "--net", "--mount", "sh", "-ec", _BOOT, str(number)], **pipes
    ) as holder:
        if not holder.stdout.readline():
            pytest.skip(f"may not make network namespaces: {holder.stderr.read().decode().strip()}")
        # Discovery may use the subnet here, as nothing but the other namespace is on it.
        discovery = [
            "env",
            "-u",
            "ROS_LOCALHOST_ONLY",
            "-u",
            "ROS_STATIC_PEERS",
            "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET",
        ]
        yield holder.pid, ["nsenter", f"--target={holder.pid}", "--net", "--mount", *discovery]


def test_clouds_are_right_when_the_frames_cross_a_network(small_capture):
    with ExitStack() as stack:
        (_, robot), (pid, desk) = (stack.enter_context(machine(number)) for number in (1, 2))
        cable = subprocess.run(
            [*robot, *f"ip link add eth0 type veth peer name eth0 netns {pid}".split()], check=False
        )
        if cable.returncode:
            pytest.skip("may not make a veth pair")
        for number, inside in enumerate((robot, desk), start=1):
            script = f"ip addr add 10.77.0.{number}/24 dev eth0; ip link set eth0 up"
            script += "; ip route add 224.0.0.0/4 dev eth0"
            subprocess.run([*inside, "sh", "-ec", script], check=True)
        graph = stack.enter_context(Graph(()))
        replay = ["-p", f"source:={small_capture}", "-p", "loop:=true", "-p", "speed:=0.1"]
        for name in FOUR_NODES:
            inside, options = (robot, replay) if name == "trigger_node" else (desk, [])
            executable = Path(get_package_prefix("rpsp_ros"), "lib", "rpsp_ros", name)
            graph.launch(name, [*inside, str(executable), "--ros-args", "-r", f"__ns:={NAMESPACE}", *options])
        result = subprocess.run(
            [*desk, sys.executable, __file__], capture_output=True, text=True, timeout=2 * PATIENCE
        )
        assert result.returncode == 0, result.stderr + graph.log()
        interfaces = Path(f"/proc/{pid}/net/dev").read_text()
    assert json.loads(result.stdout) == [False] * CLOUDS
    assert int(interfaces.split("eth0:")[1].split()[0]) > CLOUDS * 12 * 408 * 312


if __name__ == "__main__":  # the reader, which must run inside the second namespace
    with Graph((), namespace=NAMESPACE) as nodes, Probe(nodes) as probe:
        verdicts = judge_clouds(probe, named_scene("board"))
        probe.until(lambda: len(verdicts) >= CLOUDS)
        print(json.dumps([verdict.wrong for verdict in verdicts[:CLOUDS]]))
