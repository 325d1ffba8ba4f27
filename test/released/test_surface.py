"""What a release offered is still offered."""

import json
import re
from pathlib import Path

import pytest
from released import surface

SURFACES = [set(json.loads(path.read_text())) for path in Path(__file__).parent.glob("*/surface.json")]
OWN = set().union(*SURFACES)
IMPORTED = sorted({line.split()[1] for line in OWN if line.startswith("imported ")})


@pytest.fixture(scope="module")
def offered():
    return surface.offered({line.split()[1] for line in OWN if re.match(r"rpsp \w", line)})


def test_every_name_flag_file_and_message_field_is_still_there(promised, offered):
    lines = promised("python", "rpsp", "interface", "executable", "launch", "share")
    assert len(lines) > 400
    assert sorted(lines - offered) == []


def test_no_released_function_has_gained_an_argument_that_must_be_given(offered):
    for released in SURFACES:
        new = [re.fullmatch(r"(.*)\((\w+) at any\)", line) for line in offered - released]
        gained = [match.groups() for match in new if match and match[1] in released]
        assert [pair for pair in gained if "{}({} optional)".format(*pair) not in offered] == []


@pytest.mark.parametrize("name", IMPORTED)
def test_what_launch_files_and_examples_imported_is_still_there(name):
    module, _, member = name.rpartition(".")
    if module.endswith(".launching"):
        pytest.importorskip("launch_ros", reason="needs launch_ros, which the ROS 2 wheels lack")
    lines = {line for line in OWN if re.match(rf"import {re.escape(name)}\b", line)}
    assert lines
    assert sorted(lines - surface.described_import(module, member)) == []
