"""Lists the packages by rule. pyproject.toml cannot, as the folders are installed under esabo."""

from setuptools import find_packages, setup

found = find_packages(include=["conf", "core", "core.*", "runner", "runner.*"])
setup(packages=["esabo", *(f"esabo.{name}" for name in found)])
