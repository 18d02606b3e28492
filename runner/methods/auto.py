"""Annealing, with evolution to finish it wherever the samples may be all the attractors."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from esabo.core.anneal.chain import quick_network
from esabo.core.anneal.model import fit_model
from esabo.core.evolution import Breeding, evolve, found_island
from esabo.core.fitness import Target, fitness, make_target
from esabo.core.mutation import uniform_weights
from esabo.runner.methods.anneal import PERFECT, STAGE, Anneal, Chain, new_chain, observe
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
    if value < _PROMISING or not evolves:
        return None
    breeding = Breeding(uniform_weights(len(network)), 1.0, True, True)
    island = found_island(np.stack([network] * _POPULATION))
    island = evolve(island, target, breeding, key, 200 if len(network) <= 18 else 50)
    return _pruned(island.best_network, target, key) if island.best_fitness == 1 else None


class Auto(Anneal):
    def describe(self, settings: Settings) -> str:
        return f"{super().describe(settings)}, with evolution to finish any near-perfect match"

    def shortcut(self, problem: Problem) -> list[Chain]:
        if not _may_be_complete(problem):
            return []
        network = quick_network(observed := observe(problem), problem.generator("shortcut"))
        if (perfect := _perfected(problem, network, True, problem.stream_key("shortcut"))) is None:
            return []
        return [replace(new_chain(problem, fit_model(observed, perfect, 0), 0), aim=PERFECT)]

    def advance(self, problem: Problem, island: Chain | None, index: int, epoch: int) -> Chain:
        chain = super().advance(problem, island, index, epoch)
        if not _may_be_complete(problem):
            return chain
        key = problem.stream_key("finish", index, epoch)
        evolves = index == 0 and (epoch + 1) % STAGE == 0
        if (perfect := _perfected(problem, chain.network, evolves, key)) is None:
            return chain
        history = np.vstack([chain.history[:-1], [fitness(perfect, problem.target, key)] * 2])
        return replace(chain, network=perfect, history=history, aim=PERFECT)
