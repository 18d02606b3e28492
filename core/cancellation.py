"""Lets whoever waits for a long computation call it off."""

from collections.abc import Callable
from contextvars import ContextVar

is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """Nobody waits for this task any more."""


def stop_if_cancelled() -> None:
    """Long computations call this between their steps."""
    if is_cancelled.get()():
        raise Cancelled
