"""The shortest paths of a large network, by Brandes's (2001) algorithm.

igraph searches them anew for each measure, which takes a minute over the resamples of a network of
thousands of taxa. One search gives all three.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esabo.core.accelerate import kernel


class Paths(NamedTuple):
    """These are the measures that rest on shortest paths, over the pairs that have one."""

    betweenness: np.ndarray
    closeness: np.ndarray
    mean_length: float


@kernel
def _search_from_each(
    starts: np.ndarray, neighbours: np.ndarray, whole: np.ndarray, real: np.ndarray
) -> None:
    """Fill three rows of ``real``: twice the betweenness, the summed distances, and their number.

    Its other two rows, and the two of ``whole``, are room to work in.
    """
    order, distance = whole[0], whole[1]
    betweenness, summed, reached, routes, onward = real[0], real[1], real[2], real[3], real[4]
    for source in range(len(order)):
        order[0], distance[source], routes[source] = source, 1, 1.0  # 0 means not yet reached
        done, found = 0, 1
        while done < found:
            taxon = order[done]
            done += 1
            for k in range(starts[taxon], starts[taxon + 1]):
                other = neighbours[k]
                if not distance[other]:
                    order[found], distance[other], routes[other] = other, distance[taxon] + 1, 0.0
                    found += 1
                routes[other] += routes[taxon] * (distance[other] > distance[taxon])
        for place in range(found - 1, 0, -1):  # the farthest first
            taxon, beyond = order[place], 0.0
            for k in range(starts[taxon], starts[taxon + 1]):
                beyond += onward[neighbours[k]] * (distance[neighbours[k]] > distance[taxon])
            betweenness[taxon] += routes[taxon] * beyond
            onward[taxon] = 1 / routes[taxon] + beyond
            summed[source] += distance[taxon] - 1
        reached[source] = found - 1
        for place in range(found):
            distance[order[place]] = 0


def shortest_paths(links: np.ndarray, taxa: int) -> Paths:
    """Measure the network of these distinct (links, 2), in which every taxon has a link."""
    matrix = csr_array(
        (np.ones(2 * len(links)), np.vstack([links, links[:, ::-1]]).T), (taxa, taxa)
    )
    real = np.zeros((5, taxa))
    starts, neighbours = (one.astype(np.uint32) for one in (matrix.indptr, matrix.indices))
    _search_from_each(starts, neighbours, np.zeros((2, taxa), np.uint32), real)
    return Paths(real[0] / 2, real[2] / real[1], float(real[1].sum() / real[2].sum()))
