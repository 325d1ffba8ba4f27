"""The work of scripts/install-dependencies. It needs nothing but the standard library and pip."""

import argparse
import ast
import os
import subprocess
import sys
import tempfile
from importlib import invalidate_caches
from importlib.util import find_spec
from pathlib import Path

import system_packages
from constraints import constraints, installed_version, release

ROOT = Path(__file__).resolve().parents[2]
ON_REQUEST = ("bounce", "raft", "test")  # extras that are large, or that only developers need
LIBUSB = "libusb-1.0.so.0"
CHECKED = ("numpy", "cv2", "scipy.optimize", "matplotlib", "numba")  # what a wrong NumPy breaks


def declared(name: str) -> list[str] | dict[str, list[str]]:
    """REQUIRED or EXTRAS, from setup.py."""
    statements = ast.parse((ROOT / "setup.py").read_text()).body
    values = {item.targets[0].id: item.value for item in statements if isinstance(item, ast.Assign)}
    return ast.literal_eval(values[name])


def is_provided(requirement: str) -> bool:
    """Whether the library is here under a name that pip does not know it by, such as a distribution's cv2."""
    if requirement.startswith("opencv"):
        return find_spec("cv2") is not None
    return requirement.startswith("open3d") and release(installed_version("open3d")) >= (0, 18)


def destination() -> list[str]:
    """The system's own Python is added to in the user's folder, where pip removes nothing of apt's."""
    return ["--user"] if sys.prefix == sys.base_prefix == "/usr" else []


def pip_install(requirements: list[str], options: list[str]) -> bool:
    wanted = [requirement for requirement in requirements if not is_provided(requirement)]
    environment = {**os.environ, "PIP_BREAK_SYSTEM_PACKAGES": "1"} if destination() else None
    with tempfile.NamedTemporaryFile("w", prefix="constraints-", suffix=".txt") as file:
        file.write("\n".join(constraints()))
        file.flush()
        command = [sys.executable, "-m", "pip", "install", "--prefer-binary", f"--constraint={file.name}"]
        code = subprocess.run([*command, *destination(), *options, *wanted], env=environment).returncode
    invalidate_caches()
    return code == 0


def install(extras: list[str], options: list[str]) -> list[str]:
    """Returns the extras that could not be had, as where a library has no wheel for this machine."""
    required, offered = declared("REQUIRED"), declared("EXTRAS")
    if pip_install([*required, *(item for extra in extras for item in offered[extra])], options):
        return []
    if not extras or not pip_install(required, options):
        sys.exit(f"install-dependencies: pip failed, held to {', '.join(constraints())}")
    return [extra for extra in extras if not pip_install([*required, *offered[extra]], options)]


def provide_libusb(options: list[str]) -> None:
    """Links a wheel's libusb into Open3D's folder, where it looks first."""
    if system_packages.has_library(LIBUSB) or not pip_install(["libusb-package"], options):
        return
    link = _folder("open3d") / LIBUSB
    link.unlink(missing_ok=True)
    link.symlink_to(next(_folder("libusb_package").glob("libusb-1.0.so*")))


def _folder(package: str) -> Path:
    """Asks a new process, since the user's folder may not have existed when this one began."""
    code = f"import importlib.util; print(importlib.util.find_spec({package!r}).origin)"
    return Path(subprocess.check_output([sys.executable, "-c", code], text=True).strip()).parent


def check_imports(modules: list[str]) -> None:
    result = subprocess.run([sys.executable, "-c", f"import {', '.join(modules)}"], capture_output=True)
    if result.returncode:
        sys.exit(
            f"{result.stderr.decode(errors='replace')}\ninstall-dependencies: the libraries do not load. "
            "If pip has put another NumPy over your distribution's, run this and then try again:\n\n"
            f"    {sys.executable} -m pip uninstall numpy numba\n"
        )


def parse_arguments(description: str) -> tuple[argparse.Namespace, list[str]]:
    offered = list(declared("EXTRAS"))
    usual = [extra for extra in offered if extra not in ON_REQUEST]
    parser = argparse.ArgumentParser(
        description=description, epilog="Other options go to pip; write them as --name=value."
    )
    parser.add_argument("extras", nargs="*", metavar="EXTRA", help=f"any of {', '.join(offered)}")
    parser.add_argument("--minimal", action="store_true", help=f"leave out {', '.join(usual)}, unless named")
    args, options = parser.parse_known_args()
    if unknown := set(args.extras) - set(offered):
        parser.error(f"there is no extra {min(unknown)!r}; choose from {', '.join(offered)}")
    args.wanted = list(dict.fromkeys([*args.extras, *([] if args.minimal else usual)]))
    return args, options


def main(description: str) -> int:
    args, options = parse_arguments(description)
    system_packages.provide(["pip", *args.wanted])
    print(f"installing into {sys.executable}" + (", for this user" if destination() else ""), flush=True)
    failed = install(args.wanted, options)
    with_open3d = "localization" in args.wanted and "localization" not in failed
    if with_open3d:
        provide_libusb(options)
    check_imports([*CHECKED, *(["open3d"] if with_open3d else [])])
    for extra in failed:
        print(f"install-dependencies: the extra {extra} cannot be installed here; see above", file=sys.stderr)
    if not set(failed) & set(args.extras):
        print("rpsp_ros has the libraries that it needs")
        return 0
    return 1
