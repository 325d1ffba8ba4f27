"""The assistant in closed loop: the LightCrafter's model lights the simulator's optics."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from devices.bench import WiredCameras

from rpsp_ros.core import InputError, Sequence
from rpsp_ros.core.patterns.description import parse_description
from rpsp_ros.devices.exposure import AutoExposure, Lighting, Meter, settle
from rpsp_ros.devices.exposure.choice import GOOD
from rpsp_ros.devices.hardware import HardwareSource
from rpsp_ros.devices.projector import LightCrafter, scan_program
from rpsp_ros.simulation import Optics, Simulator, default_rig, default_sequence

SEQUENCE = default_sequence()


@cache
def light(**optics):
    """The primary camera's view of each pattern, without noise or a black level."""
    optics = Optics(noise=0, black_level=0, **optics)
    frames = Simulator("still", default_rig(binning=8), optics=optics).frames(11)
    return dict(
        zip((0, 1, 2, 3, 4, 1, 2, 3, 4, 0, 5), (f.primary.astype(float) for f in frames), strict=True)
    )


class Desk:
    """`gain` stands for the apertures and the albedo; `extra` is light per second that is not the scene's."""

    def __init__(self, dlpc350, gain, ambient=0.1, extra=0.0):
        self.dlpc350, self.gain, self.ambient, self.extra = dlpc350, gain, ambient, extra
        self.random, self.projected, self.room = (
            np.random.default_rng(0),
            light(ambient=0),
            light(brightness=0, ambient=165),
        )
        projector = (LightCrafter(), scan_program(SEQUENCE, 0.0019))
        self.source = HardwareSource(WiredCameras(dlpc350, self.see), projector, SEQUENCE, None)
        self.limits = self.source.limits(0, 0, 200)

    def see(self, entry, _):
        exposure, led = self.dlpc350.timing[0] / 1e6, (255 - self.dlpc350.values[0x0B01][2]) / 100
        assert exposure == (self.source.cameras.exposure or 0.0019)
        image = self.projected[entry.number] * led**0.8 + self.room[0] * self.ambient + self.extra
        image = image * self.gain * exposure / 0.0019
        image += 2 + self.random.standard_normal(image.shape) * np.sqrt(image / 90 + 0.09)
        self.white = image if entry.number == 0 else getattr(self, "white", image)
        return [np.clip(image.round(), 0, 255).astype(np.uint8)] * 2

    @property
    def peak(self):
        """Of the lit surface under white light, as if the camera never saturated."""
        return np.quantile(self.white[(self.projected[0] > 20) & (self.extra == 0)], 0.99) / 255


@pytest.mark.parametrize(("gain", "ambient"), [(0.9, 0.1), (2.5, 0.1), (12, 0.1), (40, 0.02), (2, 2.0)])
def test_fills_the_cameras_range_without_saturating(dlpc350, gain, ambient):
    desk = Desk(dlpc350, gain, ambient)
    message = settle(desk.source, desk.limits)
    assert GOOD[0] - 0.03 < desk.peak < 0.98
    assert message.startswith(f"{desk.source.lighting}: ")
    assert desk.source.lighting.level == 200 or desk.source.lighting.exposure < 250e-6
    assert dlpc350.starts <= 8 and not dlpc350.lit and not dlpc350.refusals


def test_a_lamp_in_view_does_not_darken_the_scene(dlpc350):
    lamp = np.zeros_like(light(ambient=0)[0])
    lamp[:15] = 1e5
    desk = Desk(dlpc350, 2, extra=lamp)
    settle(desk.source, desk.limits)
    assert GOOD[0] - 0.03 < desk.peak < 0.98


@pytest.mark.parametrize(("gain", "remedy"), [(0.1, "open the apertures"), (2000, "close the apertures")])
def test_says_what_to_do_beyond_its_limits(dlpc350, gain, remedy):
    desk = Desk(dlpc350, gain)
    assert remedy in settle(desk.source, desk.source.limits(0.0003, 0.001, 150))
    assert desk.source.lighting == (Lighting(0.001, 150) if gain < 1 else Lighting(0.0003, 10))


def test_leaves_the_lighting_alone_if_nothing_is_lit(dlpc350):
    desk = Desk(dlpc350, 0)
    with pytest.raises(InputError, match="nothing in view is lit"):
        settle(desk.source, desk.limits)
    assert desk.source.lighting == Lighting(0.0019, 100) and not dlpc350.lit


def test_the_automatic_mode_follows_the_scene_and_then_holds_still(dlpc350):
    desk, automatic = Desk(dlpc350, 1), AutoExposure()

    def run(readings):
        for _ in range(readings):
            last = desk.source.reading
            while desk.source.reading in (last, None):
                desk.source.read(0.001)
            automatic.follow(desk.source, desk.limits)

    desk.source.start()
    for desk.gain, readings in ((4, 7), (1.5, 14)):
        run(readings)
        starts = dlpc350.starts
        run(3)
        assert GOOD[0] - 0.03 < desk.peak < 0.98 and dlpc350.starts == starts
    desk.source.stop()


def reading(sequence, albedo):
    meter, x = Meter(sequence, 1, Lighting(0.001, 100)), np.arange(200) * np.ones((100, 1))
    for pattern in sequence.patterns:
        meter.add(
            0, 0.0, np.clip(65535 * albedo * pattern.profile(x) * pattern.brightness, 0, 65535).astype("u2")
        )
    return meter.reading.peak


def test_highlights_may_saturate_and_so_may_the_bright_fringes_of_two_brightnesses():
    albedo = np.full((100, 200), 0.17)
    albedo[:3] = 20
    assert reading(SEQUENCE, albedo) == pytest.approx(0.85, abs=0.01)
    cycle, period = parse_description(
        ["fringes steps=4 period=32, fringes steps=4 period=32 brightness=0.25"]
    )
    albedo[:50] = 3.4
    assert reading(Sequence(cycle, period, 454, (0.4, 0.6)), albedo) == pytest.approx(0.85, abs=0.03)
    assert reading(replace(SEQUENCE, period=32), albedo) == 1
