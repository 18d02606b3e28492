"""A pool on any Dask client, and the Dask settings that every cluster kind shares."""

import asyncio
import hashlib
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
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

import dask.config
from distributed import Client, Future, KilledWorker, get_worker
from distributed.core import Status

from esabo.core.cancellation import Cancelled, is_cancelled
from esabo.runner.clusters.addresses import LOOPBACK
from esabo.runner.clusters.pool import DIED_REPEATEDLY, ClusterError, WorkerDied
from esabo.runner.process import settle_in

# Dask serves HTTP on all interfaces, even without a dashboard, unless it is given an address.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

_CENSUS_SECONDS = 2.0
_NOISY = ("distributed", "dask", "tornado", "asyncio")

_DASK_SETTINGS = {
    # Monitoring that nobody looks at, and that takes its CPU time from the kernels.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.scheduler.active-memory-manager.start": False,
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


@cache
def build() -> str:
    """Return this esabo's version, with a digest of all that shapes a result."""
    digest, root = hashlib.sha256(), Path(__file__).parents[2]
    for file in sorted([*root.glob("core/**/*.py"), *root.glob("runner/jobs/*.py")]):
        digest.update(file.read_text("utf-8").encode())
    return f"{version('esabo')} ({digest.hexdigest()[:8]})"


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
        self._tasks: dict[int, tuple[Future, bytes]] = {}
        self._ended: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._last_worker_seen = time.monotonic()
        self._take_census()

    @property
    def capacity(self) -> int:
        # One task runs on each thread and one waits there, which hides the round trip.
        return 2 * max(self._threads, 1)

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

    def _start(self, ticket: int, payload: bytes) -> None:
        with self._scheduler():
            future = self._client.submit(
                _execute, payload, build(), key=f"esabo-{uuid.uuid4().hex}"
            )
        self._tasks[ticket] = future, payload
        future.add_done_callback(lambda _: self._ended.put(ticket))

    def submit(self, function: Callable[[Any], Any], argument: Any) -> int:
        self._start(ticket := next(self._tickets), pickle.dumps((function, argument)))
        return ticket

    def wait(self) -> list[tuple[int, Any]]:
        if time.monotonic() - self._last_census > _CENSUS_SECONDS:
            self._take_census()
        try:
            ticket = self._ended.get(timeout=0.5)
        except queue.Empty:
            return []
        future, payload = self._tasks.pop(ticket)
        with self._scheduler():
            try:
                # A result lost with its worker is not waited for: there may be no other worker.
                result = self._client.sync(self._fetch, future, callback_timeout=60)
            except TimeoutError:
                result = None
            except KilledWorker:
                self._deaths[ticket], result = self._deaths[ticket] + 1, None
                if self._deaths[ticket] >= self._lives:
                    return [(ticket, WorkerDied(DIED_REPEATEDLY))]
            except (ImportError, AttributeError, TypeError) as error:  # a task catches its own
                raise ClusterError(
                    other_build("A worker", f"in another version or none ({error})")
                ) from None
        if result is None:
            self._start(ticket, payload)
            return []
        return [(ticket, pickle.loads(result))]

    async def _fetch(self, future: Future) -> bytes | None:
        """The result, or None once it is lost; Dask would wait until it is computed again."""
        transfer = asyncio.ensure_future(self._client.gather(future, asynchronous=True))
        try:
            while future.status not in ("pending", "lost"):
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
