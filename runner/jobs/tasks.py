"""The two kinds of task that a worker is given, and its preparation for them."""

import math
import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from esabo.core.accelerate import load_compiler
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.models.base import Unit
from esabo.runner.jobs.run import Failure, Run

SHORTEST_TASK = 0.2  # seconds; below this, Dask's cost for a task begins to count
USUAL_TASK = 2.0  # seconds; about the most that a kill loses


def load_libraries() -> None:
    """Load the libraries that any run on a table would wait for in its first tasks."""
    load_compiler()
    for name in ("esabo.core.models.registry", "scipy.cluster.hierarchy"):
        import_module(name)


def task_count(units: int, seconds: float) -> int:
    """Return into how many tasks so many units are worth cutting, if they take so long in all."""
    return units if math.isinf(seconds) else max(1, min(units, int(seconds / SHORTEST_TASK)))


def suits_one_worker(run: Run) -> bool:
    """Tell whether what the run can do now is too little to be worth spreading out."""
    units = sum(len(step.units) for step in run.steps)
    return task_count(units, sum(map(run.timing.step_seconds, run.steps))) == 1


def compute_units(units: Sequence[Unit]) -> tuple[list[Any] | Failure, float]:
    """Compute some units of one step, and return their results and how long they took."""
    started = time.perf_counter()
    try:
        return [unit() for unit in units], time.perf_counter() - started
    except Exception as error:
        return Failure.of(error), 0.0


def advance_runs(runs: list[Run]) -> list[Run]:
    """Take runs through step after step, until time is up or their work is worth spreading out."""
    deadline = time.perf_counter() + USUAL_TASK
    for run in runs:
        while run.steps and suits_one_worker(run):
            stop_if_cancelled()
            step = run.steps[0]
            run.absorb(step, *compute_units(step.units))
            if time.perf_counter() > deadline:
                return runs
    return runs
