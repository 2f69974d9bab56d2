"""Installs the `vcsmc` command and the library with pip. colcon uses CMakeLists.txt instead."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

ROOT = Path(__file__).parent
MANIFEST = ElementTree.parse(ROOT / "package.xml")

setup(
    name=MANIFEST.findtext("name"),
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=["vcsmc_ros", "vcsmc_ros.*"]),
    package_data={"": ["py.typed", "*.json", "templates/*"]},
    install_requires=(ROOT / "requirements/runtime.in").read_text().splitlines(),
    entry_points={"console_scripts": ["vcsmc = vcsmc_ros.cli.main:main"]},
)
