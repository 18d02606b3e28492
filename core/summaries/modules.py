"""Modules, which are taxa that help each other, and hubs, which have many links."""

import numpy as np
from scipy.sparse import find, sparray, triu

_SMALLEST_MODULE = 3
_FEWEST_HUB_LINKS = 4


def find_modules(links: sparray) -> np.ndarray:
    """Number each taxon's module by Louvain's method: 1 for the largest, and 0 for none."""
    import networkx as nx

    graph = nx.Graph()
    rows = zip(*(part.tolist() for part in find(triu(links))), strict=True)
    graph.add_weighted_edges_from(sorted(link for link in rows if link[2] > 0))
    found = nx.community.louvain_communities(graph, seed=0) if graph else []
    numbers = np.zeros(links.shape[0], int)
    for number, members in enumerate(sorted(map(sorted, found), key=lambda m: (-len(m), m)), 1):
        if len(members) >= _SMALLEST_MODULE:
            numbers[members] = number
    return numbers


def find_hubs(links: sparray) -> np.ndarray:
    """Flag the taxa with two standard deviations more links than linked taxa have on average."""
    degrees = (links != 0).sum(axis=1)
    linked = degrees[degrees > 0]
    least = linked.mean() + 2 * linked.std(ddof=1) if len(linked) > 1 else np.inf
    return (degrees >= _FEWEST_HUB_LINKS) & (degrees > least)
