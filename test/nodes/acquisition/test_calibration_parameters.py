from dataclasses import replace

import numpy as np
import pytest

from rpsp_ros.core import InputError, Rig
from rpsp_ros.io import write_rig
from rpsp_ros.io.images.files import write_image
from rpsp_ros.nodes.acquisition.calibration_parameters import CalibrationParameters
from rpsp_ros.nodes.messages.calibration import CalibrationReader
from rpsp_ros.nodes.outputs.transforms import rig_transforms
from rpsp_ros.simulation import default_rig, default_sequence
from rpsp_ros.simulation.defaults import with_known_speckle

RIG = default_rig(binning=8)
GRAY = ("white, fringes steps=6 period=32, gray bits=6 width=32, black",)


class Sensor:
    def __init__(self, **given):
        self.resolver = CalibrationParameters(RIG, default_sequence())
        self.set(**given)

    def set(self, **changes):
        self.now = self.resolver.resolve({name.replace("__", "."): value for name, value in changes.items()})
        self.resolver.accept(self.now)
        return self.now


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibration")
    write_rig(folder / "rig.yaml", replace(RIG, projector=replace(RIG.projector, t=RIG.projector.t * 1.1)))
    write_rig(folder / "stereo.yaml", Rig(RIG.primary, None, RIG.secondary))
    width, height = RIG.projector.size
    for place, (period, step) in enumerate((period, step) for period in (40, 1600) for step in range(3)):
        row = 127.5 + 127.5 * np.cos(2 * np.pi * (np.arange(width) / period - step / 3))
        write_image(folder / "patterns" / f"{place}.pgm", np.tile(row.round().astype(np.uint8), (height, 1)))
    return {name: str(folder / name) for name in ("rig.yaml", "stereo.yaml", "patterns")}


@pytest.mark.parametrize(
    "given",
    [
        {"depth_range": (0.4, 0.6), "period": 33.0, "primary__D": (-0.1, 0.0, 0.0, 0.0)},
        {"rig_file": "rig.yaml", "primary__D": (-0.1, 0.0, 0.0, 0.0)},
        {"patterns": "patterns"},
        {"rig_file": "stereo.yaml", "cycle": GRAY},
        {
            "secondary__size": (0, 0),
            "cycle": with_known_speckle(default_sequence(), RIG.projector.size).cycle,
        },
    ],
    ids=["single values", "a file and a value", "patterns", "no projector", "known speckle"],
)
def test_a_dump_loads_to_the_same_calibration(files, given):
    sensor = Sensor(**{name: files.get(value, value) for name, value in given.items()})
    dump, message = dict(sensor.now.values), sensor.now.calibration.message
    assert message.id != Sensor().now.calibration.message.id
    assert sensor.set(**dump).values == dump and not sensor.now.warnings
    for name in ("cycle", "patterns", "period", "primary.D", "rig_file", "sequence_file"):
        assert sensor.set(**{name: dump[name]}).calibration.message == message
    assert Sensor(rig_file=files["rig.yaml"]).set(**dump).calibration.message == message
    assert CalibrationReader()(message).message == message


def test_stored_values_that_override_a_new_rig_file_are_named(files):
    dump = Sensor().now.values
    (warning,) = Sensor(**{**dump, "rig_file": files["rig.yaml"]}).now.warnings
    assert "overridden by the parameters projector.t;" in warning


def test_a_file_that_has_changed_is_taken_again(tmp_path):
    write_rig(path := tmp_path / "rig.yaml", RIG)
    sensor = Sensor(rig_file=str(path), primary__D=(-0.1, 0.0, 0.0, 0.0))
    write_rig(path, changed := replace(RIG, projector=replace(RIG.projector, gamma=2.2)), overwrite=True)
    assert sensor.set(rig_file=str(path)).calibration.rig == changed


def test_patterns_show_only_while_they_are_in_force(files):
    sensor = Sensor(patterns=files["patterns"])
    assert [round(group.period) for group in sensor.now.calibration.sequence.groups] == [40, 1600]
    with pytest.raises(InputError, match="period has no effect"):
        sensor.set(period=32.0)
    with pytest.raises(InputError, match="either it or them"):
        sensor.set(patterns=files["patterns"], cycle=GRAY)
    assert sensor.set(cycle=GRAY).values["patterns"] == ""
    sensor.set(patterns=files["patterns"])
    assert sensor.set(patterns="").calibration.sequence == default_sequence()


def test_the_order_comes_back_with_a_cycle_that_allows_it():
    sensor = Sensor(order=3)
    assert sensor.set(cycle=("U", "F0", "F1", "F2", "F3", "S")).values["order"] == 0
    assert sensor.set(cycle=default_sequence().cycle).values["order"] == 3


def test_a_rig_without_a_projector_has_no_frame_for_one():
    transforms = rig_transforms(Rig(RIG.primary, None, RIG.secondary), "a_", 0).transforms
    assert [item.child_frame_id for item in transforms] == [
        "a_primary_optical_frame",
        "a_secondary_optical_frame",
    ]
