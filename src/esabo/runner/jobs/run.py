"""One replicate of one sweep point, as a series of rounds.

    POSE ─→ SEARCH ─→ RESAMPLE ─→ ASSESS ─→ an outcome
    once    a round   a round     once
            an epoch  a batch

A stage with nothing to do is skipped. The stage is never stored: it follows from what the run
holds, so a run restored from its checkpoint poses its problem again and goes on where it was.

The units of a round are independent. Whoever computes them, in whatever order or process, the
run comes out the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from esabo.core.data.design import Design
from esabo.core.judgement.belief import draw_resample, resample_count
from esabo.core.judgement.resample import Resample
from esabo.core.problem import Problem, pose_problem
from esabo.core.search.base import Method
from esabo.core.search.registry import METHODS
from esabo.core.settings.sections import Settings
from esabo.runner.jobs.outcome import Outcome, assess

Unit = Callable[[], Any]

_RESAMPLES_AT_ONCE = 40


class Stage(Enum):
    POSE = "make the samples and their scores"
    SEARCH = "advance every island by an epoch"
    RESAMPLE = "draw a batch of resamples"
    ASSESS = "conclude the search and judge its links"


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
    round_seconds: dict[Stage, float] = field(default_factory=dict)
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
        if self.wanted_resamples and self.stage in (Stage.RESAMPLE, Stage.ASSESS):
            drawn = len(self.resamples) + self.units_back
            return (1 + drawn / (self.wanted_resamples + 1)) / 2
        return searched / 2 if self.wanted_resamples else searched

    @property
    def stage(self) -> Stage:
        if self.problem is None:
            return Stage.POSE
        epochs_left = self.epoch < self.method.epochs(self.settings)
        if epochs_left and not self.method.solved(self.problem, self.islands):
            return Stage.SEARCH
        return Stage.RESAMPLE if len(self.resamples) < self.wanted_resamples else Stage.ASSESS

    @property
    def _posed(self) -> Problem:
        assert self.problem is not None
        return self.problem

    def units(self) -> list[Unit]:
        """The next round."""
        match self.stage:
            case Stage.POSE:
                return [partial(_begin, self.settings, self.replicate, self.table, self.design)]
            case Stage.SEARCH:
                islands = self.islands or [None] * self.method.islands(self.settings)
                return [
                    partial(self.method.advance, self._posed, island, index, self.epoch)
                    for index, island in enumerate(islands)
                ]
            case Stage.RESAMPLE:
                # Enough to fill many workers, and little to lose.
                size = max(_RESAMPLES_AT_ONCE, self.wanted_resamples // 20)
                indices = range(len(self.resamples), self.wanted_resamples)[:size]
                return [partial(draw_resample, self._posed, k, self.reported) for k in indices]
            case Stage.ASSESS:
                return [partial(assess, self._posed, self.islands, self.resamples)]

    def absorb(self, results: list[Any], seconds: float) -> None:
        """Take the results of ``units``, in their order."""
        self.seconds += seconds
        self.units_back = 0
        self.round_seconds[self.stage] = seconds
        match self.stage:
            case Stage.POSE:
                ((self.problem, solved),) = results
                self.islands = self.islands or solved
            case Stage.SEARCH:
                self.islands = self.method.exchange(self._posed, results)
                self.epoch += 1
            case Stage.RESAMPLE:
                self.resamples = self.resamples + results
            case Stage.ASSESS:
                (self.outcome,) = results
                self.problem, self.islands, self.resamples = None, [], []
