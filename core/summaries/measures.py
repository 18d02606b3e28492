"""The shape of a network, by igraph: how central each taxon is, and how the whole hangs together.

Links count alike, whatever their sign or size, and only linked taxa are part of the network.
"""

import random
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from esabo.core.limits import WIDE
from esabo.core.summaries.paths import Paths, mean_length, shortest_paths

CENTRALITIES = ("degree", "betweenness", "closeness", "eigenvector")
NETWORK_MEASURES = (
    *("linked_taxa", "links", "largest_component", "path_length", "clustering", "modularity"),
    *("robustness_random", "robustness_hubs"),
)
MOST_DRAWS = 200
_FEWEST_DRAWS, _MOST_WORK = 20, 20_000_000  # over all draws, in taxa times links
_ORDERS_IN_A_DRAW = 5  # in which the taxa are lost; the network itself gets as many as it has draws
_SWAPS = 10  # for each link, in rewiring


class Measures(NamedTuple):
    """These are a network's measures. The last axis has the value and a 95% interval's ends."""

    of_taxa: np.ndarray  # (taxa, CENTRALITIES, 3)
    of_network: np.ndarray  # (NETWORK_MEASURES, 3)
    of_random: np.ndarray  # likewise, with the median of networks that have the same degrees
    draws: int  # the networks behind each interval
    random_networks: int


@contextmanager
def _seeded_igraph() -> Iterator[None]:
    """Give igraph a stream of its own, and then its default again."""
    import igraph

    igraph.set_random_number_generator(random.Random(0))
    try:
        yield
    finally:
        igraph.set_random_number_generator(random)


def _graph(links: np.ndarray) -> tuple[Any, np.ndarray]:
    """Return the graph of the (links, 2), and the taxon of each of its vertices."""
    import igraph

    taxa, ends = np.unique(links, return_inverse=True)
    return igraph.Graph(len(taxa), ends.reshape(-1, 2).tolist()).simplify(), taxa


def _eigenvector(graph: Any) -> np.ndarray:
    """Return the leading eigenvector, which is 0 outside the component that leads.

    Components that tie all get theirs, where a solver for the whole graph would mix them at will.
    """
    scores, degrees, best = np.zeros(graph.vcount()), np.array(graph.degree()), 0.0
    for members in sorted(graph.connected_components(), key=lambda one: -degrees[one].max()):
        if degrees[members].max() < best:  # no eigenvalue exceeds the largest degree
            break
        with warnings.catch_warnings():  # the far end of a long chain does come out as nearly 0
            warnings.filterwarnings("ignore", "Some eigenvector centralities are nearly zero")
            own, value = graph.subgraph(members).eigenvector_centrality(return_eigenvalue=True)
        if (value := round(value, 6)) > best:
            scores[:], best = 0, value
        if value == best:
            scores[members] = own
    return scores


def _paths(graph: Any) -> Paths:
    if graph.vcount() > WIDE:
        return shortest_paths(np.array(graph.get_edgelist()), graph.vcount())
    return Paths(graph.betweenness(), graph.closeness(), graph.average_path_length())


def _path_length(graph: Any) -> float:
    if graph.vcount() > WIDE:
        return mean_length(np.array(graph.get_edgelist()), graph.vcount())
    return float(graph.average_path_length())


def centralities(links: np.ndarray, taxa: int, paths: Paths | None = None) -> np.ndarray:
    """Return (taxa, CENTRALITIES), with 0 for a taxon without links. ``paths`` may be known."""
    (graph, linked), found = _graph(links), np.zeros((taxa, len(CENTRALITIES)))
    paths = _paths(graph) if paths is None else paths
    columns = graph.degree(), paths.betweenness, paths.closeness, _eigenvector(graph)
    found[linked] = np.column_stack(columns)
    return found


