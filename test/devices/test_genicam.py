"""Against Viky, the producer in the genicam wheel: it runs free, has no timestamps and opens no socket."""

import signal
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from rpsp_ros.core import InputError
from rpsp_ros.devices.cameras.features import TRIGGERED
from rpsp_ros.devices.cameras.genicam import GenICamCameras
from rpsp_ros.devices.cameras.stream import Stream
from rpsp_ros.devices.errors import DeviceError

pytest.importorskip("harvesters")
VIKY = Path(pytest.importorskip("genicam").__file__).with_name("viky.cti")
FEATURES = ("PixelFormat=Mono8", "Width=160", "Height = 120", "AcquisitionFrameRate=max")


@pytest.fixture
def viky():
    made = []

    def make(names=("0", "VikyTL_DEV_blue"), features=FEATURES, producer=VIKY, exposure=0.002):
        made.append(GenICamCameras(str(producer), names, features, exposure, 200.0, time.time))
        made[-1].open()
        return made[-1]

    yield make
    for cameras in made:
        cameras.close()


def take(cameras, count):
    pictures = ([], [])
    while min(map(len, pictures)) < count:
        camera, picture = cameras.read(30)
        pictures[camera].append(picture)
    return pictures


def test_both_cameras_deliver_and_can_be_opened_again(viky):
    handler, began = signal.getsignal(signal.SIGINT), time.time()
    cameras = viky()
    assert signal.getsignal(signal.SIGINT) is handler
    for _ in range(2):
        for pictures in take(cameras, 70):  # more than there are buffers
            assert {(picture.image.shape, picture.image.dtype.name) for picture in pictures} == {
                ((120, 160), "uint8")
            }
            assert pictures[0].stamp == 1 / 200
            assert np.diff([picture.stamp for picture in pictures]).min() == pytest.approx(1 / 200)
            assert began - 0.001 < pictures[0].arrival < pictures[-1].arrival < time.time()
            assert not np.array_equal(pictures[0].image, pictures[64].image)
        cameras.close()
        cameras.close()
        cameras.open()


def test_a_colour_camera_gives_grey_images_and_their_colour(viky):
    for picture, *_ in take(viky(features=("PixelFormat=RGBa8", *FEATURES[1:])), 1):
        colour = picture.colour()
        assert colour.shape == (120, 160, 3) and np.ptp(colour, axis=2).any()
        clipped = colour.max(axis=2) == 255
        assert np.abs(picture.image - np.where(clipped, 255, colour @ [0.299, 0.587, 0.114])).max() <= 1


def test_a_stall_leaves_a_gap_in_the_stamps(viky):
    cameras, deadline = viky(), time.monotonic() + 60
    stamps = [take(cameras, 1)[0][-1].stamp]
    while np.diff(stamps).max(initial=0) < 1.5 / 200:
        assert time.monotonic() < deadline
        time.sleep(0.6)
        stamps += [picture.stamp for picture in take(cameras, 66)[0]]


def test_a_camera_that_goes_away_is_a_passing_fault(viky):
    with pytest.raises(DeviceError, match=r"camera 7: not connected; viky.cti finds 0 \(Viky\), 1"):
        viky(("0", "7"))
    cameras = viky()
    take(cameras, 1)
    cameras._harvester.image_acquirers[1].data_streams[0].module.close()
    with pytest.raises(DeviceError, match="camera VikyTL_DEV_blue: unplugged"):
        take(cameras, 100)
    cameras.close()
    cameras.open()
    take(cameras, 1)


@pytest.mark.parametrize("broken", [(), ("stop_acquisition", "flush_buffer_queue", "close")])
def test_a_camera_that_dies_while_it_streams_is_found_again(viky, monkeypatch, broken):
    """Its registers fail, and its stream gives no buffer back while it runs, as a real producer's does."""
    gentl = pytest.importorskip("genicam.gentl")
    cameras, stopped = viky(("0",)), []
    stop, revoke = gentl.DataStream.stop_acquisition, gentl.DataStream.revoke_buffer
    assert cameras.read(30)

    def fail(*_):
        raise gentl.IoException("the device is gone")

    with monkeypatch.context() as patch:
        patch.setattr(gentl.Port, "write", fail)
        patch.setattr(gentl.DataStream, "stop_acquisition", lambda *args: stopped.append(stop(*args)))
        patch.setattr(gentl.DataStream, "revoke_buffer", lambda *args: revoke(*args) if stopped else fail())
        for name in broken:
            patch.setattr(gentl.DataStream, name, fail)
        cameras.close()
    cameras.open()
    assert cameras.read(30)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"features": TRIGGERED}, "cannot set DeviceLinkThroughputLimit"),
        ({"features": ("Width=9999",)}, r"Width to 9999: .* 800\.$"),
        ({"features": ("Width",)}, "Name=Value"),
        ({"names": ("",)}, "serial number; viky.cti finds 0"),
        ({"names": ("1", "1")}, "both"),
        ({"producer": "missing.cti"}, "must be the .cti file"),
        ({"producer": __file__}, "does not load"),
    ],
)
def test_refuses_what_cannot_work(viky, options, cause):
    with pytest.raises(InputError, match=cause):
        viky(**options)


def test_the_exposure_goes_to_the_feature_that_names_it(viky):
    cameras = viky(features=(*FEATURES, "BouncingBallSize={exposure_us}"), exposure=15e-6)
    sizes = [
        acquirer.remote_device.node_map.BouncingBallSize for acquirer in cameras._harvester.image_acquirers
    ]
    assert [size.value for size in sizes] == [15, 15]
    cameras.set_exposure(25e-6)
    assert [size.value for size in sizes] == [25, 25]


@pytest.mark.parametrize(("latch_units", "middle"), [(1e9, 500.001), (125e6, 500.009)])
def test_timestamps_padding_and_twelve_bits_which_viky_lacks(latch_units, middle):
    """The exposure begins at 20 s on the camera and 500 s here, and its image is fetched 10 ms later."""
    pixels = np.arange(12, dtype="<u2").reshape(3, 4) * 300
    buffer = SimpleNamespace(timestamp_ns=20e9, width=3, height=3, padding_x=2, image_offset=4)
    buffer.raw_buffer, buffer.parent = bytes(4) + pixels.tobytes(), SimpleNamespace(queue_buffer=id)
    node_map = SimpleNamespace(
        PixelFormat=SimpleNamespace(value="Mono12"),
        TimestampLatch=SimpleNamespace(execute=int),
        TimestampLatchValue=SimpleNamespace(value=20.01 * latch_units),
    )
    acquirer = SimpleNamespace(remote_device=SimpleNamespace(node_map=node_map), min_num_buffers=1, start=int)
    acquirer.try_fetch = lambda **_: buffer
    picture = Stream(acquirer, 0.002, 454, lambda: 500.01).take()
    assert (picture.stamp, picture.arrival) == pytest.approx((20, middle), abs=1e-6)
    assert np.array_equal(picture.image, pixels[:, :3] * 16)
