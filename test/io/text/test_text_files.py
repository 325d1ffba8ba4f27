import re
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from tiny_captures import RIG, SEQUENCE

from rpsp_ros import io
from rpsp_ros.core import Device, InputError, Rig, Sequence
from rpsp_ros.io.atomic import atomic_path, write_text
from rpsp_ros.io.captures.capture_file import sequence_to_dict
from rpsp_ros.io.rigs.rig_file import rig_from_text, rig_to_text
from rpsp_ros.io.text.tables import read_csv, write_csv
from rpsp_ros.io.text.yaml_files import write_yaml

RIG_TEXT = rig_to_text(RIG)
CAPTURE = "format: 1\nframe_rate: 454.0\ncycle: [U, F0, F1, F2, F3, F0, F1, F2, F3, U, S]\nperiod: 32.0\n"
CAPTURE += "depth_range: [0.38, 0.66]\n"


def decimal_commas(text, separator):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", re.sub(r"(?<=\d), ", separator, text))


def nested(text):
    return re.sub(
        r"\[((?:[-\d.]+, ){2}[-\d.]+), ((?:[-\d.]+, ){2}[-\d.]+), (\S+, \S+, \S+)\]",
        r"[[\1], [\2], [\3]]",
        text,
    )


SAVED = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252": lambda text: f"# caméra\n{text}".encode("cp1252"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "tabs": lambda text: text.replace("  ", "\t").encode(),
    "whole numbers": lambda text: re.sub(r"\.0\b", "", text).encode(),
    "exponents": lambda text: text.replace("0.001", "1e-3").replace("454.0", "4.54E2").encode(),
    "quoted": lambda text: re.sub(r"(-?\d+\.\d+)", r'"\1"', text).encode(),
    "nested": lambda text: nested(text).encode(),
    "semicolons": lambda text: decimal_commas(text, "; ").encode(),
    "decimal commas": lambda text: decimal_commas(text, ", ").encode(),
    "opencv's directive": lambda text: f"%YAML:1.0\n---\n{text}".encode(),
}


@pytest.mark.parametrize("saved", SAVED)
def test_yaml_as_people_save_it(tmp_path, saved):
    (tmp_path / "rig").write_bytes(SAVED[saved](RIG_TEXT))
    (tmp_path / "capture").write_bytes(SAVED[saved](CAPTURE))
    assert io.read_rig(tmp_path / "rig") == RIG
    assert io.read_sequence(tmp_path / "capture") == SEQUENCE


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("period: 32.0", "period: 32.0\nPeriod: 16", "line 5.*twice"),
        ("period: 32.0", "period: 1,250", "ambiguous"),
        ("period: 32.0", "period: yes", "period must be a number"),
        ("period: 32.0", "period:", "period is missing"),
        ("0.66]", "0.66", "not valid YAML"),
        ("format: 1", "format: 0", "does not exist"),
        ("format: 1", "format: 1\nbit_depth: 11", "bit_depth is 11"),
        (CAPTURE, "# nothing", "is empty"),
        (CAPTURE, "- 1", "key: value"),
    ],
)
def test_bad_yaml_is_refused_with_its_file_and_cause(tmp_path, old, new, cause):
    (tmp_path / "capture.yaml").write_text(CAPTURE.replace(old, new))
    with pytest.raises(InputError, match=f"capture.yaml: .*{cause}"):
        io.read_sequence(tmp_path / "capture.yaml")


def test_yaml_runs_no_code(tmp_path):
    (tmp_path / "rig.yaml").write_text(f"primary: !!python/object/apply:os.mkdir ['{tmp_path / 'made'}']")
    with pytest.raises(InputError, match="not allowed"):
        io.read_rig(tmp_path / "rig.yaml")
    assert not (tmp_path / "made").exists()


def vectors(count, low, high):
    return st.lists(st.floats(low, high), min_size=count, max_size=count)


