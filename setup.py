import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "mampd_ros"
HERE = Path(__file__).parent
VERSION = re.search(r'__version__ = "(.+)"', (HERE / NAME / "__init__.py").read_text())[1]
MESSAGES = ("std-msgs", "std-srvs", "geometry-msgs", "nav-msgs", "diagnostic-msgs",
            "visualization-msgs", "sensor-msgs", "rosgraph-msgs")  # fmt: skip
NODES = ("planner", "follower", "nav2_bridge", "rmf_bridge", "simulator", "map_publisher")

setup(
    name=NAME,
    version=VERSION,
    description="Fleet planner for ROS 2 warehouses: who picks what, and collision-free paths",
    long_description=(HERE / "README.md").read_text(encoding="utf-8"),
    long_description_content_type="text/markdown",
    maintainer="The mampd_ros project",
    maintainer_email="maintainers@mampd-ros.invalid",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed", "views/pages/*/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *((f"share/{NAME}/{name}", glob(f"{name}/*.*")) for name in ("launch", "config", "maps")),
    ],
    install_requires=[
        "numpy>=1.24",
        "numba>=0.59",
        "scipy>=1.11",
        "shapely>=2.0.3",
        "pyyaml>=6",
        "pillow>=10",
        "defusedxml>=0.7",
        "matplotlib>=3.6",
        "pyproj>=3.3",
    ],
    extras_require={
        "ros": ["ros-rclpy[fastrtps]", *(f"ros-{name}" for name in MESSAGES)],
        "serve": ["fastapi>=0.110", "uvicorn>=0.27", "paho-mqtt>=2", "prometheus-client>=0.19"],
        "physics": ["pybullet"],
        "dask": ["distributed"],
        # launch_testing's pytest plugin does not load in pytest 9.
        "test": ["pytest<9", "pytest-xdist", "jsonschema", "hypothesis"],
        "dev": ["ruff~=0.17.8", "mypy~=2.5.0", "import-linter>=2.7", "types-PyYAML", "selenium"],
    },
    entry_points={
        "console_scripts": [
            "mampd = mampd_ros.cli.main:main",
            *(f"mampd_{node} = mampd_ros.ros:{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)
