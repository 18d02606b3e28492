"""Setting up a process that computes."""

import ctypes
import gc
import platform
import threading
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def collect_seldom() -> None:
    """Keep the garbage collector from walking the libraries' objects again and again."""
    gc.set_threshold(50_000)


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
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
