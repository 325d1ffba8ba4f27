"""Files as cameras, recorders and other programs leave them."""

import io
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from rpsp_ros.core import InputError
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.io.captures.numbering import from_zero, numbered_images
from rpsp_ros.io.images.files import decode_image
from rpsp_ros.io.rigs.foreign.entries import read_entries
from rpsp_ros.io.text.yaml_files import parse_yaml
from rpsp_ros.io.values import number, numbers, typed_name
from rpsp_ros.simulation.defaults import default_speckle


@pytest.mark.parametrize(
    "names",
    [
        ["IMG_9998", "IMG_9999", "IMG_0001", "IMG_0002"],
        ["f65534", "f65535", "f0", "f1"],
        ["IMG_20240501_101557", "IMG_20240501_101559", "IMG_20240501_101600", "IMG_20240501_101601"],
        ["Photo 2024-05-01 at 10.15.10", "Photo 2024-05-01 at 10.15.11", "Photo 2024-05-01 at 10.15.13"],
        ["101558", "101559", "101600", "101602"],
    ],
)
def test_counters_that_wrap_and_times_of_day_leave_no_gaps(tmp_path, names):
    for name in names:
        (tmp_path / f"{name}.png").touch()
    (images,) = from_zero({tmp_path: numbered_images(tmp_path)})
    assert {index: path.stem for index, path in images.items()} == dict(enumerate(names))


def test_a_counter_after_a_time_of_day_still_shows_a_lost_frame(tmp_path):
    for count in (1, 2, 3, 5):
        (tmp_path / f"20240501_101500_{count:04d}.png").touch()
    assert list(numbered_images(tmp_path)) == [1, 2, 3, 5]


@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_orientation_tag_leaves_the_pixels_as_stored(orientation):
    pixels, file, tags = np.arange(24, dtype=np.uint8).reshape(4, 6), io.BytesIO(), Image.Exif()
    tags[274] = orientation
    Image.fromarray(pixels).save(file, "TIFF", exif=tags.tobytes())
    assert np.array_equal(decode_image(file.getvalue(), (6, 4)).values, pixels)


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("k1,k2,k3,p1,p2\n1.5,2,5,3,4\n", [1.5, 2, 3, 4, 5]),
        ("# P1 P2 K1 K2\n3 4 1.5 2\n", [1.5, 2, 3, 4, 0]),
        ("0,1,2,3\n1.5,2,3,4\n", [1.5, 2, 3, 4]),
    ],
)
def test_a_distortion_is_read_by_its_own_header(tmp_path, text, meant):
    (path := tmp_path / "D.csv").write_text(text)
    assert read_entries(str(path))[""].ravel().tolist() == meant


FINITE = st.floats(-1e4, 1e4).map(lambda value: round(value, 5))


@given(st.lists(FINITE, min_size=2, max_size=6), st.sampled_from([", ", "; ", " ", ",", ";"]), st.booleans())
def test_a_typed_list_is_read_as_meant_or_is_refused(values, separator, decimal_comma):
    words = [
        f"{value:.5f}".replace(".", "," if decimal_comma and separator != "," else ".") for value in values
    ]
    try:
        read = numbers(parse_yaml(f"d: [{separator.join(words)}]")["d"], "d")
    except InputError:
        assert decimal_comma
    else:
        assert read == values


@given(st.text(max_size=12))
def test_any_text_is_a_finite_number_or_is_refused(text):
    try:
        assert np.isfinite(number(text, "x"))
    except InputError as error:
        assert str(error).startswith("x ")


@given(st.from_regex(r"[0-9]{1,4}(\.[0-9]{1,3})?|0x1F|1e3|on|No|true|1_000|2024-05-01|12:30", fullmatch=True))
def test_a_name_stays_as_it_was_typed(name):
    assert Path(typed_name(parse_yaml(f"patterns: {name}")["patterns"], "patterns")).name == name


@pytest.mark.parametrize("typed", ["My dots.png", '"My dots.png"', "'My dots.png'"])
def test_a_speckles_file_name_may_hold_spaces(typed):
    asked = []
    cycle, _ = parse_description(
        [f"U F0 F1 F2 F3 speckle image={typed} U"],
        32.0,
        lambda name: asked.append(name) or default_speckle((320, 240)),
    )
    assert asked == ["My dots.png"] and len(cycle) == 7
