import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from rpsp_ros.core.kernels.threads import useful_workers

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
HELPED = """
import pathlib, threading
from adding import add
from rpsp_ros.core.kernels.helpers import helped_by

with helped_by([pathlib.Path("done").resolve().touch]):
    add(1)
for thread in threading.enumerate()[1:]:
    thread.join()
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


@pytest.fixture
def add_one(tmp_path):
    """add_one(first) runs a kernel in a new process. It gives the sum, the cache's hits and the warnings."""
    (tmp_path / "adding.py").write_text(KERNEL.format(imports="", offset=1))
    program = "from adding import add; print(add(1), sum(add.stats.cache_hits.values()))"
    paths = os.pathsep.join(sys.path)

    def run(first="pass"):
        done = subprocess.run(
            [sys.executable, "-B", "-c", f"{first}; {program}"],
            env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": paths},
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        return [*done.stdout.split(), *done.stderr.splitlines()]

    return run


def test_processes_that_need_a_kernel_at_once_compile_it_once(add_one):
    with ThreadPoolExecutor(3) as pool:
        assert sorted(pool.map(add_one, ["pass"] * 3)) == [["2", "0"], ["2", "1"], ["2", "1"]]


def test_helpers_start_only_when_a_kernel_is_missing(tmp_path, add_one):
    (tmp_path / "rpsp_ros").mkdir()
    (tmp_path / "helped.py").write_text(HELPED)
    job = tmp_path / "done"
    assert add_one("import helped") == ["2", "0"] and job.exists() == (useful_workers() > 1)
    job.unlink(missing_ok=True)
    assert add_one("import helped") == ["2", "1"] and not job.exists()


def cut_short(data):
    return data[:50]


def zeros_in_the_machine_code(data):
    start = data.index(b"\x7fELF") + 64
    return data[:start] + bytes(256) + data[start + 256 :]


@pytest.mark.parametrize(
    ("suffix", "damage"), [("nbi", cut_short), ("nbc", cut_short), ("nbc", zeros_in_the_machine_code)]
)
def test_a_damaged_cache_file_is_made_anew(tmp_path, add_one, suffix, damage):
    add_one()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [add_one(), add_one()] == [["2", "0"], ["2", "1"]]


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, add_one):
    (tmp_path / "rpsp_ros").write_text("a file in the folder's place")
    *result, warning = add_one()
    assert result == ["2", "0"] and "NUMBA_CACHE_DIR" in warning
    (tmp_path / "rpsp_ros").unlink()
    full_disk = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    *result, warning = add_one(full_disk)
    assert result == ["2", "0"] and "File too large" in warning
    assert [add_one(), add_one(full_disk)] == [["2", "0"], ["2", "1"]]
