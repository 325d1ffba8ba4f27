"""What Linux says about the projector and the cameras on USB, and the settings that would stop them."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

ROOT = Path("/")  # of sys and dev
LIGHTCRAFTER = "0451:6401"
ALLIED_VISION = "1ab2"
USB3_VISION = ("ef", "05")  # an interface's class and subclass
SUPER_SPEED = 5000  # Mbit/s; USB 2 carries a sixth of what one camera sends
MEMORY_PER_CAMERA = 64  # MB: twice its buffers at 816x624, since producers differ in what they queue
_RELOAD = "sudo udevadm control --reload && sudo udevadm trigger"


@dataclass(frozen=True)
class UsbDevice:
    ids: str  # vendor:product
    name: str
    speed: float  # Mbit/s
    node: Path
    bus: int
    is_camera: bool

    def __str__(self) -> str:
        return f"{self.name or 'device'} ({self.ids})"


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def usb_devices() -> list[UsbDevice]:
    """The LightCrafters and the USB3 Vision cameras."""
    folders = sorted(path.parent for path in ROOT.glob("sys/bus/usb/devices/*/idVendor"))
    return [device for device in map(_device, folders) if device.is_camera or device.ids == LIGHTCRAFTER]


def _device(folder: Path) -> UsbDevice:
    vendor, product, name = (_text(folder / name) for name in ("idVendor", "idProduct", "product"))
    bus, number, speed = (
        float(_text(folder / name).replace("unknown", "") or 0) for name in ("busnum", "devnum", "speed")
    )
    interfaces = {
        (_text(path / "bInterfaceClass"), _text(path / "bInterfaceSubClass")) for path in folder.glob("*:*")
    }
    node = ROOT / f"dev/bus/usb/{bus:03.0f}/{number:03.0f}"
    is_camera = vendor == ALLIED_VISION or USB3_VISION in interfaces
    return UsbDevice(f"{vendor}:{product}", name, speed, node, int(bus), is_camera)


def usb_memory() -> int | None:
    """The MB that the kernel lends to all transfers together; 0 is no limit, and None unknown."""
    text = _text(ROOT / "sys/module/usbcore/parameters/usbfs_memory_mb")
    return int(text) if text.isdigit() else None


def usb_problems(devices: list[UsbDevice]) -> Iterator[tuple[str, str]]:
    """Each thing that is wrong, with its remedy."""
    for device in devices:
        rules = f"70-rpsp-{'cameras' if device.is_camera else 'lightcrafter'}.rules"
        if not device.node.exists():
            yield f"{device} has no {device.node}", "in a container, mount /dev/bus/usb"
        elif not os.access(device.node, os.R_OK | os.W_OK):
            remedy = (
                f"copy config/{rules} to /etc/udev/rules.d, see that it names this vendor, and run {_RELOAD}"
            )
            yield f"this user may not open {device}", remedy
        if device.is_camera and 0 < device.speed < SUPER_SPEED:
            yield f"{device} runs at {device.speed:g} Mbit/s", "use a USB 3 port and cable"
    needed = MEMORY_PER_CAMERA * sum(device.is_camera for device in devices)
    if 0 < (memory := usb_memory() or 0) < needed:
        yield (
            f"Linux lends USB transfers {memory} MB, and the cameras need {needed}",
            "run echo 1000 | sudo tee /sys/module/usbcore/parameters/usbfs_memory_mb, "
            "and add usbcore.usbfs_memory_mb=1000 to the kernel's command line",
        )


def camera_hint() -> str:
    """To append to a camera's fault: the first thing that is wrong with USB, or nothing."""
    problem = next(usb_problems([device for device in usb_devices() if device.is_camera]), None)
    return "; {}: {}".format(*problem) if problem else ""
