"""Scores alone: the strongest pairs become the links."""

import numpy as np

from esabo.core.evolution import Island
from esabo.core.fitness import fitness
from esabo.core.network import link_count, links_above, strongest_links
from esabo.runner.methods.base import Method
from esabo.runner.problem import Problem


def _choose_links(problem: Problem) -> np.ndarray:
    chosen = problem.settings.threshold
    if chosen.links is not None:
        return strongest_links(problem.scores, chosen.links)
    if chosen.score is not None:
        return links_above(problem.scores, chosen.score)
    if problem.truth is not None:  # the paper's baseline is told the true number of links
        return strongest_links(problem.scores, link_count(problem.truth))
    return links_above(problem.scores, 1.0)  # as Claussen et al. (2017) suggest


class Threshold(Method):
    def advance(self, problem: Problem, island: Island | None, index: int, epoch: int) -> Island:
        network = _choose_links(problem)
        value = fitness(network, problem.target, problem.stream_key("threshold"))
        return Island(network[None], np.array([value]), network, np.full((1, 2), value), 1)
