"""What the runner asks of a method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from esabo.core.likelihood.fitness import fitness
from esabo.core.problem import Found, Problem
from esabo.core.settings.sections import Settings

MOST_NULL_SEARCHES = 4


def joint_history(islands: list[Any]) -> np.ndarray:
    """(generations, 2): the highest and the mean fitness on all islands."""
    # An island that reaches fitness 1 stops the run; the others finish their epoch.
    length = min(len(island.history) for island in islands)
    histories = np.stack([island.history[:length] for island in islands])
    return np.column_stack([histories[:, :, 0].max(axis=0), histories[:, :, 1].mean(axis=0)])


class Method(ABC):
    """A search in epochs, in each of which every island advances on its own.

    An island is an instance of ``state``: a dataclass of arrays and numbers, so that it can be
    saved, with ``history`` and ``evaluations`` among them.
    """

    state: type = object
    selects = False  # whether it needs ``Problem.selection``
    step_name = "generation"
    null_searches = 0  # how many null tables a report shows the whole search on

    @abstractmethod
    def describe(self, settings: Settings) -> str:
        """To follow "The network was found by"."""

    def check(self) -> None:
        """Refuse, before any work starts, if the method cannot run here."""
        return

    def acting(self, attractors: bool) -> "Method":
        """The method that does the search, given whether held-out samples favour attractors."""
        return self

    def islands(self, settings: Settings) -> int:
        return 1

    def epochs(self, settings: Settings) -> int:
        return 1

    def epochs_done(self, settings: Settings, island: Any) -> int:
        """A lone island may come back early from a long epoch, so that it can be saved."""
        return 1

    def generations(self, settings: Settings) -> int:
        """The last generation that an island's history can reach."""
        return 0

    def shortcut(self, problem: Problem) -> list[Any]:
        """Solved islands, if a quick try makes the epochs needless; otherwise none."""
        return []

    def advance(self, problem: Problem, island: Any, index: int, epoch: int) -> Any:
        """Island ``index`` after this epoch. At the start, ``island`` is None."""
        raise NotImplementedError("a method with epochs must advance")

    def exchange(self, problem: Problem, islands: list[Any]) -> list[Any]:
        """The islands as they enter the next epoch."""
        return islands

    def solved(self, problem: Problem, islands: list[Any]) -> bool:
        """Whether the remaining epochs can be skipped."""
        return False

    @abstractmethod
    def conclude(self, problem: Problem, islands: list[Any]) -> Found:
        """The result, after the last epoch."""

    def search(self, problem: Problem) -> list[Any]:
        """All epochs in one go, in this process."""
        if solved := self.shortcut(problem):
            return solved
        islands = [None] * self.islands(problem.settings)
        epoch = 0
        while epoch < self.epochs(problem.settings):
            moved = [self.advance(problem, island, k, epoch) for k, island in enumerate(islands)]
            if self.solved(problem, islands := self.exchange(problem, moved)):
                break
            epoch = self.epochs_done(problem.settings, islands[0])
        return islands


@dataclass(frozen=True)
class Choice:
    network: np.ndarray
    evidence: np.ndarray
    history: np.ndarray
    evaluations: int = 1


class DirectMethod(Method):
    """One that needs a single step."""

    state = Choice

    @abstractmethod
    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """The network and the evidence."""

    def advance(self, problem: Problem, island: None, index: int, epoch: int) -> Choice:
        network, evidence = self.choose(problem)
        value = fitness(network, problem.target, problem.stream_key("threshold"))
        return Choice(network, evidence, np.full((1, 2), value))

    def conclude(self, problem: Problem, islands: list[Choice]) -> Found:
        return Found(islands[0].network, islands[0].evidence, 0)
