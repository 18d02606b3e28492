"""Stopping promptly: on a signal in the client, and on cancellation in a worker."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)

is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """Nobody waits for this task any more."""


def stop_if_cancelled() -> None:
    """Long computations call this between their steps."""
    if is_cancelled.get()():
        raise Cancelled


def ignore_stop_signals() -> None:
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
