"""Which environment variables the running ROS distribution obeys."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import get_package_share_directory

ONLY, RANGE = "ROS_LOCALHOST_ONLY", "ROS_AUTOMATIC_DISCOVERY_RANGE"
_LOCALHOST = {ONLY: "1", RANGE: "LOCALHOST"}
_OLD_PROFILE, _NEW_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


@dataclass(frozen=True)
class Distribution:
    """Of several variables, the current one comes first."""

    localhost_variables: tuple[str, ...]
    profile_variables: tuple[str, ...]
    profile_file: str  # which Fast DDS loads from the working folder

    def confined_to_localhost(self, environment: Mapping[str, str]) -> bool:
        return any(environment.get(name) == _LOCALHOST[name] for name in self.localhost_variables)

    def ignored_variables(self, environment: Mapping[str, str]) -> list[str]:
        """A warning for each wish that is stated only in another distribution's words."""
        warnings, localhost, profile = [], self.localhost_variables[0], self.profile_variables[0]
        if not self.confined_to_localhost(environment):
            warnings += [
                f"this ROS distribution ignores {name}; set {localhost}={_LOCALHOST[localhost]}"
                for name, value in _LOCALHOST.items()
                if environment.get(name) == value
            ]
        if environment.get(_NEW_PROFILE) and not any(map(environment.get, self.profile_variables)):
            warnings.append(f"this ROS distribution ignores {_NEW_PROFILE}; set {profile}")
        return warnings


HUMBLE = Distribution((ONLY,), (_OLD_PROFILE,), "DEFAULT_FASTRTPS_PROFILES.xml")
JAZZY = Distribution((RANGE, ONLY), (_OLD_PROFILE,), "DEFAULT_FASTRTPS_PROFILES.xml")
KILTED = Distribution((RANGE,), (_NEW_PROFILE, _OLD_PROFILE), "DEFAULT_FASTDDS_PROFILES.xml")
_FIRST_RCLPY = ((8, KILTED), (4, JAZZY), (0, HUMBLE))  # major versions; Iron, with 4, behaves as Jazzy


def running_distribution() -> Distribution:
    """By rclpy's version, as ROS_DISTRO is unset on wheels and in many services."""
    manifest = ElementTree.parse(Path(get_package_share_directory("rclpy"), "package.xml"))
    major = int(manifest.findtext("version", "0").split(".")[0])
    return next(distribution for first, distribution in _FIRST_RCLPY if major >= first)
