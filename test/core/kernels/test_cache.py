import os
import subprocess
import sys

import pytest

KERNEL = """
from rpsp_ros.core.kernels.compiled import kernel
{imports}

@kernel
def add(value):
    return value + {offset}
"""
HELPER = """
from rpsp_ros.core.kernels.compiled import inlined
from ..constants import OFFSET

@inlined
def offset():
    return OFFSET
"""


@pytest.mark.parametrize(
    ("imports", "offset"),
    [
        ("from ..constants import OFFSET", "OFFSET"),
        ("import installed.constants", "installed.constants.OFFSET"),
        ("from . import helper", "helper.offset()"),
    ],
)
def test_a_kernel_is_cached_outside_its_folder_until_what_it_uses_changes(tmp_path, imports, offset):
    package = tmp_path / "installed" / "stage"
    package.mkdir(parents=True)
    (package / "helper.py").write_text(HELPER)
    program = "from installed.stage.kernels import add; print(add(1), sum(add.stats.cache_hits.values()))"
    paths = os.pathsep.join([str(tmp_path), *sys.path])
    environment = {**os.environ, "NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path), "PYTHONPATH": paths}

    def run(value, comment=""):
        (package / "kernels.py").write_text(comment + KERNEL.format(imports=imports, offset=offset))
        (package.parent / "constants.py").write_text(f"OFFSET = {value}")
        return subprocess.check_output(
            [sys.executable, "-B", "-c", program], env=environment, text=True
        ).split()

    assert [run(1), run(1, "# only a comment\n"), run(2)] == [["2", "0"], ["2", "1"], ["3", "0"]]
    assert sorted(path.name for path in package.iterdir()) == ["helper.py", "kernels.py"]
