"""Modules, which are taxa that help each other, and hubs, which have many links."""

import numpy as np
import pandas as pd

_SMALLEST_MODULE = 3
_FEWEST_HUB_LINKS = 4


def find_modules(links: np.ndarray) -> np.ndarray:
    """For each taxon its module's number, from 1 for the largest, or 0. ``links`` are strengths."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (i, j, links[i, j]) for i, j in np.argwhere(np.triu(links) > 0).tolist()
    )
    found = nx.community.louvain_communities(graph, seed=0) if graph else []
    numbers = np.zeros(len(links), int)
    for number, members in enumerate(sorted(map(sorted, found), key=lambda m: (-len(m), m)), 1):
        numbers[members] = number * (len(members) >= _SMALLEST_MODULE)
    return numbers


def find_hubs(links: np.ndarray) -> np.ndarray:
    """Those with two standard deviations more links than the linked taxa have on average."""
    degrees = pd.Series(np.count_nonzero(links, axis=1))
    linked = degrees[degrees > 0]
    return (
        (degrees >= _FEWEST_HUB_LINKS) & (degrees > linked.mean() + 2 * linked.std())
    ).to_numpy()
