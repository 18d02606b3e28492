"""Lets whoever waits for a long computation call it off."""

from collections.abc import Callable
from contextvars import ContextVar

is_cancelled: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


class Cancelled(BaseException):
    """This is raised in a task that nobody waits for any more."""


def stop_if_cancelled() -> None:
    """Raise ``Cancelled`` if the task was called off; long computations ask between steps."""
    if is_cancelled.get()():
        raise Cancelled
