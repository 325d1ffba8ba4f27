import shutil
import subprocess

import pytest
from tf2_msgs.msg import TFMessage

from rpsp_ros.nodes.plumbing.qos import LATCHED

PRIVATE = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs shm /dev/shm && exec "$@"', "-"]


def test_a_node_with_a_private_dev_shm_says_why_its_reader_gets_nothing(run_graph):
    if not shutil.which("unshare") or subprocess.run([*PRIVATE, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a mount namespace")
    graph, probe = run_graph(())
    arguments = ["--ros-args", "-r", f"__ns:={graph.namespace}", "-r", "/tf_static:=mount"]
    graph.launch("mount_node", [*PRIVATE, shutil.which("mount_node"), *arguments])
    received, _ = probe.collect(TFMessage, "mount", LATCHED), probe.diagnostics()
    probe.until(lambda: received or "--ipc=host" in graph.log(), 60)
    assert not received
