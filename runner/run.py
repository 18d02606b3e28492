"""One replicate of one sweep point, as a series of rounds.

The units of a round are independent. Whoever computes them, in whatever order or process, the
run comes out the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from esabo.core.belief.resample import Design, Resample
from esabo.runner.belief import draw_resample, resample_count
from esabo.runner.methods import METHODS, Method
from esabo.runner.outcome import Outcome, assess
from esabo.runner.problem import Problem, pose_problem
from esabo.runner.settings import Settings

Unit = Callable[[], Any]

_RESAMPLES_AT_ONCE = 40


class Failure(NamedTuple):
    message: str
    traceback: str = ""
    users_fault: bool = False


def _begin(
    settings: Settings, replicate: int, table: np.ndarray, design: Design | None
) -> tuple[Problem, list[Any]]:
    problem = pose_problem(settings, replicate, table, design)
    return problem, METHODS[settings.method].shortcut(problem)


@dataclass
class Run:
    point: int
    replicate: int
    settings: Settings
    table: np.ndarray
    design: Design | None = None
    reported: bool = True  # if not, what only a report shows is not computed
    # A checkpoint holds these three; the problem is posed again from the seed.
    epoch: int = 0
    islands: list[Any] = field(default_factory=list)
    resamples: list[Resample] = field(default_factory=list)
    problem: Problem | None = None
    outcome: Outcome | None = None
    failure: Failure | None = None
    # For sizing tasks only: time spent so far, and the latest time of a round in each stage.
    seconds: float = 0.0
    round_seconds: dict[str, float] = field(default_factory=dict)
    units_back: int = 0  # of a round that is still out; a large table has all its resamples in one

    @property
    def method(self) -> Method:
        return METHODS[self.settings.method]

    @cached_property
    def wanted_resamples(self) -> int:
        return resample_count(self.settings, self.table)

    @property
    def ended(self) -> bool:
        return self.outcome is not None or self.failure is not None

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        if self.ended:
            return 1.0
        searched = self.epoch / (self.method.epochs(self.settings) + 1)
        if self.wanted_resamples and self.stage in ("resample", "assess"):
            drawn = len(self.resamples) + self.units_back
            return (1 + drawn / (self.wanted_resamples + 1)) / 2
        return searched / 2 if self.wanted_resamples else searched

    @property
    def stage(self) -> str:
        if self.problem is None:
            return "pose"
        searching = self.epoch < self.method.epochs(self.settings)
        if searching and not self.method.solved(self.problem, self.islands):
            return "search"
        return "resample" if len(self.resamples) < self.wanted_resamples else "assess"

    def units(self) -> list[Unit]:
        """The next round."""
        if self.problem is None:
            return [partial(_begin, self.settings, self.replicate, self.table, self.design)]
        if self.stage == "assess":
            return [partial(assess, self.problem, self.islands, self.resamples)]
        if self.stage == "resample":
            # Enough to fill many workers, and little to lose.
            size = max(_RESAMPLES_AT_ONCE, self.wanted_resamples // 20)
            indices = range(len(self.resamples), self.wanted_resamples)[:size]
            return [partial(draw_resample, self.problem, index, self.reported) for index in indices]
        islands = self.islands or [None] * self.method.islands(self.settings)
        return [
            partial(self.method.advance, self.problem, island, index, self.epoch)
            for index, island in enumerate(islands)
        ]

    def absorb(self, results: list[Any], seconds: float) -> None:
        """Take the results of ``units``, in their order."""
        stage = self.stage
        self.seconds += seconds
        self.units_back = 0
        self.round_seconds[stage] = seconds
        if self.problem is None:
            ((self.problem, solved),) = results
            self.islands = self.islands or solved
        elif stage == "search":
            self.islands = self.method.exchange(self.problem, results)
            self.epoch += 1
        elif stage == "resample":
            self.resamples = self.resamples + results
        else:
            (self.outcome,) = results
            self.problem, self.islands, self.resamples = None, [], []
