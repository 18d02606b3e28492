"""Word of what is going on, even while the main thread is deep in a computation."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

LINE_SECONDS = 10.0
_STARTED = time.monotonic()


def log_line(text: str) -> None:
    """Log a line of progress, with the time since the start."""
    elapsed = tqdm.format_interval(time.monotonic() - _STARTED)
    logging.getLogger("esabo.progress").info("[%s] %s", elapsed, text)


@contextmanager
def every(seconds: float, action: Callable[[], None]) -> Iterator[None]:
    """Call the action in another thread every so many seconds, while the block runs."""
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
    """Repeat a line during work that has no measure of progress. If it is short, say nothing."""
    with every(LINE_SECONDS, lambda: log_line(text)):
        yield
