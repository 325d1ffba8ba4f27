"""Makes the ROS 2 wheels in the running virtual environment fit to build and run this package."""

import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy as np

PREFIX = Path(sys.prefix)
TF2_MSGS = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<package format="3">
  <name>tf2_msgs</name><version>0.0.0</version><description>The message of /tf</description>
  <maintainer email="rpsp_ros@example.org">The rpsp_ros project</maintainer><license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend><depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


def mend_include_folders() -> None:
    """The wheels' CMake exports name the Python and NumPy headers of the machine that built them."""
    for path in (PREFIX / "share").rglob("*.cmake"):
        text = path.read_text()
        mended = re.sub(r'/opt/python/cp3[^;"]*/numpy/_?core/include', np.get_include(), text)
        mended = re.sub(r'/opt/python/cp3[^;"]*/include/python[\d.]+', sysconfig.get_path("include"), mended)
        if mended != text:
            path.write_text(mended)


def generate_tf2_msgs() -> None:
    """No wheel has the message of /tf."""
    with tempfile.TemporaryDirectory() as folder:
        source, build = Path(folder, "source"), Path(folder, "build")
        for name, text in TF2_MSGS.items():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            (source / name).write_text(text)
        options = [f"-DCMAKE_INSTALL_PREFIX={PREFIX}", f"-DPython3_EXECUTABLE={sys.executable}", "-Wno-dev"]
        for arguments in (["-S", source, "-B", build, *options], ["--build", build, "-j4", "-t", "install"]):
            subprocess.run(["cmake", *arguments], check=True)


if __name__ == "__main__":
    mend_include_folders()
    generate_tf2_msgs()
