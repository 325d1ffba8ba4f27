import re
import subprocess
import sys
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import pytest


def test_no_modules_import_each_other():
    """`make lint` holds the folders to their layers. The sorter's error names a cycle."""
    graph = pytest.importorskip("grimp").build_graph("rpsp_ros", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("rpsp_ros.core.scanner") < order.index("rpsp_ros.nodes.scanner")


def test_what_the_launch_files_import_needs_no_numba():
    """`ros2 launch` runs on the system's Python, which lacks what a virtual environment holds."""
    root = Path(__file__).parents[1]
    files = [*root.glob("launch/*.py"), *root.glob("rpsp_ros/nodes/launching/*.py")]
    lines = {line for file in files for line in re.findall(r"^from rpsp_ros.*", file.read_text(), re.M)}
    lines = {line for line in lines if "launching" not in line or find_spec("launch_ros")}
    hidden = "import sys; sys.modules.update(numba=None, llvmlite=None)"
    assert len(lines) > 5
    subprocess.run([sys.executable, "-c", "\n".join([hidden, *lines])], check=True)
