"""A pool on any Dask client, and the Dask settings that every cluster kind shares."""

import asyncio
import logging
import math
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any, NamedTuple

import dask.config
from distributed import Client, Future, KilledWorker, get_worker
from distributed.core import Status

from esabo.core.cancellation import Cancelled, is_cancelled
from esabo.runner.build import build
from esabo.runner.clusters.addresses import LOOPBACK
from esabo.runner.clusters.pool import DIED_REPEATEDLY, ClusterError, WorkerDied
from esabo.runner.process import settle_in

# Dask serves HTTP on all interfaces, even without a dashboard, unless it is given an address.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

_CENSUS_SECONDS = 2.0
_FETCHED_AT_ONCE, _FETCH_SECONDS = 256, 60.0
_MOST_URGENT = 1e9  # Dask takes no infinity
_AGAIN = object()
_NOISY = ("distributed", "dask", "tornado", "asyncio")

_DASK_SETTINGS = {
    # Monitoring that nobody looks at, and that takes its CPU time from the kernels.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.active-memory-manager.start": False,
    # Tasks wait at the scheduler, the most urgent in front, and not behind a worker's long one.
    "distributed.scheduler.worker-saturation": 1.0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A large table makes large tasks, and Dask's advice on them is nothing that a user can act on.
    "distributed.admin.large-graph-warning-threshold": "1TB",
}


@contextmanager
def quiet_dask() -> Iterator[None]:
    """Silence Dask for the command line, which reports a cluster's troubles in its own words."""
    # Dask gives some of its inner loggers a handler of their own.
    names = [name for name in list(logging.root.manager.loggerDict) if name.startswith(_NOISY)]
    loggers = [logging.getLogger(name) for name in {*_NOISY, *names}]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        with dask.config.set(_DASK_SETTINGS):
            yield
    finally:
        for logger, state in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = state


def other_build(who: str, theirs: str) -> str:
    """Say that some part of the cluster has another esabo."""
    return (
        f"{who} has esabo {theirs}, and this is {build()}. Install the same there, and restart it."
    )


def _execute(payload: bytes, client_build: str) -> bytes | None:
    """Run a task on a worker. As bytes, its data is opaque to Dask, which would else walk it."""
    if client_build != build():  # also one that joins later
        raise ImportError(f"it has {build()}")
    settle_in()
    worker = get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    token = is_cancelled.set(
        lambda: (
            task is None
            or task.state in ("cancelled", "released", "forgotten")
            or worker.status in (Status.closing, Status.closed)
        )
    )
    try:
        function, argument = pickle.loads(payload)
        return pickle.dumps(function(argument))
    except Cancelled:
        return None
    finally:
        is_cancelled.reset(token)


class _Task(NamedTuple):
    payload: bytes
    priority: float


