"""Keeps a pool of workers busy with runs. Timing shapes the tasks here, and never a result."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from esabo.core.cancellation import stop_if_cancelled
from esabo.runner.clusters.pool import Pool, WorkerDied
from esabo.runner.jobs.run import Failure, Run, Stage
from esabo.runner.jobs.tasks import USUAL_TASK, advance_runs, compute_units, task_count

_LARGEST_BATCH = 500  # runs; bounds a task's message, and the client's memory


@dataclass
class _SpreadRound:
    """A round whose units are out in several tasks."""

    run: Run
    parts: int
    results: dict[int, Any] = field(default_factory=dict)
    seconds: float = 0.0


class _Dispatcher:
    def __init__(self, runs: Iterable[Run], count: int, pool: Pool) -> None:
        self.pool = pool
        # Runs are drawn only as needed and begun ones go first, so few are in memory at a time.
        self.unseen, self.unseen_count = iter(runs), count
        self.ready: deque[Run] = deque()
        self.in_flight: dict[int, Callable[[Any], list[Run]]] = {}
        self.run_seconds: dict[int, float] = {}  # by point
        self.round_seconds: dict[int, dict[Stage, float]] = {}

    def _peek(self) -> Run | None:
        if not self.ready and self.unseen_count:
            self.ready.append(next(self.unseen))
            self.unseen_count -= 1
        if not self.ready:
            return None
        run = self.ready[0]
        run.round_seconds = self.round_seconds.get(run.point, {}) | run.round_seconds
        return run

    def fill(self) -> None:
        while len(self.in_flight) < self.pool.capacity and (run := self._peek()):
            if task_count(run, len(run.units())) > 1:
                self._spread(self.ready.popleft())
            else:
                self._submit(self._batch())

    def _batch(self) -> list[Run]:
        """Enough runs for a task of the usual length, but no more than a fair share of the rest."""
        share = (len(self.ready) + self.unseen_count) // self.pool.capacity
        batch: list[Run] = []
        seconds = 0.0
        while seconds < USUAL_TASK and len(batch) < min(share + 1, _LARGEST_BATCH):
            if (run := self._peek()) is None:
                break
            seconds += self.run_seconds.get(run.point, USUAL_TASK)
            batch.append(self.ready.popleft())
        return batch

    def _submit(self, batch: list[Run]) -> None:
        self.in_flight[self.pool.submit(advance_runs, batch)] = partial(self._batch_ended, batch)

    def _batch_ended(self, batch: list[Run], result: list[Run] | WorkerDied) -> list[Run]:
        if not isinstance(result, WorkerDied):
            return result
        if len(batch) == 1:
            batch[0].failure = Failure(str(result))
            return batch
        for run in batch:  # each alone, so that only the one at fault fails
            self._submit([run])
        return []

    def _spread(self, run: Run) -> None:
        units = run.units()
        spread = _SpreadRound(run, task_count(run, len(units)))
        for part in range(spread.parts):
            first, stop = (len(units) * edge // spread.parts for edge in (part, part + 1))
            ticket = self.pool.submit(compute_units, units[first:stop])
            self.in_flight[ticket] = partial(self._part_ended, spread, part)

    def _part_ended(self, spread: _SpreadRound, part: int, result: Any) -> list[Run]:
        results, seconds = (Failure(str(result)), 0) if isinstance(result, WorkerDied) else result
        spread.results[part] = results
        spread.seconds += seconds
        if len(spread.results) < spread.parts:
            spread.run.units_back += 0 if isinstance(results, Failure) else len(results)
            return []
        parts = [spread.results[part] for part in range(spread.parts)]
        spread.run.failure = next((part for part in parts if isinstance(part, Failure)), None)
        if spread.run.failure is None:
            spread.run.absorb([result for part in parts for result in part], spread.seconds)
        return [spread.run]

    def collect(self) -> list[Run]:
        returned = [
            run for ticket, result in self.pool.wait() for run in self.in_flight.pop(ticket)(result)
        ]
        for run in returned:
            self.round_seconds[run.point] = run.round_seconds
            if run.outcome is not None:
                self.run_seconds[run.point] = run.seconds
        self.ready.extendleft(run for run in reversed(returned) if not run.ended)
        return returned


def dispatch(runs: Iterable[Run], count: int, pool: Pool) -> Generator[list[Run], None, None]:
    """Compute ``count`` runs. Yield those that have moved on, or none while waiting."""
    dispatcher = _Dispatcher(runs, count, pool)
    try:
        dispatcher.fill()
        while dispatcher.in_flight:
            stop_if_cancelled()
            returned = dispatcher.collect()
            dispatcher.fill()  # first, so that workers go on while the caller writes
            yield returned
    finally:
        pool.cancel()