@st.composite
def devices(draw, placed, models):
    fx, fy, cx, cy, skew = draw(vectors(5, 1e-3, 1e4))
    model = draw(st.sampled_from(models))
    terms = 4 if model == "equidistant" else draw(st.sampled_from([0, 4, 5, 8, 12]))
    pose = {"R": Rotation.from_rotvec(draw(vectors(3, -3, 3))).as_matrix(), "t": draw(vectors(3, 0.01, 2))}
    return Device(
        draw(st.tuples(st.integers(16, 4000), st.integers(16, 4000))),
        [fx, skew, cx, 0, fy, cy, 0, 0, 1],
        draw(vectors(terms, -1, 1)),
        model=model,
        gamma=draw(st.floats(0.3, 4)),
        response=draw(st.none() | st.floats(0.5, 2).map(lambda power: 255 * np.linspace(0, 1, 256) ** power)),
        **pose if placed else {},
    )


LENSES = ["pinhole", "equidistant"]


@settings(max_examples=30)
@given(st.builds(Rig, devices(False, LENSES), devices(True, LENSES[:1]), st.none() | devices(True, LENSES)))
def test_any_rig_reads_back_exactly(rig):
    assert rig_from_text(rig_to_text(rig)) == rig


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from(["U", "S", "F0"]), max_size=9),
    st.floats(4, 1e20),
    st.floats(1e-9, 1e9),
    st.floats(1e-9, 9),
)
def test_any_sequence_reads_back_exactly(others, period, rate, near):
    sequence = Sequence((*others, "F3", "F2", "F1", "F0"), period, rate, (near, 2 * near))
    with tempfile.TemporaryDirectory() as folder:
        write_yaml(Path(folder, "capture.yaml"), sequence_to_dict(sequence))
        assert io.read_sequence(Path(folder, "capture.yaml")) == sequence


@settings(max_examples=200)
@given(
    st.integers(0, len(RIG_TEXT)), st.integers(0, 9), st.text("[]{}:,;&*!-.e019 \n'\"%<?\x01²", max_size=4)
)
def test_a_mangled_rig_is_a_rig_or_an_input_error(place, removed, added):
    try:
        result = rig_from_text(RIG_TEXT[:place] + added + RIG_TEXT[place + removed :])
    except InputError as error:
        result = str(error)
    assert isinstance(result, Rig) or "\n" not in result


@pytest.mark.parametrize(
    "content",
    [
        b"name,x\na,1.25\nb,0.001\n",
        "X;Name;\r\n1,250;a;\r\n0,001;b;\r\n;;\r\n".encode("utf-16"),
        b'\xef\xbb\xbfsep=,\nA title\n\n"name", "x",other\na, "1,25",\n# note\nb,1e-3,z',
        b"# name\tx\na\t1.25\nb\t.001\n",
    ],
)
def test_csv_as_people_save_it(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read_csv(tmp_path / "t.csv", ["x"], ["name"]) == [
        {"x": 1.25, "name": "a"},
        {"x": 0.001, "name": "b"},
    ]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name;x\na;1,250", "line 2: x .*ambiguous"),
        ("name,x\na,1,25", "line 2 has 3 values"),
        ("name,x\na,1\nb,nan", "line 3: x holds NaN"),
        ("x,name\n#N/A,a", "line 2: x must be a number"),
        ("name,y\na,1", "no column x"),
        ("name,x,X\na,1,2", "twice"),
    ],
)
def test_bad_csv_is_refused_with_its_line(tmp_path, content, cause):
    (tmp_path / "t.csv").write_text(content)
    with pytest.raises(InputError, match=f"t.csv: .*{cause}"):
        read_csv(tmp_path / "t.csv", ["x"], ["name"])


@settings(max_examples=30)
@given(st.lists(vectors(2, -1e30, 1e30), max_size=5))
def test_any_table_of_numbers_reads_back_exactly(rows):
    with tempfile.TemporaryDirectory() as folder:
        write_csv(Path(folder, "t.csv"), ["x", "y"], rows)
        assert [[row["x"], row["y"]] for row in read_csv(Path(folder, "t.csv"), ["x", "y"])] == rows


def test_text_in_a_csv_is_no_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["name", "x"], [["=1+1", "-1.5"], ["@a", -2]])
    assert (tmp_path / "t.csv").read_text() == "name,x\n'=1+1,-1.5\n'@a,-2\n"


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    write_text(tmp_path / "a.txt", "old")
    with pytest.raises(InputError, match="exists already"):
        write_text(tmp_path / "a.txt", "new")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "a.txt", overwrite=True) as partial:
        partial.write_text("ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