class DaskPool:
    """A pool whose tasks go to a Dask client's workers."""

    def __init__(
        self,
        client: Client,
        timeout: float = math.inf,
        diagnose: Callable[[], str] = lambda: "",
        replenish: Callable[[], None] = lambda: None,
        lives: int = 1,
    ) -> None:
        """After ``timeout`` seconds without workers, give up for the reason that ``diagnose``
        returns. ``replenish`` is called now and then, to replace lost workers. A task
        that Dask gives up on is started so many times in all as it has ``lives``.
        """
        self._client, self._timeout = client, timeout
        self._diagnose, self._replenish = diagnose, replenish
        self._tickets, self._lives = count(), lives
        self._deaths: Counter[int] = Counter()
        self._tasks: dict[int, tuple[Future, _Task]] = {}
        self._ended: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._last_worker_seen = time.monotonic()
        self._take_census()

    @property
    def workers(self) -> int:
        return max(self._threads, 1)

    @property
    def capacity(self) -> int:
        # One task runs on each thread and one waits there, which hides the round trip.
        return 2 * self.workers

    @contextmanager
    def _scheduler(self) -> Iterator[None]:
        try:
            yield
        except (OSError, CancelledError, RuntimeError) as error:
            if isinstance(error, ClusterError):
                raise
            reason = getattr(error, "reason", error)  # without the key of a cancelled task
            raise ClusterError(f"The connection to the scheduler failed ({reason}).") from None

    def _take_census(self) -> None:
        with self._scheduler():
            if self._client.status != "running":
                raise OSError("it has stopped or cannot be reached")
            self._threads: int = sum(self._client.nthreads().values())
        self._last_census = now = time.monotonic()
        if self._threads:
            self._last_worker_seen = now
        elif now - self._last_worker_seen > self._timeout:
            raise ClusterError(
                f"No worker arrived within {self._timeout:g} s (cluster.timeout). "
                + self._diagnose()
            )
        self._replenish()

    def _start(self, ticket: int, task: _Task) -> None:
        key = f"esabo-{uuid.uuid4().hex}"
        with self._scheduler():
            future = self._client.submit(
                _execute, task.payload, build(), key=key, priority=task.priority
            )
        self._tasks[ticket] = future, task
        future.add_done_callback(lambda _: self._ended.put(ticket))

    def submit(self, function: Callable[[Any], Any], argument: Any, urgency: float = 0) -> int:
        task = _Task(pickle.dumps((function, argument)), min(urgency, _MOST_URGENT))
        self._start(ticket := next(self._tickets), task)
        return ticket

    def wait(self) -> list[tuple[int, Any]]:
        if time.monotonic() - self._last_census > _CENSUS_SECONDS:
            self._take_census()
        try:
            tickets = [self._ended.get(timeout=0.5)]
        except queue.Empty:
            return []
        while not self._ended.empty() and len(tickets) < _FETCHED_AT_ONCE:
            tickets.append(self._ended.get())
        futures, ended = [self._tasks[ticket][0] for ticket in tickets], []
        with self._scheduler():
            results = self._client.sync(self._fetch_all, futures)
            for ticket, result in zip(tickets, results, strict=True):
                _, task = self._tasks.pop(ticket)
                if (outcome := self._outcome(ticket, result)) is _AGAIN:
                    self._start(ticket, task)
                else:
                    ended.append((ticket, outcome))
        return ended

    def _outcome(self, ticket: int, result: bytes | BaseException | None) -> Any:
        """Return what the task gave, or ``_AGAIN`` if it is worth another start."""
        if isinstance(result, bytes):
            return pickle.loads(result)
        if isinstance(result, KilledWorker):
            self._deaths[ticket] += 1
            return _AGAIN if self._deaths[ticket] < self._lives else WorkerDied(DIED_REPEATEDLY)
        if isinstance(result, ImportError | AttributeError | TypeError):  # a task catches its own
            raise ClusterError(other_build("A worker", f"in another version or none ({result})"))
        if result is None or isinstance(result, TimeoutError):
            return _AGAIN
        raise result

    async def _fetch_all(self, futures: list[Future]) -> list[Any]:
        """Return each future's result or error. One request serves for all, if all went well."""
        if len(futures) > 1 and all(future.status == "finished" for future in futures):
            with suppress(Exception):
                if (results := await self._fetch(futures)) is not None:
                    return results
        singly = [self._fetch([future]) for future in futures]
        found = await asyncio.gather(*singly, return_exceptions=True)
        return [one[0] if isinstance(one, list) else one for one in found]

    async def _fetch(self, futures: list[Future]) -> list[Any] | None:
        """Return the results, or None once one is lost with its worker.

        Dask would wait until it is computed again, and there may be no other worker.
        """
        transfer = asyncio.ensure_future(self._client.gather(futures, asynchronous=True))
        try:
            async with asyncio.timeout(_FETCH_SECONDS):
                while not any(future.status in ("pending", "lost") for future in futures):
                    await asyncio.wait([transfer], timeout=0.2)
                    if transfer.done():
                        return transfer.result()
            return None
        finally:
            transfer.cancel()

    def cancel(self) -> None:
        with suppress(Exception):  # the scheduler may be what failed
            futures = [future for future, _ in self._tasks.values()]
            if futures and self._client.status == "running":
                self._client.cancel(futures)
        self._tasks.clear()
