"""Stopping promptly on a signal."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from esabo.core.cancellation import Cancelled, is_cancelled

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def ignore_stop_signals() -> None:
    """Make this process ignore Ctrl-C and SIGTERM."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def children_deaf_to_ctrl_c(start_method: str = "spawn") -> Iterator[None]:
    """Start workers in this block. Ctrl-C reaches them too, but the client stops them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    if start_method == "spawn":
        from multiprocessing import resource_tracker

        resource_tracker.ensure_running()  # or its start would unblock the signal again
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _stop_signals_go_to(handler: Callable[[int, Any], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in STOP_SIGNALS}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until this block ends."""
    if threading.current_thread() is not threading.main_thread():  # which alone handles signals
        yield
        return
    received: list[int] = []
    try:
        with _stop_signals_go_to(lambda number, frame: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def interruptible() -> Iterator[None]:
    """Treat SIGTERM like Ctrl-C. Further signals do not cut the clean-up short."""
    received = False

    def interrupt(number: int, frame: Any) -> None:
        nonlocal received
        if not received:
            received = True
            raise KeyboardInterrupt

    with _stop_signals_go_to(interrupt):
        # An exception that lands in a finaliser or a C callback is lost, so the flag is polled too.
        token = is_cancelled.set(lambda: received)
        try:
            yield
        except Cancelled:
            raise KeyboardInterrupt from None
        except RuntimeError:
            # An interrupt in the midst of a wait makes Python release a lock that it does not hold.
            if received:
                raise KeyboardInterrupt from None
            raise
        finally:
            is_cancelled.reset(token)