def robustness(neighbours: list[list[int]], order: list[int]) -> float:
    """Return the mean share of the taxa in the largest component, as they are lost in this order.

    That is the R of Schneider et al. (2011). The taxa are put back in reverse, merging components.
    """
    leaders, sizes = [-1] * len(order), [1] * len(order)  # −1 for a taxon that is not back yet
    largest = total = 0
    for taxon in reversed(order):
        total += largest
        leaders[taxon] = taxon
        for other in neighbours[taxon]:
            if leaders[other] < 0:
                continue
            while leaders[other] != other:
                leaders[other] = leaders[leaders[other]]  # which halves the way for the next
                other = leaders[other]
            if other != taxon:
                leaders[other] = taxon
                sizes[taxon] += sizes[other]
        if sizes[taxon] > largest:
            largest = sizes[taxon]
    return total / len(order) ** 2


def _of_network(
    graph: Any, path_length: float, orders: int, rng: np.random.Generator
) -> list[float]:
    if not graph.ecount():
        return [0, 0, 0, *[np.nan] * (len(NETWORK_MEASURES) - 3)]
    neighbours, degrees = graph.get_adjlist(), np.array(graph.degree())
    chance = rng.random((orders, graph.vcount()))
    # With the hubs first, chance only breaks the ties.
    losses = (np.argsort(keys).tolist() for keys in (chance, chance - degrees))
    return [
        graph.vcount(),
        graph.ecount(),
        max(graph.connected_components().sizes()),
        path_length,
        graph.transitivity_undirected("zero"),
        graph.community_fastgreedy().as_clustering().modularity,
        *(float(np.mean([robustness(neighbours, one) for one in kind])) for kind in losses),
    ]


def _with_interval(values: np.ndarray, drawn: list[Any], least: Any, most: Any) -> np.ndarray:
    """Add the ends of a symmetric bootstrap interval, within the least and most that can be.

    A bootstrap loses links more easily than it gains others, so its percentiles would be lopsided.
    """
    if not drawn:
        return np.stack([values, *np.full((2, *values.shape), np.nan)], axis=-1)
    gaps = np.nan_to_num(np.abs(np.array(drawn) - values))  # a draw without links has no modularity
    reach = np.quantile(gaps, 0.95, axis=0, method="higher")
    ends = np.maximum(values - reach, least), np.minimum(values + reach, most)
    return np.stack([values, *ends], axis=-1)


def measure(links: np.ndarray, chosen: np.ndarray, redrawn: np.ndarray, taxa: int) -> Measures:
    """Measure the network of the ``chosen`` among the (links, 2).

    ``redrawn`` flags, resamples by links, the networks that the intervals come from.
    """
    rng = np.random.default_rng(0)
    with _seeded_igraph():
        graph, _ = _graph(links[chosen])
        work = max(graph.vcount() * graph.ecount(), 1)
        count = int(np.clip(_MOST_WORK // work, _FEWEST_DRAWS, MOST_DRAWS)) * bool(chosen.any())
        draws = [links[flags] for flags in redrawn[:count]]
        of_each, networks = [], []
        for index, own in enumerate([links[chosen], *draws]):
            paths = _paths(one := _graph(own)[0])
            of_each.append(centralities(own, taxa, paths))
            orders = _ORDERS_IN_A_DRAW if index else count
            networks.append(_of_network(one, paths.mean_length, orders, rng))
        of_taxa = _with_interval(of_each[0], of_each[1:], 0, [taxa - 1, np.inf, 1, 1])
        whole, drawn, rewired = np.array(networks[0], float), networks[1:], []
        for _ in range(count and max(count // 2, _FEWEST_DRAWS)):
            graph.rewire(_SWAPS * graph.ecount())
            rewired.append(_of_network(graph, _path_length(graph), _ORDERS_IN_A_DRAW, rng))
    of_random = np.full((len(whole), 3), np.nan)
    if rewired:
        of_random = np.quantile(rewired, [0.5, 0.025, 0.975], axis=0, method="nearest").T
    least = [name == "path_length" for name in NETWORK_MEASURES]  # a path has a link at least
    of_network = _with_interval(whole, drawn, least, [taxa, np.inf, taxa, taxa, 1, 1, 0.5, 0.5])
    return Measures(of_taxa, of_network, of_random, len(draws), len(rewired))
