"""The one place that sets numba's options.

``kernel``  an entry point called from Python: cached on disk, and releases the GIL so that a
            Dask worker's heartbeat goes on.
``helper``  called from compiled code; may allocate.
``inner``   called from hot loops; inlined, and may neither allocate nor return an array.

None uses ``fastmath``, so results do not depend on the CPU's vector unit.
"""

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


@cache
def _cache_directory() -> str | None:
    """A folder named after all kernel sources and this CPU, or None if none can be written.

    numba checks only a kernel's own file, so an edited callee would leave its callers stale.
    Unlike nodes that share a home folder get a cache each, as numba does not lock its index.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()).encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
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
    directory = _cache_directory()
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
