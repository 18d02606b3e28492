"""One replicate of one sweep point, as a series of rounds.

The units of a round are independent. Whoever computes them, in whatever order or process, the
run comes out the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from esabo.core.evolution import Island
from esabo.runner.methods import METHODS, Method
from esabo.runner.outcome import Outcome, assess
from esabo.runner.problem import Problem, pose_problem
from esabo.runner.settings import Settings

Unit = Callable[[], Any]


class Failure(NamedTuple):
    message: str
    traceback: str = ""
    users_fault: bool = False


@dataclass
class Run:
    point: int
    replicate: int
    settings: Settings
    table: np.ndarray
    # A checkpoint holds these two; the problem is posed again from the seed.
    epoch: int = 0
    islands: list[Island] = field(default_factory=list)
    problem: Problem | None = None
    outcome: Outcome | None = None
    failure: Failure | None = None
    # For sizing tasks only: time spent so far, and the latest time of a round in each stage.
    seconds: float = 0.0
    round_seconds: dict[str, float] = field(default_factory=dict)

    @property
    def method(self) -> Method:
        return METHODS[self.settings.method]

    @property
    def ended(self) -> bool:
        return self.outcome is not None or self.failure is not None

    @property
    def progress(self) -> float:
        """From 0 to 1."""
        return 1.0 if self.ended else self.epoch / (self.method.epochs(self.settings) + 1)

    @property
    def stage(self) -> str:
        if self.problem is None:
            return "pose"
        searching = self.epoch < self.method.epochs(self.settings)
        if searching and not self.method.solved(self.problem, self.islands):
            return "search"
        return "assess"

    def units(self) -> list[Unit]:
        """The next round."""
        if self.problem is None:
            return [partial(pose_problem, self.settings, self.replicate, self.table)]
        if self.stage == "assess":
            return [partial(assess, self.problem, self.islands)]
        islands: Sequence[Island | None] = self.islands
        islands = islands or [None] * self.method.islands(self.settings)
        return [
            partial(self.method.advance, self.problem, island, index, self.epoch)
            for index, island in enumerate(islands)
        ]

    def absorb(self, results: list[Any], seconds: float) -> None:
        """Take the results of ``units``, in their order."""
        stage = self.stage
        self.seconds += seconds
        self.round_seconds[stage] = seconds
        if self.problem is None:
            (self.problem,) = results
        elif stage == "search":
            self.islands = self.method.exchange(self.problem, results)
            self.epoch += 1
        else:
            (self.outcome,) = results
            self.problem, self.islands = None, []
