"""Input beyond the limits is refused before it is expanded: in a process with 200 MB to spare."""

import os
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import rpsp_ros

READER = """
import resource, sys
from rpsp_ros import io
from rpsp_ros.io.images.files import read_image
from rpsp_ros.io.text.tables import read_csv
from rpsp_ros.core import InputError
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 200 * 2**20,) * 2)
readers = {"yaml": io.read_sequence, "csv": lambda path: read_csv(path, ["x"])}
for path in sys.argv[1:]:
    try:
        print("accepted", readers.get(path.rpartition(".")[2], read_image)(path))
    except InputError as error:
        print(error)
"""


def png(width, height):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

    header = struct.pack(">IIBBBBB", width, height, 16, 6, 0, 0, 0)
    return (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", header)
        + chunk(b"IDAT", zlib.compress(bytes(9999)))
        + chunk(b"IEND", b"")
    )


def test_oversized_input_is_refused_under_a_memory_cap(tmp_path):
    aliases = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    cycle = f"frame_rate: 1\nperiod: 32\ndepth_range: [1, 2]\ncycle: [{'F0, F1, F2, F3, ' * 100}]"
    cases = {
        "wide.png": (png(9000, 16), "limit is 8192"),
        "large.png": (png(8000, 8000), "25000000 pixels"),
        "vast.png": (png(60000, 60000), "25000000 pixels"),
        "vast.pgm": (b"P5 30000 30000 255 ", "25000000 pixels"),
        "aliases.yaml": (aliases.encode(), "more than 100000 values"),
        "loop.yaml": (b"a: &a [*a]", "nested"),
        "deep.yaml": (b"a: " + b"[" * 5000, "nested"),
        "cycle.yaml": (cycle.encode(), "over 128 patterns"),
        "rows.csv": (b"x\n" + b"1\n" * 2**22, "limit of 262144 lines"),
        "long.png": (None, "limit is 256 MiB"),
        "long.yaml": (None, "limit is 0.25 MiB"),
        "long.csv": (None, "limit is 16 MiB"),
    }
    for name, (content, _) in cases.items():
        (tmp_path / name).write_bytes(content or b"")
        if content is None:
            os.truncate(tmp_path / name, 2**32)
    os.mkfifo(tmp_path / "pipe.yaml")
    cases["pipe.yaml"] = (None, "is not a file")
    result = subprocess.run(
        [sys.executable, "-c", READER, *(tmp_path / name for name in cases)],
        cwd=Path(rpsp_ros.__file__).parents[1],
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert result.stderr == ""
    for line, (name, (_, cause)) in zip(result.stdout.splitlines(), cases.items(), strict=True):
        assert line.startswith(f"{tmp_path / name}: ")
        assert cause in line
