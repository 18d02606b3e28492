"""Word of what is going on, even while the main thread is deep in a computation."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tqdm import tqdm

LINE_SECONDS = 10.0
_STARTED = time.monotonic()


def log_line(text: str) -> None:
    with suppress(OSError, ValueError):  # nobody reads it any more
        sys.stderr.write(f"[{tqdm.format_interval(time.monotonic() - _STARTED)}] {text}\n")


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    stopped = threading.Event()

    def beat() -> None:
        while not stopped.wait(seconds):
            action()

    (thread := threading.Thread(target=beat, daemon=True)).start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


@contextmanager
def saying(text: str) -> Iterator[None]:
    """For work that has no measure of its progress. If it is short, nothing is said."""
    with every(LINE_SECONDS, lambda: log_line(text)):
        yield
