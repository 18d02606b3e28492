"""The lock that keeps an output folder to one writer."""

import errno
import json
import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from esabo.runner.heartbeat import every

_LOCK, _OWNER = ".esabo-lock", ".esabo-owner"
_TOUCHED_EVERY, _STALE_AFTER = 5.0, 60.0  # seconds
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.EINVAL)


class Taken(Exception):
    """Another process has the lock."""


def _has_flock(directory: Path) -> bool:
    """Lustre and NFS may be mounted without it."""
    if os.name == "nt":
        return True
    import fcntl

    with (directory / _LOCK).open("ab+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_FLOCK
    return True


def _identity(process: psutil.Process) -> list[object]:
    return [socket.gethostname(), process.pid, round(process.create_time())]


def _owner_lives(file: Path) -> bool:
    """On this machine its process tells; from another, whether it still touches the file."""
    try:
        age, text = time.time() - file.stat().st_mtime, file.read_text()
    except FileNotFoundError:
        return False
    try:
        host, pid, born = json.loads(text)
    except ValueError:  # being written this instant, or never
        return age < 1
    if host != socket.gethostname():
        return age < _STALE_AFTER
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - born) < 5
    return False


@contextmanager
def _by_owner_file(file: Path) -> Iterator[None]:
    def touch() -> None:
        with suppress(OSError):
            os.utime(file)

    if file.exists() and not _owner_lives(file):
        file.unlink(missing_ok=True)
    try:
        with file.open("x") as opened:
            json.dump(_identity(psutil.Process()), opened)
    except FileExistsError:
        raise Taken from None
    try:
        with every(_TOUCHED_EVERY, touch):
            yield
    finally:
        file.unlink(missing_ok=True)


@contextmanager
def locked(directory: Path) -> Iterator[None]:
    """No lock outlives its process."""
    if not _has_flock(directory):
        with _by_owner_file(directory / _OWNER):
            yield
        return
    if _owner_lives(directory / _OWNER):  # on a machine that mounts the folder without flock
        raise Taken
    try:
        held = FileLock(directory / _LOCK).acquire(
            timeout=1
        )  # `esabo status` has it for an instant
    except Timeout:
        raise Taken from None
    with held:
        yield


def in_use(directory: Path) -> bool:
    try:
        if _owner_lives(directory / _OWNER):
            return True
        if _has_flock(directory):
            FileLock(directory / _LOCK, timeout=0).acquire().lock.release()
    except Timeout:
        return True
    except OSError:  # a read-only file system, or another user's folder
        pass
    return False
