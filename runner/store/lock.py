"""The lock that keeps an output folder to one writer."""

import errno
import os
import socket
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLock, SoftFileLockLifetimeWarning, Timeout

from esabo.runner.heartbeat import every

_LOCK, _OWNER = ".esabo-lock", ".esabo-owner"
_TOUCHED_EVERY, _STALE_AFTER = 5.0, 60.0  # seconds
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


def _has_flock(directory: Path) -> bool:
    """Tell whether the file system has flock; Lustre and NFS may be mounted without it."""
    try:
        import fcntl
    except ImportError:  # Windows has locks of its own
        return os.name == "nt"
    with (directory / _LOCK).open("ab+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_FLOCK
    return True


def _owner_lock(file: Path) -> SoftFileLock:
    """Return a lock by a file that names its owner.

    On the owner's machine, its process tells whether it lives; elsewhere, the file's age does.
    """
    with suppress(FileNotFoundError), warnings.catch_warnings():
        if socket.gethostname() not in file.read_text("utf-8", "replace").split():
            warnings.simplefilter("ignore", SoftFileLockLifetimeWarning)  # the owner touches it
            return SoftFileLock(file, lifetime=_STALE_AFTER)
    return SoftFileLock(file)


@contextmanager
def locked(directory: Path, seconds: float = 1) -> Iterator[None]:
    """Hold the folder's lock, or raise filelock's Timeout. No lock outlives its process.

    ``esabo status`` has it for an instant, so a writer waits for so many ``seconds``.
    """
    owner, has_flock = directory / _OWNER, _has_flock(directory)

    def touch() -> None:
        with suppress(OSError):
            os.utime(owner)

    with ExitStack() as stack:
        if not has_flock or owner.exists():  # another machine may mount the folder without flock
            stack.enter_context(_owner_lock(owner).acquire(seconds))
            stack.enter_context(every(_TOUCHED_EVERY, touch))
        if has_flock:
            stack.enter_context(FileLock(directory / _LOCK).acquire(seconds))
        yield


def in_use(directory: Path) -> bool:
    """Tell whether some process is writing to the folder."""
    try:
        with locked(directory, seconds=0.1):
            return False
    except OSError as error:  # or else a read-only file system, or another user's folder
        return isinstance(error, Timeout)
