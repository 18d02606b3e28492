"""What the runner asks of a method."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from esabo.core.evolution import Island
from esabo.runner.problem import Problem

if TYPE_CHECKING:
    from esabo.runner.settings import Settings


class Method(ABC):
    """A search in epochs, in each of which every island advances on its own.

    The defaults describe a method that needs one step on one island.
    """

    def islands(self, settings: Settings) -> int:
        return 1

    def epochs(self, settings: Settings) -> int:
        return 1

    def generations(self, settings: Settings) -> int:
        """The last generation that an island's history can reach."""
        return 0

    @abstractmethod
    def advance(self, problem: Problem, island: Island | None, index: int, epoch: int) -> Island:
        """Island ``index`` after this epoch. In epoch 0, ``island`` is None."""

    def exchange(self, problem: Problem, islands: list[Island]) -> list[Island]:
        """The islands as they enter the next epoch."""
        return islands

    def solved(self, problem: Problem, islands: list[Island]) -> bool:
        """Whether the remaining epochs can be skipped."""
        return False
