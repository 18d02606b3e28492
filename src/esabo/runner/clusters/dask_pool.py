"""A pool on any Dask client, and the Dask settings that every cluster kind shares."""

import asyncio
import logging
import math
import pickle
import queue
import socket
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

import dask.config
import psutil
from distributed import Client, Future, KilledWorker, get_worker
from distributed.core import Status

from esabo.core.cancellation import Cancelled, is_cancelled
from esabo.core.errors import InputError
from esabo.runner.clusters.pool import DIED_REPEATEDLY, ClusterError, WorkerDied
from esabo.runner.process import settle_in

LOOPBACK = "127.0.0.1"
# Dask serves HTTP on all interfaces, even without a dashboard, unless it is given an address.
NO_DASHBOARD: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}

_CENSUS_SECONDS = 2.0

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
    "distributed.deploy.lost-worker-timeout": "5s",
}


@contextmanager
def quiet_dask() -> Iterator[None]:
    """For the command line, which reports a cluster's troubles in its own words."""
    logging.disable()
    try:
        with dask.config.set(_DASK_SETTINGS):
            yield
    finally:
        logging.disable(logging.NOTSET)


def interface_addresses() -> dict[str, str]:
    """The IPv4 address of each network interface that has one."""
    return {
        name: address.address
        for name, addresses in psutil.net_if_addrs().items()
        for address in reversed(addresses)
        if address.family == socket.AF_INET
    }


def check_interface(interface: str) -> None:
    if interface not in (known := interface_addresses()):
        raise InputError(
            f"{socket.gethostname()} has no network interface {interface!r}. "
            f"Set cluster.interface to one of: {', '.join(known)}."
        )


def _execute(payload: bytes) -> bytes | None:
    """Runs on a worker. As bytes, a task's data is opaque to Dask, which would else walk it."""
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
    def __init__(
        self,
        client: Client,
        timeout: float = math.inf,
        diagnose: Callable[[], str] = lambda: "",
        replenish: Callable[[], None] = lambda: None,
    ) -> None:
        """After ``timeout`` seconds without workers, give up for the reason that ``diagnose``
        returns. ``replenish`` is called now and then, to replace lost workers.
        """
        self._client, self._timeout = client, timeout
        self._diagnose, self._replenish = diagnose, replenish
        self._tickets = count()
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
            future = self._client.submit(_execute, payload, key=f"esabo-{uuid.uuid4().hex}")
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
                return [(ticket, WorkerDied(DIED_REPEATEDLY))]
            except ImportError as error:
                raise ClusterError(
                    f"The cluster cannot import esabo ({error}). Install the same version there."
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
