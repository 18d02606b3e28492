"""The evolutionary search on one island.

Every generation has a random stream of its own, so the result does not depend on where a run is
cut into epochs, tasks or checkpoints.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import inner, kernel
from esabo.core.boolean.dynamics import wire
from esabo.core.boolean.network import pair_count, random_links, strongest_links
from esabo.core.likelihood.fitness import DRAW_AGAIN, LITERAL, SAMPLED, Target, evaluate, form_of
from esabo.core.search.evolution.memo import Memo, mark_of, new_memo
from esabo.core.search.evolution.mutation import mutate
from esabo.core.streams import below, normal, open_stream, uniform


class Breeding(NamedTuple):
    """How one generation follows from the last."""

    weights: np.ndarray  # for added links; see the mutation module
    mutation_rate: float
    elitism: bool
    stop_when_perfect: bool


@dataclass(frozen=True)
class Island:
    networks: np.ndarray  # (population, taxa, taxa)
    fitness: np.ndarray
    best_network: np.ndarray  # the fittest ever seen here; the earliest, among equals
    history: np.ndarray  # (generations so far, 2): the highest and the mean fitness
    evaluations: int

    @property
    def best_fitness(self) -> float:
        return float(self.history[:, 0].max(initial=-1.0))

    @property
    def best_generation(self) -> int:
        return int(self.history[:, 0].argmax())


def _link_counts(taxa: int, population: int, min_links: int) -> np.ndarray:
    return np.minimum(min_links + np.arange(population), pair_count(taxa))


def esabo_start(scores: np.ndarray, population: int, min_links: int) -> np.ndarray:
    """Networks of the strongest min_links, min_links + 1, ... pairs."""
    counts = _link_counts(len(scores), population, min_links)
    return np.stack([strongest_links(scores, links) for links in counts])


def random_start(
    taxa: int, population: int, min_links: int, rng: np.random.Generator
) -> np.ndarray:
    """As many links as in the ESABO start, on random pairs with random signs."""
    counts = _link_counts(taxa, population, min_links)
    return np.stack([random_links(taxa, rng.choice([-1, 1], links), rng) for links in counts])


def found_island(networks: np.ndarray) -> Island:
    """An island whose generation 0, these networks, is still to be evaluated."""
    return Island(networks, np.zeros(len(networks)), networks[0], np.empty((0, 2)), 0)


def evolve(
    island: Island,
    target: Target,
    breeding: Breeding,
    key: np.uint64,
    generations: int,
    memo: Memo | None = None,
) -> Island:
    """The island after so many more generations, or fewer if it stops at fitness 1."""
    networks, fitness = island.networks.copy(), island.fitness.copy()
    best_network, history = island.best_network.copy(), np.empty((generations, 2))
    done, evaluations = _run_generations(
        form_of(target, evolving=True),
        networks,
        fitness,
        best_network,
        island.best_fitness,
        history,
        len(island.history),
        target,
        breeding,
        key,
        memo or new_memo(),
    )
    history = np.concatenate([island.history, history[:done]])
    return Island(networks, fitness, best_network, history, island.evaluations + evaluations)


@inner
def select_parent(fitness: np.ndarray, total: float, stream: np.ndarray) -> int:
    """Proportionate selection; uniform when every fitness is 0."""
    if total == 0:
        return below(stream, len(fitness))
    drawn, passed, parent = uniform(stream) * total, 0.0, 0
    for value in fitness[:-1]:
        passed += value
        parent += passed <= drawn
    return parent


@inner
def _copy(source: np.ndarray, destination: np.ndarray) -> None:
    for k in range(source.size):  # slice assignment is slow in numba
        destination.flat[k] = source.flat[k]


@inner
def _fittest_and_total(fitness: np.ndarray) -> tuple[int, float]:
    fittest, total = 0, 0.0
    for k in range(len(fitness)):
        total += fitness[k]
        if fitness[k] > fitness[fittest]:
            fittest = k
    return fittest, total


@kernel
def _run_generations(
    form: tuple[int, ...],
    networks: np.ndarray,
    fitness: np.ndarray,
    best_network: np.ndarray,
    best_fitness: float,
    history: np.ndarray,
    first: int,
    target: Target,
    breeding: Breeding,
    key: np.uint64,
    memo: Memo,
) -> tuple[int, int]:
    evaluations, is_drawn = 0, target.kind in (SAMPLED, LITERAL)
    means, deviations = fitness.copy(), np.full(len(fitness), DRAW_AGAIN if is_drawn else 0.0)
    marks, known = memo
    for done in range(len(history)):
        if breeding.stop_when_perfect and best_fitness >= 1:
            return done, evaluations
        stream = open_stream(key, first + done)
        parents, parent_fitness = networks.copy(), fitness.copy()
        parent_means, parent_deviations = means.copy(), deviations.copy()
        fittest, total = _fittest_and_total(fitness)
        for child in range(len(networks)):
            changed = first + done == 0
            if not changed:
                elite = breeding.elitism and child == 0
                parent = fittest if elite else select_parent(parent_fitness, total, stream)
                _copy(parents[parent], networks[child])
                means[child], deviations[child] = parent_means[parent], parent_deviations[parent]
                if not elite and uniform(stream) < breeding.mutation_rate:
                    changed = mutate(networks[child], breeding.weights, stream)
            if changed or deviations[child] == DRAW_AGAIN:
                mark = mark_of(networks[child])
                slot = mark % np.uint64(len(marks))
                if marks[slot] != mark or known[slot, 1] == DRAW_AGAIN:
                    wiring = wire(networks[child], target.persistent)
                    known[slot, 0], known[slot, 1] = evaluate(form, wiring, target, stream)
                    marks[slot] = mark
                means[child], deviations[child] = known[slot, 0], known[slot, 1]
            # A sampled fitness is drawn again for copies too, or a lucky draw would be inherited.
            noise = deviations[child] * normal(stream) if deviations[child] > 0 else 0.0
            fitness[child] = max(means[child] + noise, 0)
            evaluations += changed or is_drawn
        fittest, total = _fittest_and_total(fitness)
        history[done, 0], history[done, 1] = fitness[fittest], total / len(fitness)
        if fitness[fittest] > best_fitness:
            best_fitness = fitness[fittest]
            _copy(networks[fittest], best_network)
    return len(history), evaluations
