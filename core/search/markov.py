"""The Markov network that held-out samples favour. Choosing it is all the search that it needs."""

from typing import Any

import numpy as np

from esabo.core.boolean.network import from_pairs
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
        selection, taxa = problem.selected, problem.taxa
        evidence = selection.links.evidence.round(6).astype(
            np.float32 if problem.is_wide else float
        )
        signs, evidence = (
            from_pairs(selection.pairs, values, taxa)
            for values in (selection.links.signs, evidence)
        )
        return Found(signs, evidence + 0, 0, selection.linked.model)
