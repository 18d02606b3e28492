"""No cluster: tasks run in the calling thread, where a debugger can reach them."""

import copy
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from esabo.runner.clusters.settings import ClusterSettings


class SerialPool:
    """This `Pool` runs one task in each call of ``wait``."""

    workers = capacity = 1

    def __init__(self) -> None:
        self._tickets = count()
        self._tasks: deque[tuple[int, Callable[[Any], Any], Any]] = deque()

    def submit(self, function: Callable[[Any], Any], argument: Any, urgency: float = 0) -> int:
        ticket = next(self._tickets)
        # A copy, as a worker would get: an interrupted task leaves the caller's state whole.
        self._tasks.append((ticket, function, copy.deepcopy(argument)))
        return ticket

    def wait(self) -> list[tuple[int, Any]]:
        ticket, function, argument = self._tasks.popleft()
        return [(ticket, function(argument))]

    def cancel(self) -> None:
        self._tasks.clear()


@contextmanager
def open_pool(settings: ClusterSettings, workspace: Path, most_tasks: int) -> Iterator[SerialPool]:
    """Yield a pool that needs no workers."""
    yield SerialPool()
