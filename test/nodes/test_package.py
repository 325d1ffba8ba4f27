import ast
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[2]
ROSDEP_KEYS = {"cv2": "python3-opencv", "PIL": "python3-pil"}
FROM_PIP = {"llvmlite", "numba", "open3d", "rosbags", "torch", "torchvision"}  # scripts/install-dependencies
PEERS = {"fringes"}  # timed by the benchmark where it happens to be installed


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


def test_package_xml_names_everything_that_is_imported():
    declared = {
        item.text
        for item in ElementTree.parse(ROOT / "package.xml").getroot()
        if item.tag in ("depend", "exec_depend")
    }
    paths = [path for folder in ("rpsp_ros", "launch") for path in (ROOT / folder).rglob("*.py")]
    imported = {name for path in paths for name in imported_packages(path)} - {
        "rpsp_ros",
        *FROM_PIP,
        *PEERS,
        *sys.stdlib_module_names,
    }
    assert "rclpy" in imported
    assert [
        name for name in imported if not {name, ROSDEP_KEYS.get(name, f"python3-{name}")} & declared
    ] == []
