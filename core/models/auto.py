"""The default: the Markov network or, if held-out samples favour attractors, annealing."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from esabo.core.data.design import Data
from esabo.core.models.base import Done, Fit, Step, Unit
from esabo.core.models.boolean import BooleanNetwork
from esabo.core.models.markov import MarkovFit, MarkovNetwork
from esabo.core.problem import Problem, pose_problem
from esabo.core.search.auto import solve_quickly
from esabo.core.search.selection import lists_attractors
from esabo.core.settings.sections import Settings


def _pose_and_try(settings: Settings, data: Data) -> Problem:
    """Prepare the samples, and try at once for a network whose attractors they are exactly."""
    problem = pose_problem(settings, data)
    solved = solve_quickly(problem)
    # Many samples of a few taxa show every pattern, and so match the empty network too.
    is_whole_list = bool(solved) and problem.patterns.counts.max() == 1
    known = problem.known_attractors or is_whole_list or lists_attractors(problem)
    return replace(problem, known_attractors=known, solved=tuple(solved))


class Auto(BooleanNetwork):
    """A Boolean network that gives way to the Markov network, unless attractors predict better."""

    @property
    def fits_markov(self) -> bool:
        """Always fit it, as it is one of the two candidates."""
        return True

    def has_markov_links(self, done: Done) -> bool:
        """Tell whether the Markov network has won."""
        return not done["selection"].choice.attractors

    def posing(self, data: Data) -> Unit:
        """Start with a quick try, which spares the search if it finds a perfect network."""
        return partial(_pose_and_try, self.settings, data)

    def own_steps(self, problem: Problem, done: Done) -> list[Step]:
        """Return the steps of the model that has won."""
        if self.has_markov_links(done):
            return MarkovNetwork(self.settings, self.table).own_steps(problem, done)
        return super().own_steps(problem, done)

    def assemble(self, data: Data, done: Done) -> Fit:
        """Return the fit of the model that has won."""
        kind = MarkovFit if self.has_markov_links(done) else self.fit_type
        return kind(settings=self.settings, **self.fit_parts(data, done))

    def restore(self, values: Mapping[str, Any]) -> Fit:
        """Rebuild the fit of the model that had won."""
        kind = MarkovFit if values.get("model") == "markov" else self.fit_type
        return kind.from_values(self.settings, values)
