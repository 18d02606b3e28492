"""The evolutionary search on one island.

Every generation has a random stream of its own, so the result does not depend on where a run is
cut into epochs, tasks or checkpoints.
"""

import threading
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import inner, kernel
from esabo.core.boolean.dynamics import wire
from esabo.core.boolean.network import pair_count, random_links, strongest_links
from esabo.core.likelihood.fitness import DRAW_AGAIN, LITERAL, SAMPLED, Target, evaluate, form_of
from esabo.core.search.evolution.mutation import mutate
from esabo.core.streams import below, normal, open_stream, scramble, uniform

_MEMO_SLOTS = 1 << 16


class Breeding(NamedTuple):
    """These settings say how one generation follows from the last."""

    weights: np.ndarray  # for added links; see the mutation module
    mutation_rate: float
    elitism: bool
    stop_when_perfect: bool


@dataclass(frozen=True)
class Island:
    """An island is one population of networks, with the record of its generations."""

    networks: np.ndarray  # (population, taxa, taxa)
    fitness: np.ndarray
    best_network: np.ndarray  # the fittest ever seen here; the earliest, among equals
    history: np.ndarray  # (generations so far, 2): the highest and the mean fitness
    evaluations: int

    @property
    def best_fitness(self) -> float:
        """Return the highest fitness of any generation, or −1 before the first."""
        return float(self.history[:, 0].max(initial=-1.0))

    @property
    def best_generation(self) -> int:
        """Return the first generation that reached the highest fitness."""
        return int(self.history[:, 0].argmax())


class Memo(NamedTuple):
    """A memo holds the fitness of networks met before, as mutations often make one again.

    It is a hash table in which a new network displaces the one in its slot, and changes no result.
    """

    marks: np.ndarray  # of the network in each slot
    moments: np.ndarray  # its fitness's mean and deviation


def _new_memo() -> Memo:
    """Return an empty memo."""
    return Memo(np.zeros(_MEMO_SLOTS, np.uint64), np.empty((_MEMO_SLOTS, 2)))


def lasting_memo(target: Target) -> Memo:
    """Return a memo that outlasts an epoch. Each thread has its own, as kernels release the GIL."""
    content = ((v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in target)
    return _kept(threading.get_ident(), *content)


@lru_cache(8)
def _kept(*key: object) -> Memo:
    return _new_memo()


@inner
def _mark_of(network: np.ndarray) -> np.uint64:
    """Hash a network to one word, which two networks share with probability 2⁻⁶⁴."""
    mark = np.uint64(1)
    for i in range(len(network)):
        for j in range(i):
            if network[i, j]:
                mark ^= scramble(np.uint64(3 * (i * len(network) + j) + network[i, j] + 2))
    return mark


def _link_counts(taxa: int, population: int, min_links: int) -> np.ndarray:
    return np.minimum(min_links + np.arange(population), pair_count(taxa))


def esabo_start(scores: np.ndarray, population: int, min_links: int) -> np.ndarray:
    """Return a population of networks of the strongest min_links, min_links + 1, ... pairs."""
    counts = _link_counts(len(scores), population, min_links)
    return np.stack([strongest_links(scores, links) for links in counts])


def random_start(
    taxa: int, population: int, min_links: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw a population with the ESABO start's link counts, on random pairs with random signs."""
    counts = _link_counts(taxa, population, min_links)
    return np.stack([random_links(taxa, rng.choice([-1, 1], links), rng) for links in counts])


def found_island(networks: np.ndarray) -> Island:
    """Return an island whose generation 0, these networks, is still to be evaluated."""
    return Island(networks, np.zeros(len(networks)), networks[0], np.empty((0, 2)), 0)


def evolve(
    island: Island,
    target: Target,
    breeding: Breeding,
    key: np.uint64,
    generations: int,
    memo: Memo | None = None,
) -> Island:
    """Return the island after so many more generations, or fewer if it stops at fitness 1."""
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
        _new_memo() if memo is None else memo,
    )
    history = np.concatenate([island.history, history[:done]])
    return Island(networks, fitness, best_network, history, island.evaluations + evaluations)


@inner
def select_parent(fitness: np.ndarray, total: float, stream: np.ndarray) -> int:
    """Draw a parent in proportion to its fitness, or uniformly if every fitness is 0."""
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
    evaluations = 0
    is_drawn = target.kind in (SAMPLED, LITERAL)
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
                mark = _mark_of(networks[child])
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
