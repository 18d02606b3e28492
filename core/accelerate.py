"""The one place that sets numba's options.

Compiled code releases the GIL, so that a Dask worker's heartbeat goes on. None uses ``fastmath``,
so results do not depend on the CPU's vector unit.
"""

import ast
import hashlib
import os
import platform
import re
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
import numpy as np
import platformdirs
from numba.core import event
from numba.extending import intrinsic

from esabo.core.cancellation import is_cancelled, stop_if_cancelled

Function = TypeVar("Function", bound=Callable[..., Any])
# numba compiles a callee again for each constant that it is passed, unless that is cast first.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]

_LONGEST_WAIT = 120.0  # seconds, for another process that compiles the same kernel
_IMPORT = re.compile(
    rb"^(?:from esabo\S* import (?:\([^)]*\)|.*)|import .*\besabo.*)", re.MULTILINE
)


def source_files(module: str, package: Path = Path(__file__).parents[1]) -> list[Path]:
    """Return the files of a module and of all that it imports from ``esabo``, even indirectly.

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
    """List what may be modules: both ``a.b`` and ``a.b.c`` for ``from a.b import c``."""
    names = []
    # Parsing whole files would add a tenth of a second to every start.
    for node in ast.parse(b"\n".join(_IMPORT.findall(path.read_bytes()))).body:
        if isinstance(node, ast.ImportFrom):
            names += [str(node.module), *(f"{node.module}.{name.name}" for name in node.names)]
        elif isinstance(node, ast.Import):
            names += [name.name for name in node.names]
    return [name for name in names if name.startswith("esabo.")]


@cache
def _cache_directory(module: str) -> str | None:
    """Make a folder named after the module's sources and this CPU; return None if unwritable.

    numba checks only a kernel's own file, so an edited callee would leave its callers stale.
    Unlike nodes that share a home folder get a cache each, as numba does not lock its index.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    digest.update(str(numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()).encode())
    for source in source_files(module):
        digest.update(source.read_bytes())
    directory = os.path.join(_cache_root(), f"kernels-{digest.hexdigest()[:16]}")
    try:
        os.makedirs(directory, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return None
    return directory


class _Notice(event.Listener):
    """This listener leaves word while the compiler runs, and lets it be called off."""

    def on_start(self, compilation: Any) -> None:
        """Stop if cancelled, and else touch this process's notice."""
        stop_if_cancelled()
        with suppress(OSError):
            _notice().touch()

    def on_end(self, compilation: Any) -> None:
        """Do nothing, as ``_in_turn`` removes the notice."""


def _cache_root() -> str:
    return numba.config.CACHE_DIR or platformdirs.user_cache_dir("esabo")


def _notice() -> Path:
    return Path(_cache_root(), f"compiling-{platform.node()}-{os.getpid()}")


def is_compiling() -> bool:
    """Return whether some process that shares this cache is in the compiler."""
    with suppress(OSError):
        times = [path.stat().st_mtime for path in Path(_cache_root()).glob("compiling-*")]
        return time.time() - max(times, default=0) < 30  # an older one was killed
    return False


def _in_turn(compile_it: Callable[[Any], Any], lock_file: str, signature: Any) -> Any:
    """Compile under a lock, so that other processes wait and then find the result cached."""
    from filelock import FileLock, SoftFileLock

    with ExitStack() as stack:
        with suppress(OSError):  # after the wait, or without locks, each compiles for itself
            lock: Any = FileLock(lock_file, _LONGEST_WAIT, fallback_to_soft=False)
            if not isinstance(lock, SoftFileLock):  # which would take any old file for its holder's
                stack.enter_context(lock.acquire(cancel_check=is_cancelled.get()))
        stop_if_cancelled()
        stack.enter_context(event.install_listener("numba:compile", _Notice()))
        try:
            return compile_it(signature)
        finally:
            with suppress(OSError):
                _notice().unlink()


def load_compiler() -> None:
    """Fill numba's registries now. Its first kernel would wait for that, even a cached one."""
    with suppress(ImportError, AttributeError):  # numba does not promise to keep these names
        from numba.core.compiler_lock import global_compiler_lock
        from numba.core.registry import cpu_target

        with global_compiler_lock:  # another thread may be loading a kernel
            cpu_target.target_context.refresh()


@cache
def _knows(option: str) -> bool:
    """Return whether numba still has an option that only saves time, and that it may drop."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return False
    return hasattr(CPUTargetOptions, option)


def _jit(function: Function, spare: dict[str, bool], **options: Any) -> Any:
    spare = spare | {"no_cfunc_wrapper": True}
    known = {name: value for name, value in spare.items() if _knows(name)}
    return numba.njit(nogil=True, error_model="numpy", **known, **options)(function)


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls, and cache it on disk."""
    directory = _cache_directory(function.__module__)
    # numba reads the folder while it decorates; other libraries keep their own setting.
    users_setting, numba.config.CACHE_DIR = numba.config.CACHE_DIR, directory
    try:
        compiled = _jit(function, {}, cache=directory is not None)
    finally:
        numba.config.CACHE_DIR = users_setting
    if directory is not None and hasattr(compiled, "compile"):
        lock_file = os.path.join(directory, f"{function.__name__}.lock")
        compiled.compile = partial(_in_turn, compiled.compile, lock_file)
    return compiled


def helper(function: Function) -> Function:
    """Compile a function that compiled code calls, and that may allocate."""
    return _jit(function, {})


def inner(function: Function) -> Function:
    """Compile a function for inlining in hot loops; it may neither allocate nor return an array."""
    # Without numba's runtime, passing an array costs no atomic reference count.
    return _jit(function, {"_nrt": False, "forceinline": True, "no_cpython_wrapper": True})


def instruction(emit: Callable[..., Any], count: int, typed: Callable[..., Any]) -> Any:
    """Declare a function for the kernels that is written in LLVM code, and is named after ``emit``.

    ``typed`` takes the types of its ``count`` arguments, and returns a signature and a generator.
    """
    # numba reads the number of arguments from the typing function's own signature.
    typers = {
        1: lambda context, a: typed(a),
        2: lambda context, a, b: typed(a, b),
        3: lambda context, a, b, c: typed(a, b, c),
        4: lambda context, a, b, c, d: typed(a, b, c, d),
    }
    typer: Any = typers[count]
    typer.__name__, typer.__doc__ = emit.__name__, emit.__doc__
    return intrinsic(typer)
