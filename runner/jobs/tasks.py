"""The two kinds of task that a worker is given."""

import time
import traceback
from typing import Any

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.errors import InputError
from esabo.runner.jobs.run import Failure, Round, Run, Unit

SHORTEST_TASK = 0.2  # seconds; below this, Dask's cost for a task begins to count
USUAL_TASK = 2.0  # seconds; about the most that a kill loses


def describe_failure(error: Exception) -> Failure:
    if isinstance(error, InputError):
        return Failure(str(error), users_fault=True)
    return Failure(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


def task_count(run: Run, which: Round, units: int) -> int:
    """Into how many tasks a round is worth cutting."""
    seconds = run.unit_seconds.get(which.stage)
    return units if seconds is None else max(1, min(units, int(units * seconds / SHORTEST_TASK)))


def sole_round(run: Run) -> tuple[Round, list[Unit]] | None:
    """The next round, unless there is more to do than one task is worth."""
    rounds = run.rounds()
    units = [run.units(which) for which in rounds]
    times = [run.unit_seconds.get(which.stage, SHORTEST_TASK) for which in rounds]
    if (
        len(rounds) > 1
        and sum(t * len(u) for t, u in zip(times, units, strict=True)) > SHORTEST_TASK
    ):
        return None
    return (
        (rounds[0], units[0]) if rounds and task_count(run, rounds[0], len(units[0])) == 1 else None
    )


def compute_units(units: list[Unit]) -> tuple[list[Any] | Failure, float]:
    """Part of one round, and how long it took."""
    started = time.perf_counter()
    try:
        return [unit() for unit in units], time.perf_counter() - started
    except Exception as error:
        return describe_failure(error), 0.0


def advance_runs(runs: list[Run]) -> list[Run]:
    """Take runs through round after round, until time is up or a round is worth spreading out."""
    deadline = time.perf_counter() + USUAL_TASK
    for run in runs:
        while coming := sole_round(run):
            stop_if_cancelled()
            which, units = coming
            results, seconds = compute_units(units)
            if isinstance(results, Failure):
                run.failure = results
            else:
                run.absorb(which, results, seconds)
            if time.perf_counter() > deadline:
                return runs
    return runs
