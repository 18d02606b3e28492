"""What the dispatcher needs of any cluster."""

from collections.abc import Callable
from typing import Any, Protocol

DIED_REPEATEDLY = "Its workers died repeatedly, perhaps for lack of memory."


class ClusterError(RuntimeError):
    """The cluster cannot go on. The message names the cause and the remedy."""


class WorkerDied(Exception):
    """This stands in for the result of a task that no worker survived."""


class Pool(Protocol):
    """A pool runs tasks on some workers, and hands back their results by ticket."""

    @property
    def workers(self) -> int:
        """Return how many tasks can run at once, and at least 1."""

    @property
    def capacity(self) -> int:
        """Return how many tasks to keep submitted."""

    def submit(self, function: Callable[[Any], Any], argument: Any, urgency: float = 0) -> int:
        """Start a task and return its ticket.

        A pool may start the tasks of higher ``urgency`` first.
        """

    def wait(self) -> list[tuple[int, Any]]:
        """Return the tickets and results of ended tasks, or none if none ends within a moment."""

    def cancel(self) -> None:
        """Give up all tasks."""
