"""Writing a file so that a kill, a full disk or a power cut leaves the old one or the new one.

Windows refuses to replace, move or remove a file that another program has open. ``esabo status``, a
virus scanner and a synced folder do that for an instant, and a spreadsheet until it is closed.
"""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

PARTIAL = ".partial"
PATIENCE, BRIEF_PATIENCE = 10.0, 1.0  # seconds
_IN_USE = (5, 32, 33)  # Windows's codes for access denied, and a file shared or locked

logger = logging.getLogger(__name__)


class FileInUse(OSError):
    """Another program keeps a file open, so that it cannot be changed."""


def _patiently(change: Callable[[], object], path: Path, seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while True:
        try:
            change()
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
            if time.monotonic() > deadline:
                raise FileInUse(
                    f"{path} is open in another program, or is read-only. Close it there"
                ) from None
        time.sleep(0.05)


def move(source: Path, target: Path) -> None:
    """Give a file or a folder a new name, once no other program has it open."""
    _patiently(lambda: source.replace(target), source, PATIENCE)


def remove(path: Path) -> None:
    """Remove a file if it is there, once no other program has it open."""
    _patiently(lambda: path.unlink(missing_ok=True), path, PATIENCE)


@contextmanager
def drafted(path: Path, seconds: float | None = None) -> Iterator[BinaryIO]:
    """Yield a draft beside `path`. When the block ends, flush it to disk and rename it to `path`.

    If the old file is open elsewhere, that is tried for so many ``seconds``.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".esabo-{os.getpid()}-{path.name}{PARTIAL}")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _patiently(lambda: draft.replace(path), path, seconds or PATIENCE)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: bytes | memoryview, seconds: float | None = None) -> None:
    """Replace a file by way of a draft."""
    with drafted(path, seconds) as file:
        file.write(content)


def write_for_reading(path: Path, content: bytes) -> Path:
    """Write a file that the user may have open. If so, say that the new one stands beside it."""
    try:
        write_atomically(path, content, BRIEF_PATIENCE)
    except FileInUse:
        old, path = path, path.with_name(f"{path.stem}.new{path.suffix}")
        write_atomically(path, content)
        logger.warning(
            "Warning: %s is open in another program, and is out of date. The new one is %s.",
            *(old, path.name),
        )
    return path
