"""The Markov network that held-out samples favour. Choosing it is all the search that it needs."""

from typing import Any

from esabo.core.boolean.network import from_pair_values
from esabo.core.problem import Found, Problem
from esabo.core.search.base import Method
from esabo.core.settings.sections import Settings


class Markov(Method):
    selects = True

    def describe(self, settings: Settings) -> str:
        return (
            "fitting a pairwise Markov network by its pseudo-likelihood, beside sequencing depth, "
            "any covariates and hidden gradients, with an empirical Bayes prior on link strengths"
        )

    def epochs(self, settings: Settings) -> int:
        return 0

    def conclude(self, problem: Problem, islands: list[Any]) -> Found:
        links, taxa = problem.selected.links, len(problem.scores)
        evidence = from_pair_values(links.evidence.round(6), taxa)
        return Found(
            from_pair_values(links.signs, taxa), evidence, 0, problem.selected.linked.model
        )
