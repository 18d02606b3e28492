"""Annealing, with evolution to finish it wherever the samples may be all the attractors."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from esabo.core.anneal.chain import quick_network
from esabo.core.evolution import Breeding, evolve, found_island
from esabo.core.fitness import fitness, make_target
from esabo.core.mutation import uniform_weights
from esabo.runner.methods.anneal import PERFECT, STAGE, Anneal, Chain, observe
from esabo.runner.problem import Problem

if TYPE_CHECKING:
    from esabo.runner.settings import Settings

_MOST_TAXA = 24  # beyond, one exact fitness takes milliseconds
_PROMISING = 0.6
_POPULATION = 10


def _may_be_complete(problem: Problem) -> bool:
    """The state without any taxon is an attractor of every network, and sorts first."""
    patterns = problem.patterns
    return len(problem.scores) <= _MOST_TAXA and not (
        patterns.everywhere or patterns.states[0].any()
    )


def _perfected(
    problem: Problem, network: np.ndarray, generations: int, key: np.uint64
) -> np.ndarray | None:
    """A network whose attractors are exactly the patterns, if evolution meets one near this."""
    target = make_target(problem.patterns.states, problem.settings.rule, "exact", 1, 1, key)
    if (value := fitness(network, target, key)) == 1:
        return network
    if value < _PROMISING or not generations:
        return None
    breeding = Breeding(uniform_weights(len(network)), 1.0, True, True)
    island = found_island(np.stack([network] * _POPULATION))
    island = evolve(island, target, breeding, key, generations)
    return island.best_network if island.best_fitness == 1 else None


class Auto(Anneal):
    def describe(self, settings: Settings) -> str:
        return f"{super().describe(settings)}, with evolution to finish any near-perfect match"

    def advance(self, problem: Problem, island: Chain | None, index: int, epoch: int) -> Chain:
        chain = super().advance(problem, island, index, epoch)
        if not _may_be_complete(problem):
            return chain
        network, generations = chain.network, 0
        if index == 0 and epoch % STAGE in (0, STAGE - 1):
            generations = 200 if len(network) <= 18 else 50
            if epoch == 0:  # the chains are still hot, and an easy case need not wait for them
                network = quick_network(observe(problem), problem.generator("shortcut"))
        key = problem.stream_key("finish", index, epoch)
        if (perfect := _perfected(problem, network, generations, key)) is None:
            return chain
        history = np.vstack([chain.history[:-1], [fitness(perfect, problem.target, key)] * 2])
        return replace(chain, network=perfect, history=history, aim=PERFECT)
