"""The kernels' speed beside BoolNet's exhaustive search, on the same networks and one core.

Needs R with BoolNet (Debian: r-cran-boolnet). Exits with 1 if a ratio is below its target.
"""

import os
import sys
import time
import timeit
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numba
import numpy as np

import esabo
from esabo.core.boolean.exhaustive import attractor_set
from esabo.core.boolean.patterns import find_patterns
from esabo.core.data import simulate
from esabo.core.likelihood.fitness import fitness, make_target
from esabo.core.search.evolution import island as evolution
from esabo.core.search.evolution.mutation import guided_weights
from esabo.runner.process import settle_in

sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
import boolnet

KEY = np.uint64(1)
TARGETS = {
    "attractor set, 15 taxa, kernel": 1500,
    "attractor set, 15 taxa, esabo.attractors": 500,
    "attractor set, 22 taxa, esabo.attractors": 1000,
    "with basins, 15 taxa, esabo.attractors": 100,
    "with basins, 22 taxa, esabo.attractors": 50,
    "mutant in an evolution, 15 taxa, all attractors": 1000,
    "mutant in an evolution, 15 taxa, 50% of them": 100,
}


def best_of_three(function: Callable[[], object], calls: int) -> float:
    return min(timeit.repeat(function, number=calls, repeat=3)) / calls


def seconds_per_mutant(network: np.ndarray, fraction: float, kind: str) -> float:
    """All of an evolution's time, selection and mutation included, over the networks judged."""
    samples = simulate.largest_basins(network, fraction, "threshold", np.random.default_rng(0))
    states = find_patterns(samples).states
    scores = esabo.scores(states)
    start = evolution.found_island(evolution.esabo_start(scores, 50, 10))
    target = make_target(states, "threshold", kind, 1000, 100, KEY)
    breeding = evolution.Breeding(guided_weights(scores), 0.25, False, False)
    run = partial(evolution.evolve, start, target, breeding, KEY, 300 if fraction == 1 else 100)
    return best_of_three(run, 1) / run().evaluations


def our_seconds(network: np.ndarray) -> dict[str, float]:
    taxa = len(network)
    calls = 200 if taxa == 15 else 3
    seconds = {
        f"{work}, {taxa} taxa, esabo.attractors": best_of_three(
            partial(esabo.attractors, network, basins), calls
        )
        for work, basins in (("attractor set", False), ("with basins", True))
    }
    if taxa == 15:
        seconds |= {
            "attractor set, 15 taxa, kernel": best_of_three(
                partial(attractor_set, network, False, 1 << 20), calls
            ),
            "mutant in an evolution, 15 taxa, all attractors": seconds_per_mutant(
                network, 1, "exact"
            ),
            "mutant in an evolution, 15 taxa, 50% of them": seconds_per_mutant(
                network, 0.5, "expected"
            ),
        }
    return seconds


@numba.njit
def plain_trajectories(network: np.ndarray, count: int) -> int:
    """The peer of the sampler: one state at a time, over neighbour lists, recording nothing."""
    taxa, present = len(network), 0
    taxon, neighbour = np.nonzero(network)
    first = np.searchsorted(taxon, np.arange(taxa + 1))
    states = np.zeros((3, taxa), np.int8)
    for _ in range(count):
        bits = np.random.randint(1 << taxa)
        for i in range(taxa):
            states[0, i], states[2, i] = (bits >> i) & 1, -1
        time_step, moved = 0, True
        while moved:
            now, after, moved = time_step % 3, (time_step + 1) % 3, False
            before = (time_step + 2) % 3
            for i in range(taxa):
                field = np.int64(states[now, i])
                for k in range(first[i], first[i + 1]):
                    field += network[i, neighbour[k]] * states[now, neighbour[k]]
                states[after, i] = field > 0
                moved |= states[after, i] != states[before, i]
            time_step += 1
        present += states[0, 0]
    return present


def compare_samplers(networks: list[np.ndarray]) -> None:
    ours = plain = 0.0
    for network in networks:
        # With one pattern more than there are attractors, no search stops early.
        states = np.concatenate(
            [esabo.attractors(network).states, np.eye(len(network), dtype=bool)]
        )
        states = np.unique(states, axis=0)
        assert len(states) > len(esabo.attractors(network))
        target = make_target(states, "threshold", "sampled", 10_000, 100, KEY)
        ours += best_of_three(partial(fitness, network, target, KEY), 1) / 1e6
        plain += best_of_three(partial(plain_trajectories, network, 20_000), 1) / 20_000
    print(
        f"literal sampler, {len(networks[0])} taxa: {len(networks) / ours / 1e6:.0f} million "
        f"trajectories a second; plain compiled loop {len(networks) / plain / 1e6:.1f} million; "
        f"{plain / ours:.0f} times"
    )


def main() -> int:
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # R inherits it
    settle_in()
    rng, started = np.random.default_rng(2024), time.monotonic()
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
    for taxa, links, count in ((15, 10, 20), (22, 22, 6)):
        least = 201 if taxa == 15 else 0
        networks = [simulate.random_network(taxa, links, links, rng, least) for _ in range(count)]
        our_seconds(networks[0])  # compiles
        for network in networks:  # in turns, so that a slow spell of the machine hits both
            ((theirs, found),) = boolnet.search([network], repeats=3)
            assert len(found) == len(esabo.attractors(network))
            for work, seconds in our_seconds(network).items():
                totals[work] += theirs, seconds, 1
        compare_samplers(networks)
    print(f"\n{'work':50} {'BoolNet':>10} {'esabo':>12} {'ratio':>7} {'target':>7}")
    for work, target in TARGETS.items():
        theirs, ours, count = totals[work]
        times = f"{theirs / count * 1e3:7.1f} ms {ours / count * 1e6:9.1f} µs"
        print(f"{work:50} {times} {theirs / ours:7.0f} {target:7}")
    print(f"\nThis took {time.monotonic() - started:.0f} s.")
    return int(any(totals[work][0] / totals[work][1] < target for work, target in TARGETS.items()))


if __name__ == "__main__":
    sys.exit(main())
