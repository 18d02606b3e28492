"""What is kept of a finished search, under the names of the store's variables."""

from typing import Any

import numpy as np

from esabo.core.evolution import Island
from esabo.core.fitness import EXACT, SAMPLED, fitness
from esabo.core.metrics import LINK_KINDS, link_jaccard, link_rates
from esabo.core.network import link_count
from esabo.runner.problem import Problem

Outcome = dict[str, Any]

_FRESH_REPEATS = 100


def _fresh_fitness(problem: Problem, winner: Island) -> float:
    """The best value seen in a noisy search is biased upward, so the winner is measured again."""
    target = problem.target
    if target.kind == EXACT:
        return winner.best_fitness
    target = target._replace(kind=SAMPLED, repeats=max(target.repeats, _FRESH_REPEATS))
    return fitness(winner.best_network, target, problem.stream_key("fresh fitness"))


def assess(problem: Problem, islands: list[Island]) -> Outcome:
    patterns = problem.patterns
    winner = max(islands, key=lambda island: (island.best_fitness, -island.best_generation))
    network = patterns.widen(winner.best_network)
    # An island that reaches fitness 1 stops the run; the others finish their epoch.
    length = min(len(island.history) for island in islands)
    histories = np.stack([island.history[:length] for island in islands])
    outcome = {
        "fitness": _fresh_fitness(problem, winner),
        "search_fitness": winner.best_fitness,
        "links": link_count(network),
        "best_generation": winner.best_generation,
        "evaluations": sum(island.evaluations for island in islands),
        "samples": int(patterns.counts.sum()),
        "patterns": len(patterns.states),
        "variable_taxa": len(problem.scores),
        "network": network,
        "scores": patterns.widen(problem.scores),
        "island_fitness": np.array([island.best_fitness for island in islands]),
        "max_fitness": histories[:, :, 0].max(axis=0),
        "mean_fitness": histories[:, :, 1].mean(axis=0),
    }
    if problem.truth is not None:
        rates = np.array([link_rates(problem.truth, network, kind) for kind in LINK_KINDS])
        outcome |= {
            "true_network": problem.truth,
            "link_jaccard": link_jaccard(problem.truth, network),
            "tpr": rates[:, 0],
            "fpr": rates[:, 1],
        }
    return outcome
