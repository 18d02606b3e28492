"""Stopping promptly on a signal."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from esabo.core.cancellation import Cancelled, is_cancelled

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def ignore_stop_signals() -> None:
    """Make this process ignore Ctrl-C and SIGTERM."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C. Further signals do not cut the clean-up short."""
    received = False

    def interrupt(number: int, frame: Any) -> None:
        nonlocal received
        if not received:
            received = True
            raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in STOP_SIGNALS}
    # An exception that lands in a finaliser or a C callback is lost, so the flag is polled too.
    token = is_cancelled.set(lambda: received)
    try:
        yield
    except Cancelled:
        raise KeyboardInterrupt from None
    finally:
        is_cancelled.reset(token)
        for number, handler in before.items():
            signal.signal(number, handler)
