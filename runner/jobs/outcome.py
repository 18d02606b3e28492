"""What is kept of a finished search, under the names of the store's variables."""

from typing import Any

import numpy as np

from esabo.core.boolean.network import link_count
from esabo.core.data.metrics import LINK_KINDS, link_jaccard, link_rates
from esabo.core.judgement.belief import coverage
from esabo.core.likelihood.fitness import EXACT, SAMPLED, fitness
from esabo.core.problem import Problem
from esabo.core.questions.explanation import explain
from esabo.core.search.base import joint_history
from esabo.core.search.registry import acting_method

Outcome = dict[str, Any]

_FRESH_REPEATS = 100


def _fresh_fitness(problem: Problem, network: np.ndarray) -> float:
    """The best value seen in a noisy search is biased upward, so the result is measured again."""
    target = problem.target
    if target.kind != EXACT:
        target = target._replace(kind=SAMPLED, repeats=max(target.repeats, _FRESH_REPEATS))
    return fitness(network, target, problem.stream_key("fresh fitness"))


def conclude(problem: Problem, islands: list[Any], judged: bool) -> Outcome:
    """All that needs no resample."""
    patterns, found = problem.patterns, acting_method(problem).conclude(problem, islands)
    network, value = patterns.widen(found.network), _fresh_fitness(problem, found.network)
    history = joint_history(islands) if islands else np.full((1, 2), value)
    island_fitness = np.array([island.history[:, 0].max() for island in islands] or [value])
    outcome = {
        "fitness": value,
        "search_fitness": island_fitness.max(),
        "links": link_count(network),
        "best_generation": found.generation,
        "evaluations": sum(island.evaluations for island in islands),
        "samples": int(patterns.counts.sum()),
        "patterns": len(patterns.states),
        "variable_taxa": problem.taxa,
        "network": network,
        "scores": patterns.widen(problem.scores),
        "island_fitness": island_fitness,
        "max_fitness": history[:, 0],
        "mean_fitness": history[:, 1],
    }
    if found.evidence is not None:
        outcome["evidence"] = patterns.widen(found.evidence)
    if problem.selection is not None:
        outcome |= explain(problem, found.network)
    if judged:
        outcome |= coverage(problem, found.network)
    if problem.truth is not None:
        rates = np.array([link_rates(problem.truth, network, kind) for kind in LINK_KINDS])
        outcome |= {
            "true_network": problem.truth,
            "link_jaccard": link_jaccard(problem.truth, network),
            "tpr": rates[:, 0],
            "fpr": rates[:, 1],
        }
    return outcome
