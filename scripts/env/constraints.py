"""Which versions pip may choose, so that the other programs on this Python keep working."""

import re
from collections.abc import Callable
from importlib import metadata

Version = Callable[[str], str | None]  # a package's installed version

# A distribution's compiled modules and pytest plugins are built against these.
KEPT = ("coverage", "matplotlib", "pillow", "pytest", "pyyaml", "scipy")
OLDEST_NUMPY = (1, 22)  # that Numba 0.59 takes; 1.24 drops np.float, which Humble's packages still use
OLDEST_COVERAGE = (7, 6, 1)  # beside which Numba 0.62 and later import


def installed_version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def release(version: str | None) -> tuple[int, ...]:
    """1.21.5rc1 as (1, 21, 5); empty for a package that is missing."""
    match = re.match(r"\d+(\.\d+)*", version or "")
    return tuple(map(int, match[0].split("."))) if match else ()


def constraints(version: Version = installed_version) -> list[str]:
    """The lines of a constraints file for pip."""
    kept = [f"{package}=={version(package)}" for package in KEPT if version(package)]
    return [*kept, *_numpy(version), *_numba(version), "setuptools<80"]  # the last for colcon


def _numpy(version: Version) -> list[str]:
    if not version("numpy"):
        return []
    if release(version("numpy")) < OLDEST_NUMPY:
        return ["numpy=={}.{}.*".format(*OLDEST_NUMPY)]
    return [f"numpy=={version('numpy')}"]


def _numba(version: Version) -> list[str]:
    """NumPy 1 is the mark of a distribution, whose old coverage may yet arrive with colcon."""
    old_coverage = () < release(version("coverage")) < OLDEST_COVERAGE
    distribution = release(version("numpy"))[:1] == (1,) and release(version("numba")) < (0, 62)
    return ["numba<0.62"] if old_coverage or distribution else []
