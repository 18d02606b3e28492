"""Copies of this process as workers, for a job too small to repay starting a cluster.

They have its modules already, and speak to it through pipes, which nobody else can reach.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from multiprocessing.connection import Connection, wait
from typing import Any

from dask.system import CPU_COUNT

from esabo.runner.clusters.pool import DIED_REPEATEDLY, WorkerDied

Preparation = Callable[[], None]  # it only saves time: a fault will show again in earnest

AVAILABLE = sys.platform == "linux"  # elsewhere, system libraries do not survive a fork
_LIVES = 3  # of a task whose workers die
_HEAD_STARTS = 8  # so many workers prepare unasked; a small job may never need the others
_no_fork = threading.Lock()  # a copy made in the middle of an import would wait for it for ever
_inherited: Sequence[Callable[[], Any]] = ()


def _serve(pipe: Connection, parent: int, preparation: Preparation | None) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all, but the parent stops us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    if preparation is not None:
        thread = threading.Thread(target=_give_way, args=(preparation,))
        thread.start()
        thread.join()
    with suppress(EOFError, OSError):
        while True:
            pipe.send(_attempt(*pipe.recv()))


def _give_way(preparation: Preparation) -> None:
    """All wait for the parent, so it keeps its core. On Linux, only this thread is made nicer."""
    with suppress(Exception):
        os.nice(5)
        preparation()


def _attempt(function: Callable[[Any], Any], argument: Any) -> tuple[Any, Exception | None]:
    try:
        return function(argument), None
    except Exception as error:
        return None, error


class ForkedPool:
    """This `Pool` gives each task to a fork of this process, and replaces a fork that dies."""

    def __init__(self, workers: int, preparation: Preparation | None = None) -> None:
        self.capacity = workers
        self._tickets = count()
        self._processes: dict[Connection, Any] = {}
        self._busy: dict[Connection, tuple[int, Any]] = {}
        self._queued: deque[tuple[int, Any]] = deque()
        self._deaths: Counter[int] = Counter()
        for index in range(workers):
            self._fork(preparation if index < _HEAD_STARTS else None)

    def _fork(self, preparation: Preparation | None = None) -> Connection:
        context = multiprocessing.get_context("fork")
        ours, theirs = context.Pipe()
        arguments = theirs, os.getpid(), preparation
        self._processes[ours] = context.Process(target=_serve, args=arguments)
        # Python warns of other threads. Ours only wait, and hold no lock that a task needs.
        with _no_fork, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            self._processes[ours].start()
        theirs.close()
        return ours

    def _hand_out(self) -> None:
        while self._queued and len(self._busy) < self.capacity:
            idle = next((pipe for pipe in self._processes if pipe not in self._busy), None)
            pipe = idle or self._fork()
            self._busy[pipe] = self._queued.popleft()
            with suppress(OSError):  # it has died, as waiting will show
                pipe.send(self._busy[pipe][1])

    def _end(self, pipe: Connection) -> None:
        process = self._processes.pop(pipe)
        process.kill()
        process.join()
        pipe.close()

    def submit(self, function: Callable[[Any], Any], argument: Any) -> int:
        ticket = next(self._tickets)
        self._queued.append((ticket, (function, argument)))
        self._hand_out()
        return ticket

    def wait(self) -> list[tuple[int, Any]]:
        ended: list[tuple[int, Any]] = []
        ready: list[Any] = wait(list(self._busy), 0.5)
        for pipe in ready:
            ticket, task = self._busy.pop(pipe)
            try:
                result, error = pipe.recv()
            except (EOFError, OSError):
                self._end(pipe)
                self._deaths[ticket] += 1
                if self._deaths[ticket] < _LIVES:
                    self._queued.appendleft((ticket, task))
                    continue
                result, error = WorkerDied(DIED_REPEATEDLY), None
            if error is not None:
                raise error
            ended.append((ticket, result))
        self._hand_out()
        return ended

    def cancel(self) -> None:
        for pipe in list(self._processes):
            self._end(pipe)
        self._busy.clear()
        self._queued.clear()


@contextmanager
def open_forked(
    workers: int | None, preparation: Preparation | None = None
) -> Iterator[ForkedPool]:
    """Yield a pool whose workers make their ``preparation`` at once, while the caller goes on."""
    pool = ForkedPool(workers or CPU_COUNT, preparation)
    try:
        yield pool
    finally:
        pool.cancel()


@contextmanager
def meanwhile(preparation: Preparation) -> Iterator[None]:
    """Make the preparation in a thread while the block runs, and wait for it at the block's end."""

    def load() -> None:
        with _no_fork, suppress(Exception):
            preparation()

    thread = threading.Thread(target=load)
    thread.start()
    try:
        yield
    finally:
        thread.join()  # Python may crash if it exits in the middle of another thread's import


def _call_inherited(index: int) -> Any:
    return _inherited[index]()


def side_by_side(jobs: Sequence[Callable[[], Any]], workers: int | None) -> list[Any]:
    """Run the jobs in forks and return their results. Being inherited, they need not pickle."""
    global _inherited
    workers = min(workers or CPU_COUNT, len(jobs))
    if not AVAILABLE or workers <= 1:
        return [job() for job in jobs]
    _inherited = jobs
    results: dict[int, Any] = {}
    with open_forked(workers) as pool:
        tickets = [pool.submit(_call_inherited, index) for index in range(len(jobs))]
        while len(results) < len(jobs):
            results |= pool.wait()
    _inherited = ()
    if any(isinstance(result, WorkerDied) for result in results.values()):
        raise MemoryError
    return [results[ticket] for ticket in tickets]
