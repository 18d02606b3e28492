"""Setting up a process that computes."""

import ctypes
import errno
import gc
import os
import platform
import sys
import threading
from contextlib import suppress
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE = 400_000_000  # bytes
_MANY_FILES = 16_384
FRUGAL = {
    "OPENBLAS_NUM_THREADS": "1",  # or idle threads also spin as it loads
    "ARROW_DEFAULT_MEMORY_POOL": "system",  # its own reserves a gigabyte
    "MALLOC_ARENA_MAX": "2",  # or each thread would reserve 64 MB
}


def _has_glibc() -> bool:
    return sys.platform == "linux" and platform.libc_ver()[0] == "glibc"


def _tune_malloc(option: int, value: int) -> None:
    if _has_glibc():
        ctypes.CDLL(None).mallopt(option, value)


def reserve_little() -> None:
    """Keep libraries from reserving memory and threads that they will not use. Call this first.

    Login nodes and some batch systems limit the address space, in which reserves count in full.
    """
    for key, value in FRUGAL.items():
        os.environ.setdefault(key, value)
    _tune_malloc(_M_ARENA_MAX, 2)  # this process has read its environment already


def is_out_of_memory(error: BaseException) -> bool:
    """Tell whether an error comes of too little memory, which also stops threads and imports."""
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if any(words in str(error) for words in ("start new thread", "failed to map segment")):
        return True
    return error.__context__ is not None and is_out_of_memory(error.__context__)


def memory_advice() -> str:
    """Say how to get by with the memory, and name any limit that the shell has set."""
    advice = "Out of memory. Use fewer taxa, workers or networks in a population."
    with suppress(ImportError):  # Windows
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            advice += (
                f" Here ulimit -v allows a process {limit / 1e9:.1f} GB, of which the libraries "
                "take most of one. Raise that, or run as a batch job."
            )
    return advice


def allow_many_connections() -> None:
    """Raise the limit on open files. It is often 1,024, and a scheduler needs several a worker."""
    with suppress(ImportError, ValueError, OSError):  # Windows has no such limit
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _MANY_FILES if hard == resource.RLIM_INFINITY else min(hard, _MANY_FILES)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def collect_seldom() -> None:
    """Keep the garbage collector from walking the libraries' objects again and again."""
    gc.set_threshold(50_000)


def give_back_memory() -> None:
    """If this process has grown large, return to the system what it no longer uses."""
    import psutil

    if psutil.Process().memory_info().rss > _LARGE:
        gc.collect()
        if _has_glibc():
            ctypes.CDLL(None).malloc_trim(0)


def settle_in() -> None:
    """Limit BLAS to one thread, as each core has its own process, and keep scratch memory."""
    _settle(threading.get_ident())


@cache
def _settle(thread: int) -> None:
    """Apply the limits once for each thread, as MKL and OpenMP keep a limit for each."""
    import scipy.linalg  # noqa: F401  # its BLAS is not numpy's, and must be loaded to be limited
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    # Dask starts workers with a trim threshold of 64 kB; each fitness then faults pages in.
    _tune_malloc(_M_MMAP_THRESHOLD, 32 << 20)
    _tune_malloc(_M_TRIM_THRESHOLD, 128 << 20)
