"""Imports point one way, and the wheel holds every package."""

import ast
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path, node.module


def test_the_core_knows_nothing_of_the_runner_or_its_libraries():
    allowed = {"esabo.core", "llvmlite", "numba", "numpy", "platformdirs", "scipy"}
    used = {
        ".".join(name.split(".")[: 1 + name.startswith("esabo")]) for _, name in imports("core")
    }
    assert used - sys.stdlib_module_names <= allowed


def test_each_heavy_library_has_one_home_in_the_runner():
    homes = {"zarr": "store", "dask_jobqueue": "clusters", "dask_mpi": "clusters"}
    homes |= {"hydra": "sweep.py", "omegaconf": "sweep.py", "matplotlib": "report"}
    for path, name in imports("runner"):
        assert name != "esabo", path
        if (path.name, name) == ("result.py", "matplotlib.figure"):
            continue  # only as the type that plot() returns
        if home := homes.get(name.partition(".")[0]):
            assert path.relative_to(ROOT / "runner").parts[0] == home, path


def test_every_package_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        p.parent for top in ("core", "runner", "conf") for p in (ROOT / top).rglob("__init__.py")
    ]
    assert set(listed) == {"esabo"} | {
        ".".join(["esabo", *p.relative_to(ROOT).parts]) for p in found
    }
