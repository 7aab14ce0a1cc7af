"""An ament_python package that also installs with pip."""

import shutil
from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

HERE = Path(__file__).resolve().parent
MANIFEST = ElementTree.parse(HERE / "package.xml")

# What runs the node, and builds its interfaces, without a ROS install: the versions that were tested.
WHEELS = {
    "kilted": """rclpy[fastrtps]==9.1.2 common-interfaces==5.5.1 rosidl-core-generators==0.3.1
        rosidl-default-generators==1.7.1 ament-package==0.17.2 ament-cmake==2.7.3
        ament-cmake-include-directories==2.7.3 ament-cmake-ros-core==0.14.5""",
    "jazzy": """rclpy[fastrtps]==7.1.6 common-interfaces==5.3.6 rosidl-core-generators==0.2.0
        rosidl-default-generators==1.6.0 ament-package==0.16.4 ament-cmake==2.5.4
        ament-cmake-include-directories==2.5.4 ament-cmake-gmock==2.5.4 ament-cmake-gtest==2.5.4
        ament-cmake-pytest==2.5.4 ament-cmake-ros==0.12.0 python-cmake-module==0.11.1""",
}


def ros_wheels(distro: str) -> list[str]:
    """Return the requirements of one distribution's extra."""
    tools = ["ros-domain-coordinator", "catkin_pkg", "cmake>=3.21,<4", "setuptools"]
    return [f"ros-{distro}-{wheel}" for wheel in WHEELS[distro].split()] + tools


class BuildWithInterfaces(build_py):
    """Ships the source of rot_convert_msgs inside the package, where `definitions_folder` finds it."""

    def run(self) -> None:
        super().run()
        shipped = Path(self.build_lib, "rot_convert", "_interfaces")
        shutil.copytree(HERE / "rot_convert_msgs", shipped, dirs_exist_ok=True)


LOGS = ["openpyxl>=3.0.9", "pymavlink>=2.4.42", "pyulog>=1.0.1"]
BENCHMARK_PEERS = ["numpy-quaternion", "pytransform3d", "pandas", "polars"]
TEST = [
    "pytest>=6.2,<9",
    "pytest-xdist>=3.2",
    "hypothesis",
    "transforms3d",
    "scipy",
    "mpmath",
    "mcap",
    "mcap-ros2-support",
    "psutil",
]

setup(
    name="rot_convert",
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["rot_convert", "rot_convert.*"]),
    package_data={"rot_convert": ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/rot_convert"]),
        ("share/rot_convert", ["package.xml"]),
        ("share/rot_convert/launch", glob("launch/*.launch.py")),
        ("share/rot_convert/config", glob("config/*")),
    ],
    # scripts/test-lowest tries each lower bound. Most are the versions of Ubuntu 22.04, where Humble runs.
    install_requires=[
        "numpy>=1.21.5",
        # For recordings alone. The node and the library run without the rest of this list.
        "rosbags>=0.11.9,<0.12",
        'backports.zstd>=1.0; python_version < "3.14"',
        "lz4>=3.1.10",
        "ruamel.yaml>=0.17.16",
        "matplotlib>=3.5.1",
        "orjson>=3.6.4",
    ],
    extras_require={
        "ros": ros_wheels("kilted"),
        "ros-jazzy": ros_wheels("jazzy"),
        "logs": LOGS,
        "test": TEST,
        "dev": [*LOGS, *TEST, *BENCHMARK_PEERS, "ruff==0.17.8", "mypy==2.5.0"],
    },
    entry_points={
        "console_scripts": [
            "rot_convert = rot_convert.cli.main:main",
            "rot_convert_node = rot_convert.cli.main:node_main",
        ]
    },
    cmdclass={"build_py": BuildWithInterfaces},
    zip_safe=False,
)
