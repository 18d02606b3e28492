"""Keeps a pool of workers busy with runs. Timing shapes the tasks here, and never a result."""

import heapq
import math
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count, pairwise
from typing import Any

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.models.base import Step, Unit
from esabo.runner.clusters.pool import Pool, WorkerDied
from esabo.runner.jobs import tasks
from esabo.runner.jobs.backlog import Backlog, Waiting, urgency
from esabo.runner.jobs.run import Failure, Run

_LARGEST_BATCH = 500  # runs; bounds a task's message, and the client's memory
_LONG_SHARE = 3.0  # seconds; its results are worth saving before the rest of its step is done
_ROUND_TRIP = 0.03  # seconds, generously
_FIRST_LOOK = 0.25  # seconds, in which the short points of a sweep show themselves


@dataclass
class _SpreadStep:
    """A step whose units are out in one task or several, while its run stays here."""

    run: Run
    step: Step
    results: dict[int, Any]  # by unit
    seconds: float = 0.0


@dataclass(order=True)
class _Share:
    """Some units of a spread step, waiting for a worker. The least goes first."""

    can_wait: bool
    head_start: float  # minus the time left, so that long chains of steps end together
    turn: int
    spread: _SpreadStep = field(compare=False)
    places: list[int] = field(compare=False)  # among the step's units

    @property
    def units(self) -> Sequence[Unit]:
        """Return what it computes."""
        return [self.spread.step.units[place] for place in self.places]

    @property
    def seconds_waiting(self) -> float:
        """Return how long the work is that waits for it, as far as that is known."""
        return 0 if self.can_wait else -self.head_start or math.inf


