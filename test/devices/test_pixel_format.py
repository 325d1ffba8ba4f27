import numpy as np
import pytest

from rpsp_ros.core import InputError
from rpsp_ros.devices.cameras.pixel_format import PixelFormat

ORANGE = {"R": 200, "G": 120, "B": 10, "a": 255}


@pytest.mark.parametrize("bits", [8, 12])
@pytest.mark.parametrize(
    ("name", "tile"),
    [
        *((name, [name]) for name in ("RGB", "BGR", "RGBa", "BGRa")),
        ("BayerRG", ["RG", "GB"]),
        ("BayerGR", ["GR", "BG"]),
        ("BayerGB", ["GB", "RG"]),
        ("BayerBG", ["BG", "GR"]),
    ],
)
def test_every_colour_format_gives_the_same_orange(name, tile, bits):
    values = np.array([[ORANGE[letter] for letter in line] for line in tile], "u1" if bits == 8 else "<u2")
    lines = np.tile(values << (bits - 8), (6 // len(tile), 8 // len(tile))).view(np.uint8)
    memory = bytes(4) + np.pad(lines, ((0, 0), (0, 2))).tobytes()
    image, scale = PixelFormat(f"{name}{bits}").read(memory, (8, 6), 4, 2), 1 if bits == 8 else 256
    assert image.colour().shape == (6, 8, 3) and (image.colour() / scale == [200, 120, 10]).all()
    assert image.grey() / scale == pytest.approx(np.full((6, 8), 131.4), abs=0.5)


@pytest.mark.parametrize("name", ["Mono12p", "BayerRG12Packed", "YCbCr411_8", "RGB8_Planar", "Mono8s"])
def test_other_formats_are_refused_with_one_that_works(name):
    with pytest.raises(InputError, match=f"PixelFormat is {name}; .* Mono8"):
        PixelFormat(name)
