"""Scores alone: the strongest pairs become the links."""

import numpy as np

from esabo.core.boolean.network import link_count, links_above, strongest_links
from esabo.core.problem import Problem
from esabo.core.search.base import DirectMethod
from esabo.core.settings.sections import Settings


def _choose_links(problem: Problem) -> np.ndarray:
    chosen = problem.settings.threshold
    if chosen.links is not None:
        return strongest_links(problem.scores, chosen.links)
    if chosen.score is not None:
        return links_above(problem.scores, chosen.score)
    if problem.truth is not None:  # the paper's baseline is told the true number of links
        return strongest_links(problem.scores, link_count(problem.truth))
    return links_above(problem.scores, 1.0)  # as Claussen et al. (2017) suggest


class Threshold(DirectMethod):
    def describe(self, settings: Settings) -> str:
        links, score = settings.threshold.links, settings.threshold.score
        if links is not None:
            return f"linking the {links:,} pairs with the largest absolute scores"
        return f"linking all pairs with an absolute score above {1 if score is None else score:g}"

    def choose(self, problem: Problem) -> tuple[np.ndarray, np.ndarray]:
        return _choose_links(problem), problem.scores
