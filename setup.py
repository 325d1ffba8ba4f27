"""The library and the `rpsp` command, for pip. The ROS 2 package is built by colcon from CMakeLists.txt."""

from setuptools import find_packages, setup

# scripts/install-dependencies reads these two without running this file, so they must stay literals.
REQUIRED = [
    "matplotlib",
    "numba>=0.59",
    "numpy",
    "opencv-python-headless>=4.5,<5",
    "pillow",
    "pyyaml",
    "scipy",
    "tqdm",
]
EXTRAS = {
    "bags": ["rosbags>=0.11", "zstandard"],
    "bounce": ["mitsuba>=3.6"],
    "hardware": ["harvesters>=1.4,<1.5", "hidapi"],
    "html": ["k3d>=3.2"],
    "localization": [
        "open3d-cpu>=0.18; sys_platform == 'linux' and platform_machine == 'x86_64'",
        "open3d>=0.18; sys_platform != 'linux' or platform_machine != 'x86_64'",
    ],
    "raft": ["torch>=2.6", "torchvision"],
    "step": ["cascadio>=0.1.1"],
    "view": ["viser>=1.1,<2"],
    "video": ["av>=14", "pygame-ce>=2.5.2"],
    "test": ["grimp", "hypothesis", "mcap-ros2-support", "playwright", "pytest>=6.2", "pytest-xdist"],
}

setup(
    name="rpsp_ros",
    version="0.1.0",
    description="3D scanning of moving things with a projector and one or two cameras",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(
        include=["rpsp_ros", "rpsp_ros.*"], exclude=["rpsp_ros.nodes", "rpsp_ros.nodes.*"]
    ),
    package_data={"": ["*.html", "*.js"]},
    install_requires=REQUIRED,
    extras_require=EXTRAS,
    entry_points={"console_scripts": ["rpsp = rpsp_ros.cli.main:main"]},
)
