"""Workers from Python's own process pool, for a job too small to repay starting a cluster.

They speak to this process through pipes, which nobody else can reach. On Linux they are forks, and
have its modules already. Elsewhere system libraries do not survive a fork, so they are spawned.
"""

import multiprocessing
import os
import pickle
import queue
import signal
import sys
import threading
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from itertools import count
from typing import Any

from dask.system import CPU_COUNT

from esabo.runner.clusters.pool import DIED_REPEATEDLY, WorkerDied
from esabo.runner.interrupts import children_deaf_to_ctrl_c
from esabo.runner.process import collect_seldom, give_back_memory, settle_in

Preparation = Callable[[], None]  # it only saves time: a fault will show again in earnest

START_METHOD = "fork" if sys.platform == "linux" else "spawn"
_MOST_ON_WINDOWS = 61  # it cannot wait for more processes at once
_LARGE_TASK = 10_000_000  # bytes
_LIVES = 3  # of a task whose workers die
_HEAD_STARTS = 8  # so many workers prepare unasked; a small job may never need the others
_no_fork = threading.Lock()  # a copy made in the middle of an import would wait for it for ever


def _become_worker() -> None:
    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches all, but the parent stops us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    collect_seldom()
    settle_in()


def _compute(task: bytes) -> Any:
    function, argument = pickle.loads(task)
    result = function(argument)
    if len(task) > _LARGE_TASK:
        del function, argument
        give_back_memory()
    return result


def _prepare(preparation: Preparation) -> None:
    with suppress(Exception):
        preparation()


def _processes(executor: Any) -> list[multiprocessing.Process]:
    return list((executor._processes or {}).values())  # it has no public list


def _kill(executor: Any) -> None:
    """End the workers at once, whatever they are doing."""
    for process in _processes(executor):
        process.kill()
    # If one died in the middle of a message, the executor's threads would wait for the rest.
    with suppress(AttributeError, OSError):
        executor._result_queue._writer.close()
        if sys.version_info < (3, 11, 5):  # later ones do this themselves, and it must be once
            executor._call_queue._reader.close()
    executor.shutdown(cancel_futures=True)


class ProcessPool:
    """This `Pool` starts its workers when they are needed, and again if one dies."""

    def __init__(self, workers: int) -> None:
        self.workers = min(workers, _MOST_ON_WINDOWS) if sys.platform == "win32" else workers
        self._executor: ProcessPoolExecutor | None = None
        self._tickets = count()
        self._waiting: deque[tuple[int, bytes]] = deque()
        self._out: dict[Future[Any], tuple[int, bytes]] = {}
        self._ended: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
        self._deaths: Counter[int] = Counter()

    @property
    def capacity(self) -> int:
        # One task runs on each worker and one waits for it, which hides the round trip. A large one
        # would take up memory as it waits, and is long enough without.
        is_large = any(len(task) > _LARGE_TASK for _, task in self._out.values())
        return self.workers if is_large else 2 * self.workers

    def _start(self, function: Callable[[Any], Any], argument: Any) -> Future[Any]:
        if self._executor is not None:
            with children_deaf_to_ctrl_c(START_METHOD):  # spawning goes on as tasks come
                return self._executor.submit(function, argument)
        context = multiprocessing.get_context(START_METHOD)
        self._executor = ProcessPoolExecutor(self.workers, context, _become_worker)
        # Python warns of other threads. Ours only wait, and hold no lock that a task needs.
        with _no_fork, warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            return self._start(function, argument)

    def _is_on_last_life(self, ticket: int) -> bool:
        return self._deaths[ticket] == _LIVES - 1

    def _hand_out(self) -> None:
        """A death ends all tasks, so one on its last life runs alone: then the blame is clear."""
        while self._waiting:
            ticket, task = self._waiting[0]
            others = [other for other, _ in self._out.values()]
            if others and any(map(self._is_on_last_life, [ticket, *others])):
                return
            try:
                future = self._start(_compute, task)
            except BrokenProcessPool:
                self._recover()
                continue
            self._out[future] = self._waiting.popleft()
            future.add_done_callback(self._ended.put)

    def close(self) -> None:
        """End the workers."""
        if self._executor is not None:
            _kill(self._executor)
        self._executor = None

    def _recover(self) -> None:
        """Start afresh after a worker's death. The tasks that were out end with an error."""
        self.close()
        for future in self._out:
            if not future.done():
                future.cancel()

    def prepare(self, preparation: Preparation) -> None:
        """Have the workers make a preparation, while the caller goes on."""
        with suppress(BrokenProcessPool):
            for _ in range(min(self.workers, _HEAD_STARTS)):
                self._start(_prepare, preparation)

    def submit(self, function: Callable[[Any], Any], argument: Any, urgency: float = 0) -> int:
        # Pickled here, as the executor's thread would do it while the caller changes the argument.
        self._waiting.append((ticket := next(self._tickets), pickle.dumps((function, argument))))
        self._hand_out()
        return ticket

    def wait(self) -> list[tuple[int, Any]]:
        try:
            future = self._ended.get(timeout=0.5)
        except queue.Empty:
            if self._executor and not all(one.is_alive() for one in _processes(self._executor)):
                self._recover()
            return []
        if future not in self._out:
            return []
        (ticket, task), ended = self._out.pop(future), []
        if not future.cancelled() and not isinstance(future.exception(), BrokenProcessPool):
            ended.append((ticket, future.result()))
        elif self._is_on_last_life(ticket):
            ended.append((ticket, WorkerDied(DIED_REPEATEDLY)))
        else:
            self._deaths[ticket] += 1
            self._waiting.appendleft((ticket, task))
        self._hand_out()
        return ended

    def cancel(self) -> None:
        """Give up all tasks. Only idle spawned workers are kept, as they take long to start.

        A new fork has all that this process has loaded since, and none of the old one's memory.
        """
        if self._out or START_METHOD == "fork":
            self.close()
        self._out.clear()
        self._waiting.clear()


@contextmanager
def open_processes(workers: int | None) -> Iterator[ProcessPool]:
    """Yield a pool of so many workers; None is one for each core."""
    pool = ProcessPool(workers or CPU_COUNT)
    try:
        yield pool
    finally:
        pool.close()


@contextmanager
def meanwhile(preparation: Preparation) -> Iterator[None]:
    """Make the preparation in a thread while the block runs, and wait for it at the block's end."""

    def load() -> None:
        with _no_fork:
            _prepare(preparation)

    thread = threading.Thread(target=load)
    thread.start()
    try:
        yield
    finally:
        thread.join()  # Python may crash if it exits in the middle of another thread's import
