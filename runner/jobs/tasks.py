"""The two kinds of task that a worker is given, and its preparation for them."""

import math
import time
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

from esabo.core.accelerate import load_compiler
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.models.base import Unit
from esabo.runner.jobs.run import Failure, Run

SHORTEST_TASK = 0.2  # seconds; below this, a task's own cost begins to count
_USUAL_TASK = 2.0  # seconds
_LONGEST_TASK = 12.0  # seconds; with the wait for the next checkpoint, the most that a kill loses
TASK_COST = 0.004  # seconds of the client's time, generously


class Pace(NamedTuple):
    """This is how long tasks should be. They grow with the cluster, which one client must feed."""

    shortest: float  # of a task that has a share of a step
    usual: float  # of a task that has whole runs
    has_runs_to_spare: bool  # so that no worker is idle if each run stays on one

    @staticmethod
    def of(workers: int, runs: int) -> "Pace":
        """Return the pace for so many workers, with so many runs still to do."""
        one_round = workers * TASK_COST
        usual = min(max(_USUAL_TASK, 8 * one_round), _LONGEST_TASK)
        return Pace(min(max(SHORTEST_TASK, one_round), usual), usual, runs >= 2 * workers)

    def task_count(self, units: int, seconds: float) -> int:
        """Return into how many tasks to cut so many units, if they take so long in all."""
        return units if math.isinf(seconds) else max(1, min(units, int(seconds / self.shortest)))

    def suits_one_worker(self, run: Run) -> bool:
        """Tell whether what the run can do now is not worth spreading out."""
        units = sum(len(step.units) for step in run.steps)
        seconds = sum(map(run.timing.step_seconds, run.steps))
        if self.has_runs_to_spare and seconds < self.usual:
            return True
        return self.task_count(units, seconds) == 1


def load_libraries() -> None:
    """Load the libraries that any run on a table would wait for in its first tasks."""
    load_compiler()
    for name in ("esabo.core.models.registry", "scipy.cluster.hierarchy"):
        import_module(name)


def compute_units(units: Sequence[Unit]) -> tuple[list[Any] | Failure, float]:
    """Compute some units of one step, and return their results and how long they took."""
    started = time.perf_counter()
    try:
        return [unit() for unit in units], time.perf_counter() - started
    except Exception as error:
        return Failure.of(error), 0.0


def advance_runs(runs: list[Run], pace: Pace) -> list[Run]:
    """Take runs through step after step, until time is up or their work is worth spreading out."""
    deadline = time.perf_counter() + pace.usual
    for run in runs:
        while run.steps and pace.suits_one_worker(run):
            stop_if_cancelled()
            step = run.steps[0]
            run.absorb(step, *compute_units(step.units))
            if time.perf_counter() > deadline:
                return runs
    return runs
