import os
import shutil
from contextlib import ExitStack

import pytest

pytest.importorskip("rclpy", reason="needs ROS 2: use `make test`")
pytest.importorskip("rpsp_ros.msg", reason="needs the built messages: use `make test`")

from rpsp_ros.core import Scanner
from rpsp_ros.io import CaptureWriter
from rpsp_ros.nodes.trials.graph import Graph, stay_on_this_machine
from rpsp_ros.nodes.trials.probe import Probe
from rpsp_ros.simulation import Simulator, default_rig

stay_on_this_machine()
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # Humble always checks the types of messages' fields
if worker := os.environ.get("PYTEST_XDIST_WORKER"):
    # Workers must not share /clock and /tf, whatever domain they inherit.
    os.environ["ROS_DOMAIN_ID"] = str(50 + (os.getppid() + int(worker.removeprefix("gw"))) % 50)
os.environ.setdefault("ROS_DOMAIN_ID", str(50 + os.getpid() % 50))


@pytest.fixture(scope="session")
def small_simulator():
    """The moving marker board at half size. It also fills the kernel cache, once for all the nodes."""
    simulator = Simulator("board", default_rig(binning=2))
    Scanner(simulator.rig, simulator.sequence).warm_up()
    return simulator


@pytest.fixture(scope="session")
def small_capture(small_simulator, tmp_path_factory):
    """Four cycles of `small_simulator`, as a capture folder."""
    folder = tmp_path_factory.mktemp("nodes") / "small capture é"
    writer = CaptureWriter(folder, small_simulator.rig, small_simulator.sequence, image_format="pgm")
    for frame in small_simulator.frames(44):
        writer.add(frame)
    return folder


@pytest.fixture
def run_graph():
    """run_graph(executables, parameters, arguments) -> graph, probe. Both end with the test."""
    with ExitStack() as stack:

        def run(*arguments, **options):
            graph = stack.enter_context(Graph(*arguments, **options))
            return graph, stack.enter_context(Probe(graph))

        yield run


@pytest.fixture
def ros2_launch(run_graph):
    """ros2_launch(file, **arguments) -> graph, probe, under the real launch system."""
    pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS 2 wheels lack")
    if not shutil.which("ros2"):
        pytest.skip("needs the ros2 command")

    def launch(file, **arguments):
        graph, probe = run_graph(())
        words = [f"{name}:={value}" for name, value in {"namespace": graph.namespace, **arguments}.items()]
        graph.launch("launch", ["ros2", "launch", "rpsp_ros", file, *words])
        return graph, probe

    return launch
