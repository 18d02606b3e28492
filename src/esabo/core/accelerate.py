"""The one place that sets numba's options.

``kernel``  an entry point called from Python: cached on disk, and releases the GIL so that a
            Dask worker's heartbeat goes on.
``helper``  called from compiled code; may allocate.
``inner``   called from hot loops; inlined, and may neither allocate nor return an array.

None uses ``fastmath``, so results do not depend on the CPU's vector unit.
"""

import ast
import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])
# numba compiles a callee again for each constant that it is passed, unless that is cast first.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_CALLED_FROM_KERNELS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def source_files(module: str, package: Path = Path(__file__).parents[1]) -> list[Path]:
    """The files of a module of ours and of all that it imports from ``esabo``, however indirectly.

    A kernel is compiled from these alone: its callees and its constants are in them.
    """
    found, names = set(), [module]
    while names:
        path = package.joinpath(*names.pop().split(".")[1:]).with_suffix(".py")
        if path not in found and path.is_file():
            found.add(path)
            names += _imports(path)
    return sorted(found)


@cache
def _imports(path: Path) -> list[str]:
    """Names that may be modules: both ``a.b`` and ``a.b.c`` for ``from a.b import c``."""
    names = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{name.name}" for name in node.names)]
        elif isinstance(node, ast.Import):
            names += [name.name for name in node.names]
    return [name for name in names if name.startswith("esabo.")]


@cache
def _cache_directory(module: str) -> str | None:
    """A folder named after the module's sources and this CPU, or None if none can be written.

    numba checks only a kernel's own file, so an edited callee would leave its callers stale.
    Unlike nodes that share a home folder get a cache each, as numba does not lock its index.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()).encode())
    for source in source_files(module):
        digest.update(source.read_bytes())
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("esabo")
    directory = os.path.join(root, f"kernels-{digest.hexdigest()[:16]}")
    try:
        os.makedirs(directory, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return None
    return directory


def kernel(function: Function) -> Function:
    directory = _cache_directory(function.__module__)
    # numba reads the folder while it decorates; other libraries keep their own setting.
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory
    try:
        return numba.njit(cache=directory is not None, **_CALLED_FROM_KERNELS)(function)
    finally:
        numba.config.CACHE_DIR = users_setting


def helper(function: Function) -> Function:
    return numba.njit(**_CALLED_FROM_KERNELS)(function)


def inner(function: Function) -> Function:
    # Without numba's runtime, passing an array costs no atomic reference count.
    options = {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options, **_CALLED_FROM_KERNELS)(function)
