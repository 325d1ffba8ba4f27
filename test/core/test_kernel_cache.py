import os
import subprocess
import sys

KERNELS = """
from rpsp_ros.core.compiled import kernel
from .constants import OFFSET

@kernel
def add(value):
    return value + OFFSET
"""


def test_kernels_are_cached_outside_their_folder_until_an_import_changes(tmp_path):
    package = tmp_path / "installed"
    package.mkdir()
    (package / "kernels.py").write_text(KERNELS)
    program = "from installed.kernels import add; print(add(1), sum(add.stats.cache_hits.values()))"
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": paths}

    def run(offset):
        (package / "constants.py").write_text(f"OFFSET = {offset}")
        return subprocess.check_output(
            [sys.executable, "-B", "-c", program], env=environment, text=True
        ).split()

    assert [run(1), run(1), run(2)] == [["2", "0"], ["2", "1"], ["3", "0"]]
    assert sorted(path.name for path in package.iterdir()) == ["constants.py", "kernels.py"]
