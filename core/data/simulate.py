"""Random networks, and samples made from them."""

import numpy as np

from esabo.core.boolean.attractors import all_attractors, count_attractors, settle_starts
from esabo.core.boolean.components import components
from esabo.core.boolean.network import from_pair_values, pair_count, pair_values, random_links
from esabo.core.errors import InputError

_TRIES = 1000


def check_link_counts(taxa: int, links: int) -> None:
    """Raise ``InputError`` unless so many taxa can form a connected network of so many links."""
    if not taxa - 1 <= links <= pair_count(taxa):
        raise InputError(
            f"A connected network of {taxa} taxa has {taxa - 1} to {pair_count(taxa)} links, "
            f"not {links}. Change the number of taxa or of positive and negative links."
        )


def _around_a_tree(taxa: int, signs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Link each taxon to where a random walk first came from, and add random other links."""
    tree = np.zeros((taxa, taxa), bool)
    here = rng.integers(taxa)
    visited = {here}
    while len(visited) < taxa:
        last, here = here, rng.integers(taxa)
        if here not in visited:
            visited.add(here)
            tree[last, here] = tree[here, last] = True
    linked = pair_values(tree)
    linked[rng.choice(np.flatnonzero(~linked), len(signs) - taxa + 1, replace=False)] = True
    values = np.zeros(len(linked), np.int8)
    values[linked] = rng.permutation(signs)
    return from_pair_values(values, taxa)


def _connected_network(taxa: int, signs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    for _ in range(200):
        network = random_links(taxa, signs, rng)
        if network.any(axis=0).all() and len(components(network)) == 1:
            return network
    # Large sparse networks are hardly ever connected by chance.
    return _around_a_tree(taxa, signs, rng)


def random_network(
    taxa: int, positive: int, negative: int, rng: np.random.Generator, min_attractors: int = 0
) -> np.ndarray:
    """Draw a connected network with these link counts and at least so many attractors.

    They are counted under the first update rule, so that both rules meet the same networks.
    """
    check_link_counts(taxa, positive + negative)
    signs = np.repeat([1, -1], [positive, negative])
    most = 0
    for _ in range(_TRIES):
        network = _connected_network(taxa, signs, rng)
        if min_attractors:
            most = max(most, count_attractors(network))
        if most >= min_attractors:
            return network
    raise InputError(
        f"None of {_TRIES} random networks with {taxa} taxa and {positive + negative} links had "
        f"{min_attractors} attractors; the most was {most}. Ask for fewer attractors."
    )


def largest_basins(
    network: np.ndarray, fraction: float, rule: str, rng: np.random.Generator
) -> np.ndarray:
    """Return this fraction of the attractors, by largest basin; ``rng`` breaks ties."""
    found = all_attractors(network, rule, basins=fraction < 1)
    if found.basins is None:
        return found.states
    ranked = np.lexsort((rng.random(len(found)), -found.basins))
    return found.states[np.sort(ranked[: max(1, round(fraction * len(found)))])]


def random_start_samples(
    network: np.ndarray, samples: int, rule: str, rng: np.random.Generator
) -> np.ndarray:
    """Return one attractor for each random start, so that large basins recur."""
    return settle_starts(network, rule, samples, rng.integers(2**64, dtype=np.uint64))[0]


def misread(presence: np.ndarray, rate: float, rng: np.random.Generator) -> np.ndarray:
    """Return the table with each cell flipped with this probability."""
    return presence ^ (rng.random(presence.shape) < rate)


def coin_flips(samples: int, taxa: int, rng: np.random.Generator) -> np.ndarray:
    """Draw patterns that belong to no network: each taxon is present with probability 1/2."""
    return rng.random((samples, taxa)) < 0.5