class _Dispatcher:
    """Sends small runs to workers whole, in batches, and spreads the steps of large ones."""

    def __init__(self, backlog: Backlog, pool: Pool) -> None:
        self.pool, self.backlog = pool, backlog
        self.runs_in_all = self.runs_left = len(backlog)
        self.ready: deque[Run] = deque()  # begun ones go first, so that few are in memory
        self.shares: list[_Share] = []  # a heap
        self.turns = count()
        self.keys_out: dict[tuple[int, int], set[str]] = {}  # by point and replicate
        self.warm_ups: deque[Unit] = deque()
        self.warm_up_names: set[str] = set()  # also of those already sent
        self.in_flight: dict[int, Callable[[Any], list[Run]]] = {}  # what takes each result
        self.unit_seconds: dict[int, dict[str, float]] = {}  # by point
        self.started = time.monotonic()

    @property
    def pace(self) -> tasks.Pace:
        return tasks.Pace.of(self.pool.workers, self.runs_left)

    def _awaits_first_tries(self) -> bool:
        """Tell whether to hold new runs back. Sent blindly, each short one would cost a task."""
        is_early = time.monotonic() < self.started + _FIRST_LOOK
        is_large = self.pool.workers * tasks.TASK_COST > _FIRST_LOOK
        return is_early and is_large and bool(self.in_flight) and self.backlog.has_tried_all

    def _peek(self) -> Run | None:
        if not self.ready and self.backlog and not self._awaits_first_tries():
            self.ready.append(self.backlog.take())
        if not self.ready:
            return None
        run = self.ready[0]
        run.timing.unit_seconds = self.unit_seconds.get(run.point, {}) | run.timing.unit_seconds
        self._plan_warm_ups(run)
        return run

    def _plan_warm_ups(self, run: Run) -> None:
        """Queue the model's warm-ups, if there are too few runs to keep all workers compiling."""
        if self.pool.workers > 1 and self.runs_in_all <= self.pool.capacity:
            wanted = run.model.warm_ups(run.done)
            self.warm_ups += [wanted[name] for name in wanted if name not in self.warm_up_names]
            self.warm_up_names.update(wanted)

    def fill(self) -> None:
        """Submit tasks until the pool is full, or nothing can go on."""
        while len(self.in_flight) < self.pool.capacity:
            run = None if self.shares else self._peek()
            if self.warm_ups:
                ticket = self.pool.submit(tasks.compute_units, [self.warm_ups.popleft()])
                self.in_flight[ticket] = lambda result: []
            elif self.shares:
                share = heapq.heappop(self.shares)
                ticket = self.pool.submit(tasks.compute_units, share.units, share.seconds_waiting)
                self.in_flight[ticket] = partial(self._share_ended, share)
            elif run is None:
                return
            elif self._travels(run):
                self._submit(self._batch())
            else:
                self._spread(self.ready.popleft())

    def _travels(self, run: Run) -> bool:
        """Tell whether to send the run whole. A lone one mostly stays, so that progress shows."""
        if not run.steps:  # it has ended, and only a task's return brings it to the caller
            return True
        if self.runs_in_all > 1:
            return self.pace.suits_one_worker(run)
        # Last steps save few round trips, and a worker would load SciPy's tests to judge the fit.
        are_last = all(step.repeats <= 1 for step in run.steps)
        if are_last or any(step.open_ended for step in run.steps):
            return False
        return sum(map(run.timing.step_seconds, run.steps)) < _ROUND_TRIP

    def _batch(self) -> list[Run]:
        """Take enough runs for a task of the usual length, but only a fair share of the rest."""
        batch: list[Run] = []
        seconds, pace = 0.0, self.pace
        while len(batch) < _LARGEST_BATCH and (run := self._peek()):
            own = self._seconds_left(run)
            # Tasks shrink towards the end (guided self-scheduling), as later runs are no longer.
            fair_share = own * (len(self.ready) + len(self.backlog)) / self.pool.capacity
            if batch and seconds + own > min(pace.usual, max(fair_share, pace.shortest)):
                break
            batch.append(self.ready.popleft())
            seconds += own
        return batch

    def _seconds_left(self, run: Run) -> float:
        """Estimate it from the run's own steps, or else from its point's other runs."""
        own = run.seconds_left if run.done else math.inf
        return self.backlog.seconds(run.point) if math.isinf(own) else own

    def _submit(self, batch: list[Run]) -> None:
        advance = partial(tasks.advance_runs, pace=self.pace)
        seconds = [self._seconds_left(run) for run in batch]
        ticket = self.pool.submit(advance, batch, max(urgency(max(seconds)), sum(seconds)))
        self.in_flight[ticket] = partial(self._batch_ended, batch)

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

    def _share_count(self, run: Run, step: Step) -> int:
        """Count a step's tasks. A lone run has all workers, so even its short steps are shared."""
        units, seconds = len(step.units), run.timing.step_seconds(step)
        shares = self.pace.task_count(units, seconds)
        if self.runs_in_all > 1 or shares == units:
            return shares
        whole_turns = math.ceil(shares / self.pool.workers) * self.pool.workers
        # With more tasks than this, sending them would take longer than each one does.
        worthwhile = min(seconds / _ROUND_TRIP, math.sqrt(seconds / tasks.TASK_COST))
        if step.open_ended:  # one such step says little of how long the next will take
            worthwhile = units
        return max(shares, min(whole_turns, math.ceil(worthwhile), units))

    def _spread(self, run: Run) -> None:
        """Queue each step that can go on and is not yet out."""
        out = self.keys_out.setdefault((run.point, run.replicate), set())
        for step in [step for step in run.steps if step.key not in out]:
            spread = _SpreadStep(run, step, dict(run.units_done.get(step.key, {})))
            order = step.can_wait, 0 if step.open_ended else -run.timing.seconds_left(step)
            left = [place for place in range(len(step.units)) if place not in spread.results]
            shares = min(self._share_count(run, step), len(left))
            for first, end in pairwise(len(left) * k // shares for k in range(shares + 1)):
                heapq.heappush(
                    self.shares, _Share(*order, next(self.turns), spread, left[first:end])
                )
            out.add(step.key)

    def _share_ended(self, share: _Share, result: Any) -> list[Run]:
        spread, run = share.spread, share.spread.run
        if run.ended:  # another of its tasks has failed
            return []
        results, seconds = (Failure(str(result)), 0) if isinstance(result, WorkerDied) else result
        if not isinstance(results, Failure):
            ended = dict(zip(share.places, results, strict=True))
            spread.results |= ended
            spread.seconds += seconds
            if len(spread.results) < len(spread.step.units):
                if seconds < _LONG_SHARE:
                    return []
                run.units_done.setdefault(spread.step.key, {}).update(ended)
                return [run]
            results = [spread.results[place] for place in range(len(spread.step.units))]
        run.absorb(spread.step, results, spread.seconds)
        out = self.keys_out[run.point, run.replicate]
        out.remove(spread.step.key)
        if out and not run.ended:
            self._spread(run)
            return [run]
        del self.keys_out[run.point, run.replicate]
        if run.ended:
            self.shares = sorted(other for other in self.shares if other.spread.run is not run)
        else:
            self.ready.appendleft(run)
        return [run]

    def collect(self) -> list[Run]:
        """Wait a moment for results, and return the runs that have moved on."""
        returned = []
        for ticket, result in self.pool.wait():
            returned += self.in_flight.pop(ticket)(result)
        # A run comes back once for each of its steps that has ended.
        returned = list({(run.point, run.replicate): run for run in returned}.values())
        for run in returned:
            self.unit_seconds.setdefault(run.point, {}).update(run.timing.unit_seconds)
            if run.failure is None and not math.isinf(left := run.seconds_left):
                self.backlog.note(run.point, run.timing.seconds + left)
        self.runs_left -= sum(run.ended for run in returned)
        return returned


def dispatch(points: Iterable[Waiting], pool: Pool) -> Generator[list[Run], None, None]:
    """Compute the points' runs. Yield those that have moved on, or none while waiting."""
    dispatcher = _Dispatcher(Backlog(points), pool)
    try:
        dispatcher.fill()
        while dispatcher.in_flight:
            stop_if_cancelled()
            returned = dispatcher.collect()
            dispatcher.fill()  # first, so that workers go on while the caller writes
            yield returned
    finally:
        pool.cancel()
