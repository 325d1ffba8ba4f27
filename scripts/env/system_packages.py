"""Usage: system_packages.py NEED...
Installs the Debian or Ubuntu packages that the needs lack, or else prints the one command that does.
"""

import ctypes
import importlib.util
import os
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path


def has_library(name: str) -> bool:
    try:
        ctypes.CDLL(name)
    except OSError:
        return False
    return True


def _library(name: str) -> Callable[[], bool]:
    return partial(has_library, name)


# For each need, its packages and the tests of their presence, which hold on any Linux.
NEEDS: dict[str, dict[str, Callable[[], object]]] = {
    "pip": {"python3-pip": lambda: importlib.util.find_spec("pip")},
    "build": {
        "cmake": partial(shutil.which, "cmake"),
        "g++": partial(shutil.which, "g++"),
        "make": partial(shutil.which, "make"),
        "python3-dev": Path(sysconfig.get_path("include"), "Python.h").exists,
        "python3-venv": lambda: importlib.util.find_spec("ensurepip"),
    },
    # What Open3D links to. Its libusb comes from a wheel, but no wheel has these.
    "localization": {
        "libegl1": _library("libEGL.so.1"),
        "libgl1": _library("libGL.so.1"),
        "libidn2-0": _library("libidn2.so.0"),
        "libudev1": _library("libudev.so.1"),
    },
    "bounce": {"libllvm19": _library("libLLVM-19.so")},
    "arm": {
        "debian-archive-keyring": Path("/usr/share/keyrings/debian-archive-keyring.gpg").exists,
        "mmdebstrap": partial(shutil.which, "mmdebstrap"),
        "qemu-user": partial(shutil.which, "qemu-aarch64"),
    },
    # Without these, the tests of the pages, of two machines and of an office projector skip.
    "ci": {
        "chromium": partial(shutil.which, "chromium"),
        "iproute2": partial(shutil.which, "ip"),
        "xvfb": partial(shutil.which, "Xvfb"),
        "libxext6": _library("libXext.so.6"),
    },
}


def provide(needs: Iterable[str]) -> None:
    """Ends the program if something is missing and may not be installed."""
    missing = [package for need in needs for package, present in NEEDS.get(need, {}).items() if not present()]
    if missing and not _install(missing):
        sys.exit(
            "Some system packages are missing. On Debian or Ubuntu, run this and then try again:\n\n"
            f"    sudo apt-get update && sudo apt-get install {' '.join(missing)}\n"
        )


def _install(packages: list[str]) -> bool:
    """Only as root, or where sudo asks for no password."""
    sudo = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if not all(map(shutil.which, ["apt-get", *sudo[:1]])) or not _succeeds([*sudo, "true"]):
        return False
    print(f"installing the system packages {' '.join(packages)}...", file=sys.stderr)
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    _succeeds([*apt, "update"])  # one source that fails need not stop the rest
    return _succeeds([*apt, "install", "--no-install-recommends", *packages])


def _succeeds(command: list[str]) -> bool:
    return subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode == 0


if __name__ == "__main__":
    provide(sys.argv[1:])
