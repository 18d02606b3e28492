"""Modules, which are taxa that help each other, and hubs, which have many links."""

import numpy as np
import pandas as pd
from scipy.sparse import find, sparray, triu

_SMALLEST_MODULE = 3
_FEWEST_HUB_LINKS = 4


def find_modules(links: sparray) -> np.ndarray:
    """For each taxon its module's number, from 1 for the largest, or 0. ``links`` are strengths."""
    import networkx as nx

    graph = nx.Graph()
    rows = zip(*(part.tolist() for part in find(triu(links))), strict=True)
    graph.add_weighted_edges_from(sorted(link for link in rows if link[2] > 0))
    found = nx.community.louvain_communities(graph, seed=0) if graph else []
    numbers = np.zeros(links.shape[0], int)
    for number, members in enumerate(sorted(map(sorted, found), key=lambda m: (-len(m), m)), 1):
        numbers[members] = number * (len(members) >= _SMALLEST_MODULE)
    return numbers


def find_hubs(links: sparray) -> np.ndarray:
    """Those with two standard deviations more links than the linked taxa have on average."""
    degrees = pd.Series((links != 0).sum(axis=1))
    linked = degrees[degrees > 0]
    return (
        (degrees >= _FEWEST_HUB_LINKS) & (degrees > linked.mean() + 2 * linked.std())
    ).to_numpy()
