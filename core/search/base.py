"""What a Boolean network's model asks of a search method."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from esabo.core.likelihood.fitness import fitness
from esabo.core.problem import Found, Problem
from esabo.core.settings.sections import Settings


def joint_history(islands: list[Any]) -> np.ndarray:
    """Return the highest and the mean fitness on all islands, as (generations, 2)."""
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
    revision = 0  # raised whenever its results change
    step_name = "generation"
    is_iterative = True
    description: str  # for a method that no setting changes

    def describe(self, settings: Settings) -> str:
        """Return the words that follow "The network was found by"."""
        return self.description

    def check(self) -> None:
        """Refuse, before any work starts, if the method cannot run here."""
        return

    def islands(self, settings: Settings) -> int:
        """Return the number of islands."""
        return 1

    def epochs(self, settings: Settings) -> int:
        """Return the most epochs that the search takes."""
        return 1

    def epochs_done(self, settings: Settings, island: Any) -> int:
        """Count an island's whole epochs. A lone one may come back early, to be saved."""
        return 1

    def generations(self, settings: Settings) -> int:
        """Return the last generation that an island's history can reach."""
        return 0

    def epochs_left(self, settings: Settings, islands: list[Any]) -> float:
        """Return how many epochs remain at most, counting a part of one."""
        done = len(islands[0].history) - 1 if islands else 0
        return self.epochs(settings) * (1 - done / max(self.generations(settings), 1))

    @abstractmethod
    def advance(self, problem: Problem, island: Any, index: int, epoch: int) -> Any:
        """Return island ``index`` after this epoch. At the start, ``island`` is None."""

    def exchange(self, problem: Problem, islands: list[Any]) -> list[Any]:
        """Return the islands as they enter the next epoch."""
        return islands

    def solved(self, problem: Problem, islands: list[Any]) -> bool:
        """Tell whether the remaining epochs can be skipped."""
        return False

    @abstractmethod
    def conclude(self, problem: Problem, islands: list[Any]) -> Found:
        """Return the result, after the last epoch."""

    def has_ended(self, problem: Problem, islands: list[Any]) -> bool:
        """Tell whether a search has had its last epoch, or needs no more."""
        if not islands:
            return False
        epochs = self.epochs_done(problem.settings, islands[0])
        return epochs >= self.epochs(problem.settings) or self.solved(problem, islands)


@dataclass(frozen=True)
class Choice:
    """The one island of a direct method."""

    network: np.ndarray
    evidence: np.ndarray
    history: np.ndarray
    evaluations: int = 1


class DirectMethod(Method):
    """A method that needs a single step."""

    state = Choice
    is_iterative = False

    @abstractmethod
    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        """Return the network, and the evidence for every pair."""

    def advance(self, problem: Problem, island: None, index: int, epoch: int) -> Choice:
        """Choose the network, and measure its fitness."""
        network, evidence = self.choose(problem)
        value = fitness(network, problem.target, problem.stream_key("threshold"))
        return Choice(network, evidence, np.full((1, 2), value))

    def conclude(self, problem: Problem, islands: list[Choice]) -> Found:
        """Return the network that was chosen."""
        return Found(islands[0].network, islands[0].evidence, 0)
