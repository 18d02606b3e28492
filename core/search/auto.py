"""The search of ``auto``: annealing, which evolution finishes if the samples may be complete."""

from dataclasses import replace

import numpy as np

from esabo.core.likelihood.fit import fit_model
from esabo.core.likelihood.fitness import Target, fitness, make_target
from esabo.core.problem import Problem
from esabo.core.search.anneal.method import STAGE_ROUNDS, Anneal, Chain, Phase, new_chain, observe
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.search.evolution.island import Breeding, evolve, found_island
from esabo.core.search.evolution.mutation import uniform_weights
from esabo.core.settings import tuning
from esabo.core.settings.sections import Settings


def _may_be_complete(problem: Problem) -> bool:
    """Look for the state without any taxon: it is an attractor of every network, and first."""
    patterns = problem.patterns
    has_empty_state = not patterns.everywhere and not patterns.states[0].any()
    return problem.taxa <= tuning.FINISH_UP_TO and has_empty_state


def _pruned(network: np.ndarray, target: Target, key: np.uint64) -> np.ndarray:
    """Return the network without the links that change no attractor."""
    for i, j in np.argwhere(np.triu(network)):
        fewer = network.copy()
        fewer[i, j] = fewer[j, i] = 0
        if fitness(fewer, target, key) == 1:
            network = fewer
    return network


def _perfected(
    problem: Problem, network: np.ndarray, evolves: bool, key: np.uint64
) -> np.ndarray | None:
    """Return a network whose attractors are the patterns, if this is one or evolves into one."""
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


def solve_quickly(problem: Problem) -> list[Chain]:
    """Return a solved chain, if a short one leads to a perfect network; otherwise none."""
    if not _may_be_complete(problem):
        return []
    observed = observe(problem)
    network = quick_network(observed, problem.generator("shortcut"))
    if (perfect := _perfected(problem, network, True, problem.stream_key("shortcut"))) is None:
        return []
    return [replace(new_chain(problem, fit_model(observed, perfect, 0), 0), phase=Phase.PERFECT)]


class FinishedAnnealing(Anneal):
    """Annealing that stops as soon as a network's attractors are exactly the patterns."""

    def describe(self, settings: Settings) -> str:
        """Add the finish to annealing's description."""
        return f"{super().describe(settings)}, with evolution to finish any near-perfect match"

    def advance(self, problem: Problem, island: Chain | None, index: int, epoch: int) -> Chain:
        """Anneal for a round, and then try to perfect the network."""
        chain = super().advance(problem, island, index, epoch)
        if not _may_be_complete(problem):
            return chain
        key = problem.stream_key("finish", index, epoch)
        evolves = index == 0 and (epoch + 1) % STAGE_ROUNDS == 0
        if (perfect := _perfected(problem, chain.network, evolves, key)) is None:
            return chain
        history = np.vstack([chain.history[:-1], [fitness(perfect, problem.target, key)] * 2])
        return replace(chain, network=perfect, history=history, phase=Phase.PERFECT)
