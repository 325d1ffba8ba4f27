"""The library and the `rpsp` command, for pip. The ROS 2 package is built by colcon from CMakeLists.txt."""

from setuptools import find_packages, setup

setup(
    name="rpsp_ros",
    version="0.1.0",
    description="3D scanning of moving things with a projector and two cameras",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(
        include=["rpsp_ros", "rpsp_ros.*"], exclude=["rpsp_ros.nodes", "rpsp_ros.nodes.*"]
    ),
    package_data={"": ["*.html", "*.js"]},
    install_requires=[
        "matplotlib",
        "numba",
        "numpy",
        "opencv-python-headless>=4.5,<5",
        "pillow",
        "pyyaml",
        "scipy",
        "tqdm",
    ],
    extras_require={
        "bags": ["rosbags>=0.11"],
        "hardware": ["harvesters", "hidapi"],
        "html": ["k3d>=3.2"],
        "localization": [
            "open3d-cpu>=0.18; sys_platform == 'linux' and platform_machine == 'x86_64'",
            "open3d>=0.18; sys_platform != 'linux' or platform_machine != 'x86_64'",
        ],
        "raft": ["torch>=2.6", "torchvision"],
        "test": ["hypothesis", "mcap-ros2-support", "playwright", "pytest"],
    },
    entry_points={"console_scripts": ["rpsp = rpsp_ros.cli.main:main"]},
)
