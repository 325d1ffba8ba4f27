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


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_file_that_was_cut_short_is_made_anew(tmp_path, suffix):
    (tmp_path / "adding.py").write_text(KERNEL.format(imports="", offset=1))
    program = "from adding import add; print(add(1), sum(add.stats.cache_hits.values()))"
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}

    def run():
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, env=environment, cwd=tmp_path, text=True).split()

    run()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:50])
    assert [run(), run()] == [["2", "0"], ["2", "1"]]
