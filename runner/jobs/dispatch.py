"""Keeps a pool of workers busy with runs. Timing shapes the tasks here, and never a result."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from esabo.core.cancellation import stop_if_cancelled
from esabo.runner.clusters.pool import Pool, WorkerDied
from esabo.runner.jobs.run import SEARCHES, Failure, Round, Run, Stage, Unit
from esabo.runner.jobs.tasks import USUAL_TASK, advance_runs, compute_units, sole_round, task_count

_LARGEST_BATCH = 500  # runs; bounds a task's message, and the client's memory
_ROUND_TRIP = 0.03  # seconds, generously
_RANKS = {stage: rank for rank, stage in enumerate(Stage)}

Urgency = tuple[int, float]  # the least goes first


def _urgency(run: Run, which: Round) -> Urgency:
    if which.stage in SEARCHES:  # the one with most to do goes first, so that they end together
        return _RANKS[Stage.SEARCH], -run.seconds_left(which)
    return _RANKS[which.stage], 0


@dataclass
class _SpreadRound:
    """A round whose units are out in one task or several, while its run stays here."""

    run: Run
    which: Round
    parts: int
    results: dict[int, Any] = field(default_factory=dict)
    seconds: float = 0.0


class _Dispatcher:
    def __init__(self, runs: Iterable[Run], runs_left: int, pool: Pool) -> None:
        self.pool, self.alone = pool, runs_left == 1
        # Runs are drawn only as needed and begun ones go first, so few are in memory at a time.
        self.unseen, self.unseen_count = iter(runs), runs_left
        self.ready: deque[Run] = deque()
        self.parts: list[tuple[Urgency, int, _SpreadRound, int, list[Unit]]] = []  # a heap
        self.turns = count()
        self.rounds_out: dict[tuple[int, int], set[Round]] = {}
        self.in_flight: dict[int, Callable[[Any], list[Run]]] = {}
        self.run_seconds: dict[int, float] = {}  # by point
        self.unit_seconds: dict[int, dict[Stage, float]] = {}

    def _peek(self) -> Run | None:
        if not self.ready and self.unseen_count:
            self.ready.append(next(self.unseen))
            self.unseen_count -= 1
        if not self.ready:
            return None
        run = self.ready[0]
        run.unit_seconds = self.unit_seconds.get(run.point, {}) | run.unit_seconds
        return run

    def fill(self) -> None:
        while len(self.in_flight) < self.pool.capacity:
            if self.parts:
                *_, spread, part, units = heapq.heappop(self.parts)
                ticket = self.pool.submit(compute_units, units)
                self.in_flight[ticket] = partial(self._part_ended, spread, part)
            elif (run := self._peek()) is None:
                return
            elif not self._travels(run):
                self._spread(self.ready.popleft())
            else:
                self._submit(self._batch())

    def _travels(self, run: Run) -> bool:
        """A lone run stays here, where its progress shows, unless its rounds are very short."""
        if (coming := sole_round(run)) is None or not self.alone:
            return coming is not None
        return run.unit_seconds.get(coming[0].stage, _ROUND_TRIP) * len(coming[1]) < _ROUND_TRIP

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
            self.ready.extendleft(run for run in reversed(result) if not run.ended)
            return result
        if len(batch) == 1:
            batch[0].failure = Failure(str(result))
            return batch
        for run in batch:  # each alone, so that only the one at fault fails
            self._submit([run])
        return []

    def _parts(self, run: Run, which: Round, units: int) -> int:
        """A lone run has the workers to itself, so even a short round is shared among them."""
        parts = task_count(run, which, units)
        if not self.alone:
            return parts
        whole_turns = math.ceil(parts / self.pool.capacity) * self.pool.capacity
        worthwhile = int(units * run.unit_seconds.get(which.stage, 0) / _ROUND_TRIP)
        return max(parts, min(whole_turns, worthwhile, units))

    def _spread(self, run: Run) -> None:
        """Queue each round that can go on and is not yet out."""
        out = self.rounds_out.setdefault((run.point, run.replicate), set())
        for which in [one for one in run.rounds() if one not in out]:
            units = run.units(which)
            spread = _SpreadRound(run, which, self._parts(run, which, len(units)))
            for part in range(spread.parts):
                first, stop = (len(units) * edge // spread.parts for edge in (part, part + 1))
                entry = _urgency(run, which), next(self.turns), spread, part, units[first:stop]
                heapq.heappush(self.parts, entry)
            out.add(which)

    def _part_ended(self, spread: _SpreadRound, part: int, result: Any) -> list[Run]:
        run, stage = spread.run, spread.which.stage
        if run.ended:  # another of its tasks has failed
            return []
        results, seconds = (Failure(str(result)), 0) if isinstance(result, WorkerDied) else result
        out = self.rounds_out[run.point, run.replicate]
        if isinstance(results, Failure):
            run.failure = results
            self.parts = sorted(entry for entry in self.parts if entry[2].run is not run)
            out.clear()
        else:
            spread.results[part], spread.seconds = results, spread.seconds + seconds
            if len(spread.results) < spread.parts:
                run.units_back[stage] = run.units_back.get(stage, 0) + len(results)
                return [run]
            ordered = [one for part in range(spread.parts) for one in spread.results[part]]
            run.absorb(spread.which, ordered, spread.seconds)
            out.remove(spread.which)
        if out:
            self._spread(run)
        else:
            del self.rounds_out[run.point, run.replicate]
            self.ready.extendleft([run] * (not run.ended))
        return [run]

    def collect(self) -> list[Run]:
        returned = [
            run for ticket, result in self.pool.wait() for run in self.in_flight.pop(ticket)(result)
        ]
        for run in returned:
            self.unit_seconds[run.point] = run.unit_seconds
            if run.outcome is not None:
                self.run_seconds[run.point] = run.seconds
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
