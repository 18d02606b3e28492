"""The Markov network or, if held-out samples favour attractors, annealing.

Evolution finishes the annealing wherever the samples may be all the attractors.
"""

from dataclasses import replace

import numpy as np

from esabo.core.likelihood.fit import fit_model
from esabo.core.likelihood.fitness import Target, fitness, make_target
from esabo.core.problem import Problem
from esabo.core.search.anneal.method import STAGE_ROUNDS, Anneal, Chain, Phase, new_chain, observe
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.search.base import Method
from esabo.core.search.evolution.island import Breeding, evolve, found_island
from esabo.core.search.evolution.mutation import uniform_weights
from esabo.core.search.markov import Markov
from esabo.core.settings import tuning
from esabo.core.settings.sections import Settings


def _may_be_complete(problem: Problem) -> bool:
    """The state without any taxon is an attractor of every network, and sorts first."""
    patterns = problem.patterns
    return problem.taxa <= tuning.FINISH_UP_TO and not (
        patterns.everywhere or patterns.states[0].any()
    )


def _pruned(network: np.ndarray, target: Target, key: np.uint64) -> np.ndarray:
    """Without the links that change no attractor."""
    for i, j in np.argwhere(np.triu(network)):
        fewer = network.copy()
        fewer[i, j] = fewer[j, i] = 0
        if fitness(fewer, target, key) == 1:
            network = fewer
    return network


def _perfected(
    problem: Problem, network: np.ndarray, evolves: bool, key: np.uint64
) -> np.ndarray | None:
    """A network whose attractors are exactly the patterns, if this is one or evolves into one."""
    target = make_target(problem.patterns.states, problem.settings.rule, "exact", 1, 1, key)
    if (value := fitness(network, target, key)) == 1:
        return _pruned(network, target, key)
    if value < tuning.PROMISING_FITNESS or not evolves:
        return None
    breeding = Breeding(uniform_weights(len(network)), 1.0, True, True)
    island = found_island(np.stack([network] * tuning.FINISH_POPULATION))
    large = len(network) > tuning.FEWER_ABOVE
    generations = tuning.FEWER_FINISH_GENERATIONS if large else tuning.FINISH_GENERATIONS
    island = evolve(island, target, breeding, key, generations)
    return _pruned(island.best_network, target, key) if island.best_fitness == 1 else None


class Auto(Anneal):
    selects = True

    def acting(self, attractors: bool) -> Method:
        return self if attractors else Markov()

    def describe(self, settings: Settings) -> str:
        return f"{super().describe(settings)}, with evolution to finish any near-perfect match"

    def shortcut(self, problem: Problem) -> list[Chain]:
        if not _may_be_complete(problem):
            return []
        network = quick_network(observed := observe(problem), problem.generator("shortcut"))
        if (perfect := _perfected(problem, network, True, problem.stream_key("shortcut"))) is None:
            return []
        return [
            replace(new_chain(problem, fit_model(observed, perfect, 0), 0), phase=Phase.PERFECT)
        ]

    def advance(self, problem: Problem, island: Chain | None, index: int, epoch: int) -> Chain:
        chain = super().advance(problem, island, index, epoch)
        if not _may_be_complete(problem):
            return chain
        key = problem.stream_key("finish", index, epoch)
        evolves = index == 0 and (epoch + 1) % STAGE_ROUNDS == 0
        if (perfect := _perfected(problem, chain.network, evolves, key)) is None:
            return chain
        history = np.vstack([chain.history[:-1], [fitness(perfect, problem.target, key)] * 2])
        return replace(chain, network=perfect, history=history, phase=Phase.PERFECT)
