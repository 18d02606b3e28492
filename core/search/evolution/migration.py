"""The exchange of networks between islands at the end of an epoch."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from esabo.core.search.evolution.island import Island

# For an island and the number of islands: where its immigrants come from.
TOPOLOGIES: dict[str, Callable[[int, int], list[int]]] = {
    "ring": lambda island, count: [(island - 1) % count],
    "complete": lambda island, count: [other for other in range(count) if other != island],
}


def migrate(islands: Sequence[Island], topology: str, migrants: int) -> list[Island]:
    """Replace each island's least fit networks by copies of its neighbours' fittest."""
    if len(islands) == 1:
        return list(islands)
    settled = []
    for index, island in enumerate(islands):
        neighbours = [islands[other] for other in TOPOLOGIES[topology](index, len(islands))]
        offered = np.concatenate([neighbour.fitness for neighbour in neighbours])
        arriving = np.argsort(-offered, kind="stable")[:migrants]
        leaving = np.argsort(island.fitness, kind="stable")[:migrants]
        networks, fitness = island.networks.copy(), island.fitness.copy()
        for place, offer in zip(leaving, arriving, strict=True):
            neighbour, member = divmod(offer, len(fitness))
            networks[place], fitness[place] = neighbours[neighbour].networks[member], offered[offer]
        settled.append(replace(island, networks=networks, fitness=fitness))
    return settled
