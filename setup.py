"""Builds the package for pip and for colcon alike."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup
from setuptools.command.build_py import build_py

NAME = "wrsn_ros"
MANIFEST = ElementTree.parse("package.xml").getroot()
README = Path("README.md")

REQUIRED = [
    "charset-normalizer>=3.3",
    "defusedxml>=0.7",
    "fast-tsp",
    "highspy>=1.7",
    "jinja2>=3.1",
    "joblib>=1.4",
    "matplotlib>=3.7",
    "mcap>=1.1",
    "numpy>=1.26",
    "openpyxl>=3.1",
    "pillow>=10",
    "pydantic>=2.7",
    "pyproj>=3.6",
    "pyserial>=3.5",
    "python-calamine>=0.3",
    "pyyaml>=6",
    "rich>=13",
    "rosbags>=0.10",
    "scikit-learn>=1.4",
    "scipy>=1.11",
    "segno>=1.6",
    "threadpoolctl>=3.1",
    "shapely>=2",
    "tornado>=6.4",
    "zstandard>=0.20",
]
# Community wheels of ROS 2 Jazzy, for machines with no ROS installation.
HAS_ROS_WHEELS = "sys_platform=='linux' and platform_machine=='x86_64' and python_version<'3.15'"
ROS_WHEELS = [
    "ros-jazzy-rclpy[fastrtps]",
    "ros-jazzy-diagnostic-msgs",
    "ros-jazzy-geometry-msgs",
    "ros-jazzy-nav-msgs",
    "ros-jazzy-sensor-msgs",
    "ros-jazzy-std-srvs",
    "ros-jazzy-visualization-msgs",
]
EXTRAS = {
    "ros": [f"{wheel}; {HAS_ROS_WHEELS}" for wheel in ROS_WHEELS],
    "impinj": ["sllurp>=3,<4"],
    "scpi": ["pyvisa>=1.13", "pyvisa-py>=0.7"],
    "dask": ["dask[distributed]"],
    "dev": [
        "hypothesis",
        "llrpkit==0.3.0; python_version>='3.11'",
        "mcap-ros2-support",
        "mypy>=2.5,<2.6",
        "pandas",
        "playwright",
        "pytest",
        "pytest-timeout",
        "pytest-xdist",
        "ruff>=0.17,<0.18",
        "setuptools>=70.1",
        "types-pyyaml",
    ],
}
EXTRAS["all"] = [requirement for extra in EXTRAS.values() for requirement in extra]


def shipped(*folders):
    return [
        path
        for folder in folders
        for path in sorted(Path(folder).rglob("*"))
        if path.is_file()
        and not {"__pycache__", "build"} & set(path.parts)
        and path.suffix not in (".elf", ".hex", ".o")
    ]


class BuildWithData(build_py):
    """Copies the data folders into the Python package, where every kind of install finds them."""

    def run(self):
        super().run()
        for path in shipped("config", "firmware_bridge", "launch"):
            target = Path(self.build_lib, NAME, path)
            self.mkpath(str(target.parent))
            self.copy_file(str(path), str(target))


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    long_description=README.read_text(encoding="utf-8") if README.exists() else "",
    long_description_content_type="text/markdown",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        "": ["*.css", "*.html", "*.js", "static/*", "*.csv", "*.json", "*.yaml", "*.sdf", "*.xml"]
    },
    include_package_data=False,
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/commands.dsv"]),
        *(
            (f"share/{NAME}/{path.parent.as_posix()}", [path.as_posix()])
            for path in shipped("config", "firmware_bridge", "launch")
        ),
    ],
    install_requires=REQUIRED,
    extras_require=EXTRAS,
    entry_points={
        "console_scripts": [
            "wrsn = wrsn_ros.cli.main:main",
            "wrsn_node = wrsn_ros.nodes.main:main",
        ]
    },
    cmdclass={"build_py": BuildWithData},
    zip_safe=False,
)
